"""What is called after each pair: the user's callback, and a progress bar."""
import contextlib
import inspect
import math
from collections.abc import Callable, Iterator

from ._errors import Error
from ._optimiser import Optimiser
from ._result import Intermediate
from ._study import Array

Callback = Callable[..., object]


def _in_scipys_manner(optimiser: Optimiser, callback: Callback) -> Callback:
    """SciPy gives a result, in place of the point, to a callback that asks for one by name."""
    try:
        if set(inspect.signature(callback).parameters) != {"intermediate_result"}:
            return callback
    except (TypeError, ValueError):  # Some built-in functions have no signature.
        return callback

    def give_result(centre: Array) -> object:
        try:
            result = optimiser.result()
        except Error as error:
            if error.code != "busy":
                raise
            # The driver of a rig holds the run, and gives only its centre.
            return callback(intermediate_result=Intermediate(x=centre, fun=math.nan))
        known = [one for one in (result.loss, result.measured_loss) if one is not None]
        result["fun"] = known[0] if known else math.nan
        return callback(intermediate_result=result)

    return give_result


@contextlib.contextmanager
def showing_progress(
    optimiser: Optimiser, callback: Callback | None, wanted: bool
) -> Iterator[Callback | None]:
    """Yield what to call after each pair, in place of `callback`."""
    if callback is not None:
        callback = _in_scipys_manner(optimiser, callback)
    if not wanted:
        yield callback
        return
    try:
        from tqdm.auto import tqdm
    except ImportError as error:
        raise Error("no-tqdm", "progress=True needs the tqdm package") from error
    done, budget = optimiser._run.progress()
    with tqdm(total=budget, initial=done, unit="pair") as bar:

        def advance(centre: Array) -> None:
            bar.update()
            if callback is not None:
                callback(centre)

        yield advance
