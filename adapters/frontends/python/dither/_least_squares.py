"""least_squares(), with SciPy's calling convention."""
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._errors import InputError
from ._result import Result
from ._scipy import minimize, study_from
from ._study import Array, Output

_NAME = "residuals"
# Each of a residual r that has been divided by f_scale.
_ROBUST_LOSSES = {
    "soft_l1": "2 * (sqrt(1 + {r}^2) - 1)",
    "huber": "{r}^2 - max(abs({r}) - 1, 0)^2",
    "cauchy": "log(1 + {r}^2)",
    "arctan": "atan({r}^2)",
}
# These steer SciPy's own differences, steps and tests of convergence, which noise defeats.
_NEEDLESS = {
    "method", "ftol", "xtol", "gtol", "diff_step", "tr_solver", "tr_options", "jac_sparsity"
}


def _residuals(
    fun: Callable[..., Any], args: tuple[Any, ...], kwargs: Mapping[str, Any], x: Array
) -> Any:
    values = fun(x, *args, **kwargs)
    return values if values is None or isinstance(values, Mapping) else {_NAME: values}


def _formula(loss: Any, f_scale: float) -> str | None:
    if loss == "linear":
        return None
    if loss not in _ROBUST_LOSSES or not f_scale > 0:
        known = ["linear", *_ROBUST_LOSSES]
        raise InputError("bad-study", f"loss must be one of {known}, with f_scale above 0")
    scale = repr(float(f_scale))
    return f"{scale}^2 * sum({_ROBUST_LOSSES[loss].format(r=f'({_NAME} / {scale})')})"


def _pairs_of_bounds(bounds: Any, x0: Any) -> Any:
    if bounds is None or hasattr(bounds, "lb"):
        return bounds
    try:
        low, high = (np.broadcast_to(np.ravel(one), np.size(x0)) for one in bounds)
    except ValueError:
        raise InputError(
            "bad-study", "bounds is (lower, upper), each a number or one for each entry of x0"
        ) from None
    return list(zip(low, high))


def least_squares(
    fun: Callable[..., Any],
    x0: ArrayLike,
    jac: Any = None,
    bounds: Any = None,
    *,
    x_scale: ArrayLike | str | None = None,
    loss: str = "linear",
    f_scale: float = 1.0,
    max_nfev: int | None = None,
    verbose: int = 0,
    args: tuple[Any, ...] = (),
    kwargs: Mapping[str, Any] | None = None,
    step: ArrayLike | None = None,
    constraints: Any = (),
    **options: Any,
) -> Result:
    """Minimise the sum of the squares of the means of the noisy residuals `fun(x, *args)`.

    `x_scale` serves as `step`. `jac` is not used, and the other options are those of minimize().
    In the result, `fun` holds the residuals that are expected at `x`, and `cost` is half of `loss`.
    """
    if step is None and not isinstance(x_scale, str):
        step = x_scale
    has_executor = options.get("executor") is not None
    study = study_from(x0, step, _pairs_of_bounds(bounds, x0), constraints, has_executor)
    study.outputs, study.loss = [Output(_NAME, 0.0)], _formula(loss, f_scale)
    options = {"maxfev": max_nfev, "progress": verbose > 0} | options
    result = minimize(
        partial(_residuals, fun, tuple(args), kwargs or {}),
        study,
        **{key: value for key, value in options.items() if key not in _NEEDLESS},
    )
    sides = [
        (one.max is not None and x >= one.max) - (one.min is not None and x <= one.min)
        for x, one in zip(result.x.tolist(), study.parameters)
    ]
    result.update(
        fun=np.atleast_1d(np.array((result.outputs or {}).get(_NAME, []), float)),
        cost=None if result.loss is None else result.loss / 2,
        active_mask=np.array(sides, int),
    )
    return result
