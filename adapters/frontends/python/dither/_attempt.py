"""One attempt at measuring a pair, for a caller that does the measuring."""
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from threading import Event
from types import TracebackType
from typing import Any

from . import _core
from ._errors import InputError, describe
from ._numbers import labels_of
from ._optimiser import Pair
from ._readings import Form, Part, Reading, Told
from ._study import Array, Study, constraints_of


@dataclass(frozen=True)
class Skipped:
    reason: str


@dataclass
class Outcome:
    """What an attempt gave. A side is None if a trip came before it."""

    sides: Sequence[Reading | Skipped | None]
    trip: tuple[Array, Told] | None = None
    calls: int = 0


@dataclass(frozen=True)
class Probe:
    side: int
    setting: Array
    seed: int


def calls_before(error: Exception) -> int:
    """How many measurements an attempt had begun when it raised this."""
    return int(getattr(error, "_dither_calls", 1))


class Interlocks:
    """The trip limits, for wherever the measuring is done. `fired` reaches only this process."""

    def __init__(self, study: Study) -> None:
        self.form = Form(study)
        self._limits = {
            one.measured: (
                -math.inf if one.trip_min is None else one.trip_min,
                math.inf if one.trip_max is None else one.trip_max,
            )
            for one in constraints_of(study)
            if one.measured
        }
        self.fired = Event()

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "fired": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, fired=Event())

    def parts(self, reading: Reading) -> list[Part]:
        """With NaN for what it lacks. Empty if it is no reading."""
        try:
            return self.form.parts(reading, is_strict=False)
        except (ValueError, TypeError, OverflowError):
            return []

    def trips(self, parts: list[Part]) -> bool:
        for name, part in zip(self.form.names, parts):
            low, high = self._limits.get(name, (-math.inf, math.inf))
            values = (_core.decode_overload(one) for one in part if one is not None)
            if name in self._limits and any(value < low or value > high for value in values):
                return True
        return False


class Attempt:
    """Yields the settings to measure. Measure each within `with attempt`, and take() its reading.

    Without a `control`, a failure is raised at once. With one, a failure is blamed on its setting
    if something is measured after it: the other side, or else the control.
    """

    def __init__(self, pair: Pair, control: Probe | None, interlocks: Interlocks) -> None:
        self._pair, self._control, self._interlocks = pair, control, interlocks
        self._outcomes: list[Reading | Exception] = []
        self._trip: tuple[Array, Told] | None = None
        self._setting = pair.plus
        self._calls = 0

    def __iter__(self) -> Iterator[Probe]:
        pair = self._pair
        for probe in Probe(0, pair.plus, pair.seed), Probe(1, pair.minus, pair.seed), self._control:
            is_needless = len(self._outcomes) == 2 and not isinstance(self._outcomes[1], Exception)
            if probe is None or is_needless or self._interlocks.fired.is_set():
                return
            self._setting = probe.setting.copy()  # The measurement may change its argument.
            self._calls += 1
            yield probe

    def __enter__(self) -> None:
        pass

    def __exit__(
        self, kind: object, error: BaseException | None, trace: TracebackType | None
    ) -> bool:
        if not isinstance(error, Exception):
            return False
        if self._control is None:
            self._count_in(error)
            return False
        self._outcomes.append(error)
        return True

    def take(self, reading: Reading | None) -> None:
        if reading is None:
            raise InputError("bad-reading", "the measurement returned None")
        parts = self._interlocks.parts(reading)
        is_finite = not parts or self._interlocks.form.is_sound(parts)
        if self._interlocks.trips(parts):
            self._interlocks.fired.set()
            self._trip = self._setting, Told(parts, 0.0, {}, [])
        elif not is_finite:
            lacks = not isinstance(reading, Told) and 0 < len(labels_of(reading) or {}) < len(parts)
            if not lacks:  # Telling it will say what is missing.
                raise InputError("bad-reading", "the reading is not finite, or is an overload code")
        if is_finite or self._trip is None:
            self._outcomes.append(reading)

    def outcome(self) -> Outcome:
        if self._interlocks.fired.is_set():
            read = [None if isinstance(one, Exception) else one for one in self._outcomes]
            return Outcome([*read, None, None][:2], self._trip, self._calls)
        if isinstance(self._outcomes[-1], Exception):
            first = next(one for one in self._outcomes if isinstance(one, Exception))
            self._count_in(first)
            raise first
        return Outcome(
            [
                Skipped(describe(one)) if isinstance(one, Exception) else one
                for one in self._outcomes[:2]
            ],
            calls=self._calls,
        )

    def _count_in(self, error: Exception) -> None:
        """The count rides on the exception, which is all that comes back from another process."""
        vars(error)["_dither_calls"] = self._calls
