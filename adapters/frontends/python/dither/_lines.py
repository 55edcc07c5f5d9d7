"""Keeps a VISA resource or a serial port in step, whoever's driver is speaking through it."""
import contextlib
import functools
import itertools
import math
import select
import threading
import types
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from ._reach import is_serial, is_visa, reach_of

Outcome = TypeVar("Outcome")

_TIMEOUTS_FOR_LATE_REPLY = 2
_USUAL_TIMEOUT_S = 2
_MOST_LATE_REPLIES = 100


def is_resource(thing: object) -> bool:
    return all(callable(getattr(thing, name, None)) for name in ("write", "query"))


class Line:
    """After a query fails its reply may still come, and would be taken for the next one's.

    This one is for hardware whose connection cannot be found, and can do nothing about that.
    """

    _numbers = itertools.count()

    def __init__(self, connection: Any) -> None:
        self._connection = connection
        self.number = next(self._numbers) % (1 << 31)  # Several are taken in this order.
        self._in_step = True
        self.in_use = threading.RLock()

    def distrust(self) -> None:
        self._in_step = False

    def catch_up(self, query: Callable[[], object], is_quiet: bool) -> None:
        """With `is_quiet`, the device is known to speak only when it is asked."""
        if not self._in_step or (is_quiet and self._has_stray_reply()):
            self._in_step = False
            self._catch_up(query)
            self._in_step = True

    def _has_stray_reply(self) -> bool:
        return False

    def _catch_up(self, query: Callable[[], object]) -> None:
        pass

    @contextlib.contextmanager
    def _patient(self, ticks_per_second: int) -> Iterator[None]:
        timeout = self._connection.timeout
        usual = (
            timeout if timeout and math.isfinite(timeout) else _USUAL_TIMEOUT_S * ticks_per_second
        )
        self._connection.timeout = _TIMEOUTS_FOR_LATE_REPLY * usual
        try:
            yield
        finally:
            self._connection.timeout = timeout


class VisaLine(Line):
    def _catch_up(self, query: Callable[[], object]) -> None:
        resource = self._connection
        name = str(resource.resource_name).upper()
        if not (name.startswith("ASRL") or name.endswith("SOCKET")):
            # GPIB, USBTMC and VXI-11 can empty the device's output queue, if the backend can.
            with contextlib.suppress(Exception):
                resource.clear()
                return
        # Replies keep their order: once something has come and then nothing more, all are in.
        with contextlib.suppress(ValueError):
            query()
        with self._patient(1000), contextlib.suppress(Exception):
            for _ in range(_MOST_LATE_REPLIES):
                resource.read_raw()


class SerialLine(Line):
    """pyserial raises nothing at a timeout, but gives what has come, which may be nothing."""

    def _has_stray_reply(self) -> bool:
        port = self._connection
        return bool(port.in_waiting and port.read(port.in_waiting).strip())

    def _catch_up(self, query: Callable[[], object]) -> None:
        port, failure = self._connection, None
        try:
            query()
        except ValueError as error:
            failure = error
        with self._patient(1):
            for _ in range(_MOST_LATE_REPLIES):
                if not port.read(1):
                    break
                port.read(port.in_waiting)
                failure = None
        if failure is not None:  # Nothing has come, so the replies may all be still to come.
            raise failure


class SocketLine(Line):
    def _catch_up(self, query: Callable[[], object]) -> None:
        link = self._connection
        with contextlib.suppress(OSError, ValueError):
            patience = _TIMEOUTS_FOR_LATE_REPLY * (link.gettimeout() or _USUAL_TIMEOUT_S)
            for _ in range(_MOST_LATE_REPLIES):
                if not select.select([link], [], [], patience)[0] or not link.recv(1 << 16):
                    break


class Wiring:
    """The lines that one setter, getter or action speaks through."""

    def __init__(self, lines: list[Line], is_quiet: bool) -> None:
        self.lines, self._is_quiet = lines, is_quiet

    def distrust(self) -> None:
        for line in self.lines:
            line.distrust()

    def ask(self, query: Callable[[], Outcome]) -> Outcome:
        for line in self.lines:
            line.catch_up(query, self._is_quiet)
        try:
            return query()
        except BaseException:
            self.distrust()
            raise

    def order(self, command: Callable[[], object]) -> object:
        """It may ask something on the way, but must not be repeated to get back in step."""
        for line in self.lines:
            line.catch_up(lambda: None, False)
        try:
            return command()
        except (ValueError, TypeError):  # A driver's refusal of the value.
            raise
        except BaseException:
            self.distrust()
            raise


class Lines:
    """One Line for each connection, or for whatever else may be hardware."""

    def __init__(self) -> None:
        self._lines: dict[int, Line] = {}

    def of(self, accessor: object) -> Wiring:
        connections, others = reach_of(accessor)
        for one in connections:
            kind = VisaLine if is_visa(one) else SerialLine if is_serial(one) else SocketLine
            self._lines.setdefault(id(one), kind(one))
        for one in others:
            self._lines.setdefault(id(one), Line(one))
        # A function of the user's own may be reading a device that talks unasked.
        is_quiet = not isinstance(accessor, types.FunctionType | functools.partial)
        return Wiring([self._lines[id(one)] for one in connections + others], is_quiet)
