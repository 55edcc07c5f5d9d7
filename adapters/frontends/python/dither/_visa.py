"""Keeps a VISA resource in step, whoever's driver is speaking through it."""
import contextlib
import math
from collections.abc import Callable
from typing import Any, TypeVar

Outcome = TypeVar("Outcome")

_TIMEOUTS_FOR_LATE_REPLY = 2
_USUAL_TIMEOUT_MS = 2000
_MOST_LATE_REPLIES = 100


def is_resource(thing: object) -> bool:
    return all(callable(getattr(thing, name, None)) for name in ("write", "query"))


def resource_of(driver: object) -> Any:
    """The resource behind a PyMeasure instrument or a QCoDeS parameter, if there is one."""
    for path in ((), ("adapter", "connection"), ("root_instrument", "visa_handle")):
        found = driver
        for name in path:
            found = getattr(found, name, None)
        if hasattr(found, "read_raw") and hasattr(found, "resource_name"):
            return found
    return None


class Line:
    """After a query fails its reply may still come, and would be taken for the next one's."""

    def __init__(self, resource: Any) -> None:
        self._resource = resource
        self._in_step = True

    def distrust(self) -> None:
        self._in_step = False

    def ask(self, query: Callable[[], Outcome]) -> Outcome:
        if not self._in_step and self._resource is not None:
            self._catch_up(query)
        self._in_step = False
        outcome = query()
        self._in_step = True
        return outcome

    def _catch_up(self, query: Callable[[], object]) -> None:
        resource = self._resource
        name = str(resource.resource_name).upper()
        if not (name.startswith("ASRL") or name.endswith("SOCKET")):
            resource.clear()  # GPIB, USBTMC and VXI-11 can empty the device's output queue.
            return
        # Replies keep their order: once something has come and then nothing more, all are in.
        with contextlib.suppress(ValueError):
            query()
        timeout = resource.timeout
        resource.timeout = _TIMEOUTS_FOR_LATE_REPLY * (
            timeout if math.isfinite(timeout) else _USUAL_TIMEOUT_MS
        )
        try:
            with contextlib.suppress(Exception):
                for _ in range(_MOST_LATE_REPLIES):
                    resource.read_raw()
        finally:
            resource.timeout = timeout


class Lines:
    """One Line for each resource."""

    def __init__(self) -> None:
        self._lines: dict[int, Line] = {}

    def of(self, driver: object) -> Line:
        resource = resource_of(driver)
        return self._lines.setdefault(id(resource), Line(resource))
