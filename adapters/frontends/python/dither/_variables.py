"""A control system's variables: EPICS PVs of pyepics or caproto, and ophyd's devices.

They are known by what they have, so none of those libraries is imported.
"""

import inspect
import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from ._errors import InputError

_SEVERITIES = "NO_ALARM", "MINOR", "MAJOR", "INVALID"
_INVALID = _SEVERITIES.index("INVALID")
_NEVER_PROCESSED = 17  # The alarm status UDF.
_TIMEOUT_S = 2.0
_POLL_S = 0.005
# Most records are scanned once a second or faster. The watch allows 10 s without a value.
_USUAL_SCAN_S, _SLOW_SCAN_S = 1.1, 5.5

# Says what is left of a move, or nothing once it is over. It raises if the move has failed.
Motion = Callable[[], str]


class Sample(NamedTuple):
    value: Any
    stamp: object
    severity: int = 0
    status: int = 0

    @property
    def is_invalid(self) -> bool:
        return not 0 <= self.severity < _INVALID  # ophyd-async has -1 for it.


class Variable(ABC):
    is_scanned = True  # Its value is the latest that an IOC has, which may be from before a move.

    def __init__(self, name: str) -> None:
        self.name = name
        self._last: Sample | None = None
        self._updates_by_itself = self._has_moved = False
        self._warned: set[str] = set()

    @abstractmethod
    def sample(self, as_text: bool = False) -> Sample:
        """Ask for its value now, and never take it from a monitor's cache."""

    @abstractmethod
    def move(self, value: Any) -> Motion:
        """Begin a move. A ValueError is a refusal."""

    def position(self, as_text: bool) -> Any:
        """A set-point that has not been written since its IOC started still has a value."""
        sample = self.sample(as_text)
        if sample.status != _NEVER_PROCESSED and (fault := self.fault_in(sample)):
            raise OSError(fault)
        return sample.value

    def measure(self) -> Sample:
        return self.fresh_sample()

    def fresh_sample(self) -> Sample:
        """Wait for a new value, if it has been seen to get new ones by itself."""
        sample = first = self.sample()
        if not self.is_scanned:
            return sample
        may_be_slow = self._last is not None and self._last.stamp == first.stamp
        is_awaited = self._updates_by_itself or (may_be_slow and "stale" not in self._warned)
        patience = _SLOW_SCAN_S if is_awaited else _USUAL_SCAN_S if self._last is None else 0
        give_up = time.monotonic() + patience
        while sample.stamp == first.stamp and time.monotonic() < give_up:
            time.sleep(_POLL_S)
            sample = self.sample()
        self._last, self._updates_by_itself = sample, sample.stamp != first.stamp
        if is_awaited and not self._updates_by_itself:
            self._warn(
                "stale",
                f"has not been updated for {_SLOW_SCAN_S} s, so its readings may be from before "
                "their moves; if it is scanned slowly, make settle longer than its period",
            )
        return sample

    def fault_in(self, sample: Sample) -> str:
        """A lesser alarm says that a value is high or low, and not that it is wrong."""
        if sample.is_invalid:
            return f"{self.name} is in an INVALID alarm"
        if sample.severity:
            level = _SEVERITIES[sample.severity]
            self._warn(level, f"is in a {level} alarm, at {sample.value}; its value is still used")
        return ""

    def _warn(self, kind: str, text: str) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            logging.getLogger("dither").warning(f"{self.name} {text}")

    def require_connection(self, channel: Any) -> None:
        """A move must not wait for an IOC to come back, since it may come back at another value."""
        if not self._has_moved and hasattr(channel, "wait_for_connection"):
            channel.wait_for_connection(timeout=_TIMEOUT_S)
        if not getattr(channel, "connected", True):
            raise ConnectionError(f"{self.name} is not connected")
        self._has_moved = True

    def _until_complete(self, replies: list[Any], channel: Any) -> Motion:
        def motion() -> str:
            if not channel.connected:
                raise ConnectionError(f"{self.name} was disconnected during a move")
            return "" if replies else f"the put to {self.name} has not completed"

        return motion


class _PyEpics(Variable):
    def __init__(self, pv: Any) -> None:
        super().__init__(pv.pvname)
        self._pv = pv

    def sample(self, as_text: bool = False) -> Sample:
        found = self._pv.get_with_metadata(
            as_string=as_text, form="time", use_monitor=False, timeout=_TIMEOUT_S
        )
        if found is None or found["value"] is None:
            raise ConnectionError(f"{self.name} is not connected, or does not answer")
        return Sample(found["value"], found["timestamp"], found["severity"], found["status"])

    def move(self, value: Any) -> Motion:
        self.require_connection(self._pv)
        if not self._pv.write_access:
            raise ValueError(f"{self.name} may not be written")
        replies: list[Any] = []
        self._pv.put(value, callback=lambda *_, **reply: replies.append(reply))
        return self._until_complete(replies, self._pv)


