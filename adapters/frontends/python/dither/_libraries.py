"""What QCoDeS and PyMeasure do that their objects' plain calls do not show."""
import contextlib
import logging
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

# The attributes by which a channel, or a parameter that stands for another, leads to its hardware.
_LEADS_ON = ("parent", "_source", "_wrapped_parameter")
_DEEPEST = 16


def layers_of(driver: object) -> Iterator[Any]:
    """The driver, and each that it passes its calls to. No property of a driver's is run."""
    for _ in range(_DEEPEST):
        yield driver
        own = getattr(driver, "__dict__", {})
        inner = [own[name] for name in _LEADS_ON if own.get(name) is not None]
        if not inner:
            return
        driver = inner[0]


def only_remembers(parameter: object) -> bool:
    """A QCoDeS parameter with no get_cmd can be read, but gives what it was last told."""
    *_, innermost = layers_of(parameter)
    getter = getattr(innermost, "__dict__", {}).get("get_raw")
    return getattr(getter, "__name__", "") == "_get_manual_parameter"


def as_parameter(given: Any) -> Any:
    """(instrument, "name") as the QCoDeS parameter, which setting the attribute would replace."""
    if not isinstance(given, tuple) or len(given) != 2 or not isinstance(given[1], str):
        return given
    parameters = getattr(given[0], "__dict__", {}).get("parameters")
    return parameters.get(given[1], given) if isinstance(parameters, dict) else given


def set_parameter(parameter: Any, *values: float) -> None:
    """A validator of whole numbers refuses 3.0, before anything is sent."""
    try:
        parameter.set(*values)
    except TypeError:
        if not all(value.is_integer() for value in values):
            raise
        parameter.set(*map(int, values))


class _ErrorLog(logging.Handler):
    def __init__(self, complaints: list[str]) -> None:
        super().__init__(logging.ERROR)
        self._complaints, self._thread = complaints, threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if threading.get_ident() == self._thread:
            self._complaints.append(record.getMessage())


def _noting(check: Callable[[], Any], complaints: list[str]) -> Callable[[], Any]:
    def checked() -> Any:
        errors = check()
        complaints.extend(map(str, errors) if isinstance(errors, list) else ())
        return errors

    return checked


@contextlib.contextmanager
def raising_logged_errors(driver: object) -> Iterator[None]:
    """PyMeasure only logs what an instrument's error queue holds. Here that is a ValueError.

    Logging may be switched off, so the answers of the driver's own checks are watched as well.
    """
    if "pymeasure" not in sys.modules:
        yield
        return
    complaints: list[str] = []
    log, handler = logging.getLogger("pymeasure.instruments"), _ErrorLog(complaints)
    own = getattr(driver, "__dict__", None)
    checks = [
        name
        for name in ("check_errors", "check_set_errors", "check_get_errors")
        if isinstance(own, dict) and name not in own and hasattr(type(driver), name)
    ]
    for name in checks:
        vars(driver)[name] = _noting(getattr(driver, name), complaints)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        for name in checks:
            del vars(driver)[name]
    if complaints:
        raise ValueError(f"the instrument reports {complaints[0]}")
