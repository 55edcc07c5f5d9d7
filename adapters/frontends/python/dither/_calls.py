"""How a rig's drivers are called: on which thread, and what becomes of what they raise."""
import contextlib
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from types import FrameType
from typing import Any

from ._errors import Error, describe
from ._lines import Line

_ASIDE = "dither-aside"
# A call that has hung for this long is taken never to return, and its instrument is used anyway.
_LONGEST_WAIT_S = 10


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
        is_main = threading.current_thread() is threading.main_thread()
        try:
            try:
                if is_main:
                    self._may_break_in = reads
                yield
            finally:
                if is_main:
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


def is_aside() -> bool:
    return threading.current_thread().name == _ASIDE


@contextlib.contextmanager
def using(lines: Iterable[Line]) -> Iterator[None]:
    """Wait for a call that the safety layer has given up on, or for the user's callback."""
    with contextlib.ExitStack() as stack:
        for line in sorted(set(lines), key=lambda one: one.number):
            if line.in_use.acquire(timeout=_LONGEST_WAIT_S):
                stack.callback(line.in_use.release)
        yield


class Call:
    """One call of a device, which whichever thread comes first makes."""

    def __init__(self, work: Callable[[], object], on_end: Callable[[], None]) -> None:
        self._work, self._on_end = work, on_end
        self._claim = threading.Lock()
        self._outcome: object = None
        self._error: BaseException | None = None

    def run(self) -> None:
        if not self._claim.acquire(blocking=False):
            return
        try:
            self._outcome = self._work()
        except BaseException as error:
            self._error = error
        self._on_end()

    def run_aside(self) -> None:
        if not self._claim.locked():
            threading.Thread(target=self.run, name=_ASIDE, daemon=True).start()

    def abandon(self) -> None:
        self._claim.acquire(blocking=False)

    def outcome(self) -> object:
        if self._error is not None:
            raise self._error
        return self._outcome