class _Caproto(Variable):
    _STRING, _TIME_STRING, _MAY_WRITE = 0, 14, 2  # Channel Access's DBR types and access bit.

    def __init__(self, pv: Any) -> None:
        super().__init__(pv.name)
        self._pv = pv

    def sample(self, as_text: bool = False) -> Sample:
        reply = self._pv.read(
            data_type=self._TIME_STRING if as_text else "time", timeout=_TIMEOUT_S
        )
        if not reply.status.success:
            raise OSError(f"{self.name}: {reply.status.description}")
        value = reply.data[0] if len(reply.data) == 1 else reply.data
        about = reply.metadata
        return Sample(
            value.decode() if isinstance(value, bytes) else value,
            (about.stamp.secondsSinceEpoch, about.stamp.nanoSeconds),
            int(about.severity),
            int(about.status),
        )

    def move(self, value: Any) -> Motion:
        self.require_connection(self._pv)
        if not self._pv.access_rights & self._MAY_WRITE:
            raise ValueError(f"{self.name} may not be written")
        replies: list[Any] = []
        kind = self._STRING if isinstance(value, str) else None
        self._pv.write([value], wait=False, callback=replies.append, timeout=None, data_type=kind)
        is_complete = self._until_complete(replies, self._pv)

        def motion() -> str:
            if replies and not replies[0].status.success:
                raise ValueError(f"{self.name} refused {value}: {replies[0].status.description}")
            return is_complete()

        return motion


class Ophyd(Variable):
    """A signal, a positioner, or a detector that has one value or hints at one."""

    triggers = True  # Unless another signal of its detector has just done so.

    def __init__(self, device: Any) -> None:
        super().__init__(device.name)
        self.device = device
        source = str(getattr(device, "source", ""))
        self.is_scanned = hasattr(type(device), "pvname") or source.startswith(("ca:", "pva:"))

    def outcome_of(self, returned: Any) -> Any:
        return returned

    def sample(self, as_text: bool = False) -> Sample:
        device = self.device
        if not hasattr(type(device), "pvname"):
            return self.sample_in(self.outcome_of(device.read()))
        value = device.get(use_monitor=False, as_string=as_text)
        about = device.metadata
        return Sample(value, about["timestamp"], int(about["severity"]), int(about["status"]))

    def sample_in(self, readings: Mapping[str, Any]) -> Sample:
        hinted = getattr(self.device, "hints", {}).get("fields", ())
        keys = [self.name] if self.name in readings else list(hinted or readings)
        if len(keys) != 1:
            raise LookupError(f"{self.name} reads {keys}; give the one signal that is meant")
        reading = readings[keys[0]]
        signal = getattr(self.device, "user_readback", self.device)
        severity = reading.get("alarm_severity") or getattr(signal, "alarm_severity", 0) or 0
        status = getattr(signal, "alarm_status", 0) or 0
        return Sample(reading["value"], reading["timestamp"], int(severity), int(status))

    @property
    def detector(self) -> Any:
        """What has to be triggered for it: the whole device that it is a part of."""
        found = self.device
        while is_ophyd(parent := getattr(found, "parent", None)) and hasattr(parent, "trigger"):
            found = parent
        return found

    def measure(self) -> Sample:
        if self.triggers and hasattr(self.detector, "trigger"):
            self.detector.trigger().wait()
        return self.fresh_sample()

    def move(self, value: Any) -> Motion:
        self.require_connection(self.device)
        if not hasattr(type(self.device), "setpoint_pvname"):
            return self.until_done(self.device.set(value))
        # Its set() might wait for ever for a read-back that is exactly equal.
        replies: list[Any] = []
        self.device.put(
            value,
            use_complete=True,
            callback=lambda *_, **reply: replies.append(reply),
            connection_timeout=_POLL_S,
        )
        return self._until_complete(replies, self.device)

    def until_done(self, status: Any) -> Motion:
        def motion() -> str:
            if not getattr(self.device, "connected", True):
                raise ConnectionError(f"{self.name} was disconnected during a move")
            if status.done and not status.success:
                raise OSError(f"the move of {self.name} failed: {status.exception(0)!r}")
            return "" if status.done else f"{self.name} is still moving"

        return motion


def _has_all(thing: object, *names: str) -> bool:
    return all(hasattr(type(thing), name) for name in names)


def is_ophyd(thing: object) -> bool:
    return _has_all(thing, "read", "describe")


def as_variable(place: str, given: Any) -> Variable | None:
    if isinstance(given, Variable):
        return given
    if _has_all(given, "get_with_metadata", "put"):
        return _PyEpics(given)
    if _has_all(given, "circuit_manager", "write"):
        return _Caproto(given)
    if not is_ophyd(given):
        return None
    if inspect.iscoroutinefunction(given.read):
        raise InputError("bad-study", f"{place}: ophyd-async needs dither.bluesky.optimise")
    return Ophyd(given)
