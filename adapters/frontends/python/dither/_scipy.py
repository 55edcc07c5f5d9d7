"""minimize(), with SciPy's calling convention. SciPy itself is not needed."""
import difflib
import inspect
import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ._drivers import DaskClient, optimise
from ._errors import InputError
from ._optimiser import Optimiser
from ._progress import Callback
from ._result import Result
from ._study import Array, Constraint, Parameter, PathLike, Study

# Without a journal a run keeps a temporary one, for its history, unless that would be large.
_MOST_VALUES_KEPT = 2_000_000


def _call(function: Callable[..., Any], args: Sequence[Any], x: Array) -> Any:
    return function(x, *args)


def _first_of(function: Callable[..., Any], args: Sequence[Any], x: Array) -> Any:
    return function(x, *args)[0]


def _dense(values: Any) -> Array:
    return np.asarray(values.toarray() if hasattr(values, "toarray") else values, dtype=float)


def _excess(
    function: Callable[[Array], Any], row: int, sign: float, limit: float, x: Array
) -> float:
    return float(sign * (np.ravel(function(x))[row] - limit))


def _slope(jacobian: Callable[[Array], Any], row: int, sign: float, x: Array) -> Array:
    slope: Array = sign * np.atleast_2d(_dense(jacobian(x)))[row]
    return slope


def _rows(given: Any, start: Array) -> Iterator[Constraint | str]:
    """Split one of SciPy's constraints, low <= f(x) <= high, into rows of q(x) <= 0."""
    if isinstance(given, (str, Constraint)):
        yield given
        return
    if isinstance(given, Mapping):
        kind, args = str(given.get("type")).lower(), given.get("args", ())
        if kind not in ("eq", "ineq"):
            raise InputError(
                "bad-study", f"a constraint's type is {kind!r}; it must be 'eq' or 'ineq'"
            )
        function: Callable[[Array], Any] = partial(_call, given["fun"], args)
        jacobian: Any = given.get("jac") and partial(_call, given["jac"], args)
        limits = [0.0, 0.0 if kind == "eq" else np.inf, False]
    else:
        matrix = _dense(given.A) if hasattr(given, "A") else None
        function = given.fun if matrix is None else matrix.dot
        jacobian = given.jac if matrix is None else lambda _: matrix
        limits = [given.lb, given.ub, given.keep_feasible]
    size = np.size(function(start))
    for row, (low, high, hard) in enumerate(zip(*(np.broadcast_to(one, size) for one in limits))):
        for sign, limit in [(1.0, high)] if low == high else [(-1.0, low), (1.0, high)]:
            if np.isfinite(limit):
                yield Constraint(
                    function=partial(_excess, function, row, sign, limit),
                    gradient=partial(_slope, jacobian, row, sign) if callable(jacobian) else None,
                    equality=bool(low == high),
                    hard=bool(hard and low != high),
                )


def _in_order_of(x0: Any, given: Any) -> Any:
    """Where the start has labels, a Series or frame with the same ones is matched by them."""
    if hasattr(x0, "loc") and hasattr(given, "loc") and set(given.index) == set(x0.index):
        given = given.loc[x0.index]
    return given.to_numpy() if hasattr(given, "loc") else given


def _limits(bounds: Any, size: int) -> list[tuple[float, float]]:
    if bounds is None:
        bounds = [(None, None)]
    elif hasattr(bounds, "lb"):
        bounds = zip(*np.broadcast_arrays(np.ravel(bounds.lb), np.ravel(bounds.ub)))
    limits = [
        (-math.inf if low is None else _one(low), math.inf if high is None else _one(high))
        for low, high in bounds
    ]
    return limits * size if len(limits) == 1 else limits


def _one(number: Any) -> float:
    return float(np.asarray(number).item())


def _parameters(start: Array, step: ArrayLike | None, bounds: Any) -> list[Parameter]:
    limits = _limits(bounds, start.size)
    steps = np.ravel(np.asarray(step, dtype=object))
    if len(limits) != start.size or steps.size not in (1, start.size):
        raise InputError("bad-study", f"x0 has {start.size} entries; bounds and step must match it")
    inside = np.clip(start, *np.transpose(limits)) if limits else start
    if np.any(inside != start):  # As SciPy's own methods do; basinhopping relies on it.
        warnings.warn("x0 is outside the bounds, and is moved onto them", stacklevel=4)
    return [
        Parameter(f"x{i}", x, half_width, *limits[i])
        for i, (x, half_width) in enumerate(zip(inside, np.broadcast_to(steps, start.shape)))
    ]


