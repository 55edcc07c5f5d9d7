"""The devices that the safety layer drives: one for each setter and getter, and one for set-up."""
import contextlib
import math
import os
import signal
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from types import FrameType
from typing import Any

from . import _core
from ._accessors import Getter, Setter, Values
from ._attempt import describe
from ._errors import Error
from ._numbers import real_numbers
from ._study import Array

Action = Callable[[], object]


class Guard:
    """Holds back signals and exceptions until the rig is safe."""

    def __init__(self) -> None:
        self.last_error: Exception | None = None
        self._signal: int | None = None
        self._exit: BaseException | None = None
        self._may_break_in = False

    @contextlib.contextmanager
    def holding(self) -> Iterator[None]:
        # Windows has no SIGHUP, and only it has SIGBREAK.
        names = ["SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"]
        numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
        before: dict[int, Any] = {}
        if threading.current_thread() is threading.main_thread():
            for number in numbers:
                if signal.getsignal(number) not in (signal.SIG_IGN, None):
                    before[number] = signal.signal(number, self._note)
        try:
            yield
        finally:
            for one, handler in before.items():
                signal.signal(one, handler)
        if self._signal is not None:
            signal.raise_signal(self._signal)
        elif self._exit is not None and not isinstance(self._exit, StopIteration):
            raise self._exit

    def must_stop(self) -> bool:
        return self._signal is not None or self._exit is not None

    def stop_for(self, cause: BaseException) -> None:
        self._exit = self._exit or cause

    @contextlib.contextmanager
    def calling(self, place: str, refusal: str = "device", reads: bool = False) -> Iterator[None]:
        """Turn what a driver raises into an Error; a ValueError gets the code `refusal`.

        Only a reading is broken into by a signal, since a getter may hang.
        """
        try:
            try:
                self._may_break_in = reads
                if self.must_stop() and reads:
                    raise KeyboardInterrupt
                yield
            finally:
                self._may_break_in = False
        except Exception as error:
            self.last_error = error
            code = refusal if isinstance(error, ValueError) else "device"
            raise Error(code, f"{place}: {describe(error)}") from error
        except BaseException as error:
            self.stop_for(error)
            raise Error("interrupted", "interrupted") from error

    def _note(self, number: int, _frame: FrameType | None) -> None:
        self._signal = self._signal or number
        if self._may_break_in:
            self._may_break_in = False
            raise KeyboardInterrupt


class Device:
    parameters: Sequence[int] = ()
    channels: Sequence[int] = ()

    def prepare(self) -> dict[int, float]:
        return {}

    def stop_listening(self) -> bool:
        return False

    def shut_down(self) -> None:
        pass


class SetUp(Device):
    def __init__(self, guard: Guard, setup: list[Action], shutdown: list[Action]) -> None:
        self._guard, self._setup, self._shutdown = guard, setup, shutdown
        self._owes_shutdown = False

    def prepare(self) -> dict[int, float]:
        self._owes_shutdown = True
        try:
            for action in self._setup:
                with self._guard.calling("setup"):
                    action()
        except Error as error:
            raise error if error.code == "interrupted" else Error("setup", str(error))
        return {}

    def shut_down(self) -> None:
        problems = []
        for action in self._shutdown if self._owes_shutdown else []:
            try:
                with self._guard.calling("shutdown"):
                    action()
            except Error as error:
                problems.append(str(error))
        if problems:
            raise Error("unsafe", "; ".join(problems))


class Actuator(Device):
    def __init__(
        self,
        guard: Guard,
        place: str,
        parameters: Sequence[int],
        setter: Setter,
        getter: Getter | None,
        check: Action | None,
        tolerances: Sequence[float],
        position_file: str,
    ) -> None:
        self._guard, self._place, self.parameters = guard, place, parameters
        self._setter, self._check, self._tolerances = setter, check, tolerances
        self._getter, self._is_guessed = getter or setter.read_back, getter is None
        self._position_file = position_file
        self._sent: list[float] = []
        self._has_warned = False

    def prepare(self) -> dict[int, float]:
        with self._guard.calling(self._place):
            if self._getter is None:
                return self._remembered()
            try:
                return dict(zip(self.parameters, self._read_back()))
            except (LookupError, AttributeError, NotImplementedError):
                # So PyMeasure and QCoDeS say that a setting can only be written.
                if not self._is_guessed:
                    raise
                self._getter = None
        return {}

    def set(self, setting: Array) -> None:
        self._sent = setting[list(self.parameters)].tolist()
        with self._guard.calling(self._place, "refused"):
            self._setter.apply(setting)
            if self._check is not None and (complaint := self._check()):
                raise ValueError(f"the check gave {complaint!r}")

    def confirm(self, insist: bool) -> None:
        # A driver may clip or round a value in silence, which only reading it back can show.
        audits = self._is_guessed and not self._has_warned
        if not audits and not (insist and not self._setter.is_answered):
            return
        with self._guard.calling(self._place):
            for sent, found, tolerance in zip(self._sent, self._read_back(), self._tolerances):
                if audits and abs(found - sent) > tolerance:
                    self._has_warned = True
                    warnings.warn(
                        f"{self._place} reads back {found} after being set to {sent}; if the "
                        "driver clips or rounds it, give the parameter those bounds or resolution"
                    )

    def stop_listening(self) -> bool:
        was_listening = self._getter is not None or self._check is not None
        self._getter = self._check = None
        return was_listening

    def _remembered(self) -> dict[int, float]:
        """A driver's memory is better than the study's start, but not than the run's own record."""
        remembered = self._setter.remembered
        if remembered is None or os.path.exists(self._position_file):
            return {}
        values = real_numbers(remembered())
        if len(values) != len(self.parameters) or not all(map(math.isfinite, values)):
            return {}
        warnings.warn(
            f"{self._place} has no get_cmd, so it cannot be read back; the first move is ramped "
            f"from {values[0]}, which is only what its driver remembers"
        )
        return dict(zip(self.parameters, values))

    def _read_back(self) -> list[float]:
        values, failure = self._getter() if self._getter is not None else ([], "")
        if failure or not all(math.isfinite(_core.decode_overload(one)) for one in values):
            raise OSError(failure or f"it reads back {values}")
        return values


class Sensor(Device):
    def __init__(self, guard: Guard, place: str, channels: Sequence[int], getter: Getter) -> None:
        self._guard, self._place, self.channels, self._getter = guard, place, channels, getter

    def read(self) -> Values:
        with self._guard.calling(self._place, reads=True):
            return self._getter()
