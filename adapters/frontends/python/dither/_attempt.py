"""One attempt at measuring a pair, for a caller that does the measuring."""
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from types import TracebackType

import numpy as np

from ._errors import InputError
from ._optimiser import Pair, Reading
from ._study import Array


@dataclass(frozen=True)
class Skipped:
    reason: str


Sides = tuple[Reading | Skipped, Reading | Skipped]


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


def _has_nan(reading: Reading) -> bool:
    values = list(reading.values()) if isinstance(reading, Mapping) else reading
    try:
        return not np.isfinite(np.asarray(values, dtype=float)).all()
    except (TypeError, ValueError):
        return False  # Telling it will say what is wrong.


class Attempt:
    """Yields the settings to measure. Measure each within `with attempt`, and take() its reading.

    Without a `control`, a failure is raised at once. With one, a failure is blamed on its setting
    if something is measured after it: the other side, or else the control.
    """

    def __init__(self, pair: Pair, control: Array | None) -> None:
        self._pair, self._control = pair, control
        self._outcomes: list[Reading | Exception] = []

    def __iter__(self) -> Iterator[tuple[int, Array]]:
        yield from enumerate((self._pair.plus, self._pair.minus))
        if self._control is not None and isinstance(self._outcomes[-1], Exception):
            yield 0, self._control

    def __enter__(self) -> None:
        pass

    def __exit__(
        self, kind: object, error: BaseException | None, trace: TracebackType | None
    ) -> bool:
        if self._control is None or not isinstance(error, Exception):
            return False
        self._outcomes.append(error)
        return True

    def take(self, reading: Reading | None) -> None:
        if reading is None:
            raise InputError("bad-reading", "the measurement returned None")
        if _has_nan(reading):
            raise InputError("bad-reading", "the reading is not finite")
        self._outcomes.append(reading)

    def sides(self) -> Sides:
        if isinstance(self._outcomes[-1], Exception):
            raise next(one for one in self._outcomes if isinstance(one, Exception))
        plus, minus = (
            Skipped(describe(one)) if isinstance(one, Exception) else one
            for one in self._outcomes[:2]
        )
        return plus, minus
