"""Keeps a VISA resource or a serial port in step, whoever's driver is speaking through it."""
import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from ._libraries import layers_of

Outcome = TypeVar("Outcome")

_TIMEOUTS_FOR_LATE_REPLY = 2
_USUAL_TIMEOUT_S = 2
_MOST_LATE_REPLIES = 100


def is_resource(thing: object) -> bool:
    return all(callable(getattr(thing, name, None)) for name in ("write", "query"))


class Line:
    """After a query fails its reply may still come, and would be taken for the next one's.

    This one is for a driver whose connection cannot be found, and can do nothing about that.
    """

    def __init__(self, connection: Any = None) -> None:
        self._connection = connection
        self._in_step = True

    def distrust(self) -> None:
        self._in_step = False

    def ask(self, query: Callable[[], Outcome]) -> Outcome:
        if not self._in_step or self._has_stray_reply():
            self._in_step = False
            self._catch_up(query)
        self._in_step = False
        outcome = query()
        self._in_step = True
        return outcome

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


class Lines:
    """One Line for each connection."""

    def __init__(self) -> None:
        self._lines: dict[int, Line] = {}

    def of(self, driver: object) -> Line:
        """The driver is a resource, a PyMeasure instrument or channel, or a QCoDeS parameter."""
        for layer in layers_of(driver):
            for path in ((), ("adapter", "connection"), ("root_instrument", "visa_handle")):
                found = layer
                for name in path:
                    found = getattr(found, name, None)
                if hasattr(found, "read_raw") and hasattr(found, "resource_name"):
                    return self._lines.setdefault(id(found), VisaLine(found))
                if hasattr(found, "reset_input_buffer") and hasattr(type(found), "in_waiting"):
                    return self._lines.setdefault(id(found), SerialLine(found))
        return Line()
