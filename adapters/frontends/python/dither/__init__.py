"""An ask-tell optimiser for noisy, costly measurements under constraints."""
from ._core import version as __version__
from ._drivers import optimise, optimise_async
from ._errors import Error, InputError
from ._journal import History, Report
from ._least_squares import least_squares
from ._optimiser import Optimiser, Pair
from ._result import Result
from ._rig import Rig
from ._scipy import maximize, minimize
from ._study import Constraint, Output, Parameter, Study

__all__ = [
    "Constraint",
    "Error",
    "History",
    "InputError",
    "Optimiser",
    "Output",
    "Pair",
    "Parameter",
    "Report",
    "Result",
    "Rig",
    "Study",
    "__version__",
    "least_squares",
    "maximize",
    "minimize",
    "optimise",
    "optimise_async",
]
