"""An ask-tell optimiser for noisy, costly measurements under constraints."""
from ._drivers import optimise, optimise_async
from ._errors import Error, InputError
from ._optimiser import Optimiser, Pair
from ._result import Result
from ._rig import Rig
from ._scipy import minimize
from ._study import Constraint, Parameter, Study

__all__ = [
    "Constraint",
    "Error",
    "InputError",
    "Optimiser",
    "Pair",
    "Parameter",
    "Result",
    "Rig",
    "Study",
    "minimize",
    "optimise",
    "optimise_async",
]
