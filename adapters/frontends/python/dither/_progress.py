"""A progress bar, in a terminal or a notebook."""
import contextlib
from collections.abc import Callable, Iterator

from ._errors import Error
from ._optimiser import Optimiser
from ._study import Array

Callback = Callable[[Array], object]


@contextlib.contextmanager
def showing_progress(
    optimiser: Optimiser, callback: Callback | None, wanted: bool
) -> Iterator[Callback | None]:
    """Yield what to call after each pair, in place of `callback`."""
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
