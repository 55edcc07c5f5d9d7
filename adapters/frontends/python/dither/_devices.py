"""The devices that the safety layer drives: one for each setter and getter, and for commands."""
import math
from collections.abc import Callable, Mapping, Sequence
from enum import IntEnum
from functools import partial
from typing import Any

from . import _core
from ._accessors import Action, Getter, NothingRead, Setter, Values
from ._calls import Call, Guard, using
from ._errors import Error
from ._lines import Line
from ._readings import Part, is_number
from ._study import Array

_LONGEST_ERROR_QUEUE = 32


class Occasion(IntEnum):
    """As the safety layer numbers them."""

    CONFIGURE, SWITCH_ON, BEFORE_READ, AFTER_READ, TRIP, SWITCH_OFF = range(6)


class Device:
    parameters: Sequence[int] = ()
    channels: Sequence[int] = ()
    set_on_trip: Sequence[int] = ()
    remembered: Mapping[int, float] = {}
    switching = _core.Switching([], [], [], None, None)
    reads_back = reports_motion = has_gate = is_set_up_once = False
    may_go_aside = True
    move_timeout = 60.0

    def __init__(self, guard: Guard, place: str, *parts: Action | Getter | Setter | None) -> None:
        self._guard, self.place = guard, place
        self._lines: set[Line] = {line for part in parts if part for line in part.lines}
        # It takes turns with itself, whatever it speaks through.
        self._lines.add(Line(self))

    @property
    def line_numbers(self) -> set[int]:
        return {line.number for line in self._lines}

    def call(self, method: str, arguments: tuple[Any, ...], on_end: Callable[[], None]) -> Call:
        def work() -> object:
            with using(self._lines):
                return getattr(self, method)(*arguments)

        return Call(work, on_end)

    def occasions(self) -> list[int]:
        return []

    def shut_down(self, has_tripped: bool) -> None:
        pass


class ErrorCheck:
    """Gives the first complaint since it was last asked, or nothing."""

    def __init__(self, action: Action) -> None:
        self.action = action

    def __call__(self) -> object:
        if not self.action.is_command:
            return self.action.run()
        complaints: list[str] = []
        while len(complaints) < _LONGEST_ERROR_QUEUE:
            reply = str(self.action.run()).strip()
            is_clear = reply.split(",")[0].strip().lstrip("+") == "0" or "no error" in reply.lower()
            if is_clear or reply in complaints[-1:]:  # A status that is no queue does not change.
                break
            complaints.append(reply)
        return complaints[0] if complaints else ""


class Commands(Device):
    """The commands of one occasion. Those that make things safe are all sent, whatever fails."""

    def __init__(self, guard: Guard, place: str, occasion: Occasion, actions: list[Action]) -> None:
        super().__init__(guard, place, *actions)
        self._occasion, self._actions = occasion, actions

    def occasions(self) -> list[int]:
        return [self._occasion]

    def send(self, _occasion: int) -> None:
        if self._occasion != Occasion.BEFORE_READ:
            return _run_all([partial(self._run, one) for one in self._actions])
        for action in self._actions:
            self._run(action)

    def _run(self, action: Action) -> None:
        with self._guard.calling(self.place):
            action.run()


def _run_all(steps: Sequence[Callable[[], None]]) -> None:
    problems = []
    for step in steps:
        try:
            step()
        except Error as error:
            problems.append(str(error))
    if problems:
        raise Error("unsafe", "; ".join(problems))