def _listed(constraints: Any) -> list[Any]:
    if constraints is None:
        return []
    is_one = isinstance(constraints, (str, Mapping)) or not isinstance(constraints, Iterable)
    return [constraints] * bool(constraints) if is_one else list(constraints)


def study_from(x0: Any, step: Any, bounds: Any, constraints: Any, has_executor: bool) -> Study:
    start = np.array(x0, dtype=float).ravel()
    return Study(
        _parameters(start, _in_order_of(x0, step), _in_order_of(x0, bounds)),
        [row for one in _listed(constraints) for row in _rows(one, start)],
        in_flight=8 if has_executor else 1,
    )


def _measure_with(fun: Any, args: Sequence[Any], jac: Any) -> Callable[[Array], Any]:
    """With jac=True the function gives a gradient too, which is of no use here."""
    if getattr(jac, "__self__", None) is fun and type(fun).__name__ == "MemoizeJac":
        # SciPy's wrapper would answer a repeated setting from memory, and is not safe on threads.
        fun, jac = fun.fun, True
    return partial(_first_of if jac is True else _call, fun, args)


def _refuse_unknown(options: Mapping[str, Any]) -> None:
    known = list(inspect.signature(minimize).parameters)
    for name in sorted(options.keys() - {"jac", "hess", "hessp", "disp"}):
        close = difflib.get_close_matches(name, known, 1)
        hint = f"; did you mean {close[0]!r}?" if close else ""
        if name in ("goal", "direction", "maximize", "maximise"):
            hint = "; for the largest reading, call dither.maximize"
        raise InputError("bad-study", f"there is no option {name!r}{hint}")


def minimize(
    fun: Callable[..., Any] | Study,
    x0: ArrayLike | Study | None = None,
    args: Any = (),
    *,
    step: ArrayLike | None = None,
    bounds: Any = None,
    constraints: Any = (),
    pairs: int | None = None,
    seed: int | None = None,
    tol: float | None = None,
    search: str | None = None,
    outliers: str | None = None,
    executor: Executor | DaskClient | None = None,
    in_flight: int | None = None,
    journal: PathLike | None = None,
    resume: bool = False,
    retries: int | None = None,
    callback: Callback | None = None,
    maxiter: int | None = None,
    maxfev: int | None = None,
    progress: bool = False,
    time_limit: float | str | None = None,
    accept_changes: bool = False,
    _goal: str | None = None,
    **unused: Any,
) -> Result:
    """Minimise a noisy `fun` from `x0` or over a Study, or run the [source] of a Study.

    Pass it as `method` to scipy.optimize.minimize, with dither's own arguments in `options`.
    The parameters are named x0, x1 and so on. With an executor, `in_flight` defaults to 8.
    """
    _refuse_unknown(unused)
    extra = args if isinstance(args, tuple) else (args,)
    measure = None if isinstance(fun, Study) else _measure_with(fun, extra, unused.get("jac"))
    if isinstance(fun, Study) or isinstance(x0, Study):
        has_two = measure is None and x0 is not None
        if has_two or step is not None or bounds is not None or constraints:
            raise InputError(
                "bad-study", "a Study has its own start, steps, bounds and constraints"
            )
        study = fun if isinstance(fun, Study) else cast(Study, x0)
    elif x0 is None:
        raise InputError("bad-study", "a function needs a start, x0")
    else:
        study = study_from(x0, step, bounds, constraints, executor is not None)
    limits = (pairs, maxiter, maxfev and maxfev / 2)
    budgets = [int(n) for n in limits if n is not None and n != math.inf]
    chosen = {
        "pairs": min(budgets, default=None),
        "seed": seed,
        "tolerance": tol,
        "in_flight": in_flight,
        "search": search,
        "outliers": outliers,
        "time_limit": time_limit,
        "goal": _goal,
    }
    study = replace(study, **{key: value for key, value in chosen.items() if value is not None})
    is_small = (study.pairs or 0) * len(study.parameters) <= _MOST_VALUES_KEPT and not study.track
    kept = journal or is_small
    with Optimiser(study, kept, resume=resume, accept_changes=accept_changes) as run:
        return optimise(
            run, measure, executor=executor, retries=retries, callback=callback, progress=progress
        )


def maximize(
    fun: Callable[..., Any] | Study,
    x0: ArrayLike | Study | None = None,
    args: Any = (),
    **options: Any,
) -> Result:
    """As minimize(), for the largest reading. The result's `fun` is that reading itself."""
    return minimize(fun, x0, args, _goal="maximise", **options)
