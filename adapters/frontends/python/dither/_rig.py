"""A rig whose instruments are driven from Python, under the same safety layer as a study file's."""
import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from . import _core
from ._accessors import Accessors
from ._devices import Action, Actuator, Device, Guard, Sensor, SetUp
from ._errors import Error, InputError
from ._optimiser import Optimiser
from ._result import Result
from ._study import Array, Parameter, Study, channels_of, encode

Key = str | tuple[str, ...]


@dataclass
class Rig:
    """Setters by parameter, and getters by "loss" or measured constraint.

    Each is a function, a QCoDeS parameter, `(instrument, "attribute")` as for PyMeasure, or
    `(resource, "VOLT {x}")` for PyVISA. A tuple of names is a key for one that handles several.
    `get` reads parameters back, where the setter cannot. `check` is called after each move, and
    anything true that it returns is a refusal. The rest are the study file's keys, in seconds.
    """

    set: Mapping[Key, Any]
    read: Mapping[Key, Any]
    _: KW_ONLY
    get: Mapping[Key, Any] = field(default_factory=dict)
    setup: Any = None
    shutdown: Any = None
    check: Any = None
    safe: Mapping[str, float] = field(default_factory=dict)
    settle: float = 0.0
    ramp_delay: float | None = None
    repeat: int = 1


def _entries(
    table: str, given: Mapping[Key, Any], names: Sequence[str]
) -> Iterator[tuple[Key, str, list[int]]]:
    """Yield each key, its place for messages, and its indices. Each name must be there once."""
    keys = {key: [key] if isinstance(key, str) else list(key) for key in given}
    listed = [name for each in keys.values() for name in each]
    if sorted(listed) != sorted(names):
        raise InputError("bad-study", f"rig.{table} has {listed}; it needs each of {list(names)}")
    for key, each in keys.items():
        yield key, f"{table}[{key!r}]", [names.index(name) for name in each]


def _tolerance(parameter: Parameter) -> float:
    """A read-back that is off by this much would spoil a pair."""
    share_of_step = 0.05
    low, high = parameter.min, parameter.max
    span = math.inf if low is None or high is None else high - low
    step = parameter.step or (span / 10 if math.isfinite(span) else 1.0)
    return share_of_step * step * (abs(parameter.start) if parameter.scale == "log" else 1)


def _error_check(accessors: Accessors, given: Any) -> Action | None:
    if given is None:
        return None
    check = accessors.action("check", given)
    if callable(given):
        return check

    def ask_error_queue() -> str:
        reply = str(check()).strip()
        return "" if reply.split(",")[0].strip().lstrip("+") == "0" else reply

    return ask_error_queue


def _devices(rig: Rig, study: Study, guard: Guard, position_file: str) -> list[Device]:
    accessors = Accessors(encode(study)[0])

    def actions(place: str, given: Any) -> list[Action]:
        each = given if isinstance(given, list) else [] if given is None else [given]
        return [accessors.action(place, one) for one in each]

    if stray := [key for key in rig.get if key not in rig.set]:
        raise InputError("bad-study", f"rig.get has {stray}, which rig.set has not")
    devices: list[Device] = [
        SetUp(guard, actions("setup", rig.setup), actions("shutdown", rig.shutdown))
    ]
    check = _error_check(accessors, rig.check)
    parameter_names, channels = [one.name for one in study.parameters], channels_of(study)
    for key, place, indices in _entries("set", rig.set, parameter_names):
        names = [parameter_names[i] for i in indices]
        setter = accessors.setter(place, rig.set[key], indices, names)
        getter = accessors.getter(f"get[{key!r}]", rig.get[key], names) if key in rig.get else None
        tolerances = [_tolerance(study.parameters[i]) for i in indices]
        devices.append(
            Actuator(guard, place, indices, setter, getter, check, tolerances, position_file)
        )
    for key, place, indices in _entries("read", rig.read, channels):
        getter = accessors.getter(place, rig.read[key], [channels[k] for k in indices])
        devices.append(Sensor(guard, place, indices, getter))
    return devices


def drive(
    optimiser: Optimiser,
    rig: Rig | str,
    retries: int | None,
    callback: Callable[[Array], object] | None,
) -> Result:
    """Run a Rig, or the source of a study file. Whatever is raised, the rig is made safe first."""
    guard = Guard()

    def on_pair(centre: Array) -> None:
        try:
            if callback is not None:
                callback(centre)
        except BaseException as error:
            guard.stop_for(error)

    devices: list[Device] = []
    keys: dict[str, Any] = {}
    if isinstance(rig, Rig):
        devices = _devices(rig, optimiser.study, guard, optimiser._position_file)
        keys = {
            "safe": {name: float(value) for name, value in rig.safe.items()},
            "settle": float(rig.settle),
            "ramp_delay": float(rig.settle if rig.ramp_delay is None else rig.ramp_delay),
            "repeat": int(rig.repeat),
        }
    path = rig if isinstance(rig, str) else ""
    run = _core.RigRun(
        devices, json.dumps(keys), path, optimiser._position_file, retries, on_pair, guard.must_stop
    )
    with guard.holding():
        result = optimiser._drive(run)
    if result.reason == "error":
        raise Error("rig-failed", result.message) from guard.last_error
    return result
