"""One attempt at measuring a pair, for a caller that does the measuring."""
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from threading import Event
from types import TracebackType
from typing import Any

import numpy as np

from . import _core
from ._errors import InputError
from ._optimiser import Pair, Reading
from ._study import Array, Study, channels_of, constraints_of


@dataclass(frozen=True)
class Skipped:
    reason: str


@dataclass
class Outcome:
    """What an attempt gave. A side is None if a trip came before it."""

    sides: Sequence[Reading | Skipped | None]
    trip: tuple[Array, list[float]] | None = None


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


class Interlocks:
    """The trip limits, for wherever the measuring is done. `fired` reaches only this process."""

    def __init__(self, study: Study) -> None:
        self.channels = channels_of(study)
        self._limits = [
            (
                -math.inf if one.trip_min is None else one.trip_min,
                math.inf if one.trip_max is None else one.trip_max,
            )
            for one in constraints_of(study)
            if one.measured
        ]
        self.fired = Event()

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "fired": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, fired=Event())

    def values(self, reading: Reading) -> list[float]:
        """With NaN for what is missing, and infinity for an overload. Empty if it is no reading."""
        listed: Any = reading
        if isinstance(reading, Mapping):
            listed = [reading.get(name, math.nan) for name in self.channels]
        try:
            return list(map(_core.decode_overload, np.asarray(listed, dtype=float).ravel()))
        except (TypeError, ValueError):
            return []

    def trips(self, values: list[float]) -> bool:
        return len(values) == len(self.channels) and any(
            value < low or value > high for value, (low, high) in zip(values[1:], self._limits)
        )


class Attempt:
    """Yields the settings to measure. Measure each within `with attempt`, and take() its reading.

    Without a `control`, a failure is raised at once. With one, a failure is blamed on its setting
    if something is measured after it: the other side, or else the control.
    """

    def __init__(self, pair: Pair, control: Array | None, interlocks: Interlocks) -> None:
        self._pair, self._control, self._interlocks = pair, control, interlocks
        self.channels = interlocks.channels
        self._outcomes: list[Reading | Exception] = []
        self._trip: tuple[Array, list[float]] | None = None
        self._setting = pair.plus

    def __iter__(self) -> Iterator[tuple[int, Array]]:
        for side, setting in [(0, self._pair.plus), (1, self._pair.minus), (0, self._control)]:
            is_needless = len(self._outcomes) == 2 and not isinstance(self._outcomes[1], Exception)
            if setting is None or is_needless or self._interlocks.fired.is_set():
                return
            self._setting = setting.copy()  # The measurement may change its argument.
            yield side, setting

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
        values = self._interlocks.values(reading)
        is_finite = all(map(math.isfinite, values))
        if self._interlocks.trips(values):
            self._interlocks.fired.set()
            self._trip = self._setting, values
        elif not is_finite:
            lacks = isinstance(reading, Mapping) and len(reading) < len(values)
            if not lacks:  # Telling it will say what is missing.
                raise InputError("bad-reading", "the reading is not finite, or is an overload code")
        if is_finite or self._trip is None:
            self._outcomes.append(reading)

    def outcome(self) -> Outcome:
        if self._interlocks.fired.is_set():
            read = [None if isinstance(one, Exception) else one for one in self._outcomes]
            return Outcome([*read, None, None][:2], self._trip)
        if isinstance(self._outcomes[-1], Exception):
            raise next(one for one in self._outcomes if isinstance(one, Exception))
        return Outcome(
            [
                Skipped(describe(one)) if isinstance(one, Exception) else one
                for one in self._outcomes[:2]
            ]
        )