class SetUp(Device):
    def __init__(
        self,
        guard: Guard,
        setup: list[Action],
        shutdown: list[Action],
        check: ErrorCheck | None,
        switching: _core.Switching,
    ) -> None:
        super().__init__(guard, "setup", *setup, *shutdown, check.action if check else None)
        self._setup, self._shutdown, self._check = setup, list(shutdown), check
        self.switching = switching
        self._owes_shutdown = False

    def occasions(self) -> list[int]:
        return [Occasion.CONFIGURE, Occasion.SWITCH_ON, Occasion.SWITCH_OFF]

    def send(self, occasion: int) -> None:
        first_on = self.switching.first_on
        if occasion == Occasion.SWITCH_OFF:
            for _ in range(self.switching.after_off):
                self._carry_out("shutdown", self._shutdown[0])
                del self._shutdown[0]
            return
        actions = (
            self._setup[first_on:] if occasion == Occasion.SWITCH_ON else self._setup[:first_on]
        )
        # A rig that is found where it may not be switched on is left just as it is.
        self._owes_shutdown |= occasion == Occasion.SWITCH_ON or first_on == len(self._setup)
        try:
            if actions:
                self._complaint()  # Whatever is in the error queue is from before.
            for action in actions:
                self._carry_out("setup", action)
        except Error as error:
            self._owes_shutdown = True
            raise error if error.code == "interrupted" else Error("setup", str(error))

    def shut_down(self, has_tripped: bool) -> None:
        if (self._owes_shutdown or has_tripped) and self._shutdown:
            _run_all([partial(self._carry_out, "shutdown", one) for one in self._shutdown])

    def _carry_out(self, place: str, action: Action) -> None:
        with self._guard.calling(place):
            action.run()
            # A bare True may be a check's word on the rig's state, and no answer to this.
            if (complaint := self._complaint()) and complaint is not True:
                raise ValueError(f"{action.text!r} was refused: the check gave {complaint!r}")

    def _complaint(self) -> object:
        try:
            return self._check and self._check()
        except Exception:  # A connection may be opened by the setup, and closed by the shutdown.
            return None


class Gate(Device):
    has_gate = True

    def __init__(self, guard: Guard, status: Action) -> None:
        super().__init__(guard, "gate", status)
        self._status = status

    def closed_gate(self) -> object:
        with self._guard.calling(self.place, reads=True):
            return self._status.run()


class Actuator(Device):
    def __init__(
        self,
        guard: Guard,
        place: str,
        setter: Setter,
        getter: Getter | None,
        check: ErrorCheck | None,
        done: Action | None,
    ) -> None:
        self._getter, self._is_guessed = getter or setter.read_back, getter is None
        super().__init__(guard, place, setter, self._getter, check.action if check else None, done)
        self._setter, self._check, self._done = setter, check, done
        self.reads_back = self._getter is not None
        self.reports_motion = done is not None or setter.motion is not None
        self.tolerances: Sequence[float] = ()

    def set(self, setting: Array) -> None:
        with self._guard.calling(self.place, "refused"):
            self._setter.apply(setting)
            if self._check is not None and (complaint := self._check()):
                raise ValueError(f"the check gave {complaint!r}")

    def motion(self) -> object:
        with self._guard.calling(self.place, "refused"):
            if left := self._setter.motion and self._setter.motion():
                return left
        with self._guard.calling(self.place):
            return self._done.run() if self._done else ""

    def read_back(self) -> list[tuple[float, float, float]]:
        """Give each value with its stated tolerance and its rounding, or none if there are none."""
        if (getter := self._getter) is None:
            return []
        with self._guard.calling(self.place):
            try:
                values, failures = getter.get()
            except NothingRead:
                return []
            except (LookupError, AttributeError, NotImplementedError):
                # So PyMeasure and QCoDeS say that a setting can only be written.
                if not self._is_guessed:
                    raise
                self._getter = None
                return []
            if any(failures) or not all(math.isfinite(_core.decode_overload(v)) for v in values):
                raise OSError(max(failures) or f"it reads back {values}")
        roundings = [reader.rounding() for reader in getter.readers] or [0.0] * len(values)
        stated = [getter.tolerance if math.isnan(one) else one for one in self.tolerances]
        return list(zip(values, stated, roundings))

    def stop_listening(self) -> bool:
        had_check, self._check = self._check is not None, None
        return had_check


def _in_parts(given: Values) -> tuple[list[Part], list[str]]:
    values, failures = given
    return [one if isinstance(one, list) else [one] for one in values], failures


class Sensor(Device):
    def __init__(self, guard: Guard, place: str, getter: Getter, watched: Sequence[bool]) -> None:
        super().__init__(guard, place, getter)
        self._getter, self._watched = getter, watched

    def read(self) -> tuple[list[Part], str]:
        with self._guard.calling(self.place, reads=True):
            if self._guard.must_stop():
                raise KeyboardInterrupt
            values, failures = _in_parts(self._getter.get())
        return values, max(failures)

    def watch(self) -> tuple[list[Part], str]:
        with self._guard.calling(self.place, reads=True):
            values, failures = _in_parts((self._getter.glance or self._getter.get)())
        for part, failure, is_watched in zip(values, failures, self._watched):
            if is_watched and (failure or not any(map(is_number, part))):
                return values, failure or f"{self.place} gave {part[0]}"
        return values, ""
