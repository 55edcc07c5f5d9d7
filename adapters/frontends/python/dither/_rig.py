"""A rig whose instruments are driven from Python, under the same safety layer as a study file's."""
import json
import logging
import math
import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any

from . import _core
from ._accessors import Accessors, Action, Setter
from ._calls import Guard, using
from ._devices import Actuator, Commands, Device, ErrorCheck, Gate, Occasion, Sensor, SetUp
from ._errors import InputError
from ._lists import Lists
from ._numbers import real_numbers
from ._readings import Form
from ._study import Array, Study, constraints_of, encode

if TYPE_CHECKING:
    from ._optimiser import Optimiser

Key = str | tuple[str, ...]


@dataclass
class Rig:
    """Setters by parameter, and getters by "loss", measured constraint, output or context.

    Each is a function, a QCoDeS parameter, an EPICS PV of pyepics or caproto, an ophyd device,
    `(instrument, "attribute")` as for PyMeasure, or `(resource, "VOLT {x}")` for PyVISA.
    A tuple of names is a key for one that handles several.
    `get` reads parameters back, where the setter cannot. `check` is called after each command, and
    anything true that it returns is a refusal. With `threads`, a call that the rig's safety needs
    is made on another thread while this one is busy. The rest are the study file's keys, with times
    in seconds.
    """

    set: Mapping[Key, Any]
    read: Mapping[Key, Any]
    _: KW_ONLY
    get: Mapping[Key, Any] = field(default_factory=dict)
    setup: Any = None
    shutdown: Any = None
    check: Any = None
    safe: Mapping[str, float | str] = field(default_factory=dict)
    settle: float | str = 0.0
    ramp_delay: float | None = None
    repeat: int | str = 1
    on_trip: Any = None
    before_read: Any = None
    after_read: Any = None
    done: Any = None
    gate: Any = None
    approach: Mapping[str, float] = field(default_factory=dict)
    tolerance: Mapping[str, float] = field(default_factory=dict)
    output: bool | Sequence[str] | None = None
    absolute: bool | None = None
    end: str = "answer"
    watch: float | None = None
    silence: float | None = None
    backoff: float | None = None
    move_timeout: float = 60.0
    gate_timeout: float | None = None
    threads: bool = True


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


def _remembered(place: str, setter: Setter, indices: list[int]) -> dict[int, float]:
    values = real_numbers(setter.remembered()) if setter.remembered else []
    if len(values) != len(indices) or not all(map(math.isfinite, values)):
        return {}
    warnings.warn(
        f"{place} has no get_cmd, so it cannot be read back; the first move is ramped "
        f"from {values[0]}, which is only what its driver remembers"
    )
    return dict(zip(indices, values))


class _Builder:
    def __init__(self, rig: Rig, study: Study, guard: Guard, accessors: Accessors) -> None:
        self._rig, self._study, self._guard, self._accessors = rig, study, guard, accessors
        self._names = [one.name for one in study.parameters]
        self._setup = accessors.actions("setup", rig.setup)
        self._shutdown = accessors.actions("shutdown", rig.shutdown)
        self._on_trip = accessors.actions("on_trip", rig.on_trip)
        self._check = (
            None if rig.check is None else ErrorCheck(accessors.action("check", rig.check))
        )
        dones = rig.done if isinstance(rig.done, Mapping) else {}
        for table, given, known in (
            ("get", rig.get, rig.set),
            ("done", dones, rig.set),
            ("tolerance", rig.tolerance, self._names),
            ("output", rig.output if isinstance(rig.output, Sequence) else (), self._names),
        ):
            if stray := [key for key in given if key not in known]:
                raise InputError("bad-study", f"rig.{table} has {stray}, which rig.set has not")
        if not all(one > 0 for one in (rig.move_timeout, *rig.tolerance.values())):
            raise InputError("bad-study", "rig.move_timeout and rig.tolerance must be above 0")

    def devices(self, has_record: bool) -> list[Device]:
        rig, guard, accessors = self._rig, self._guard, self._accessors
        setters = [
            (key, place, indices, self._setter(key, place, indices))
            for key, place, indices in _entries("set", rig.set, self._names)
        ]
        texts = [setter.text for *_, setter in setters]
        whole = self._switching(texts, None if rig.output is None else bool(rig.output))
        devices: list[Device] = [SetUp(guard, self._setup, self._shutdown, self._check, whole)]
        devices += [Commands(guard, "on_trip", Occasion.TRIP, one) for one in self._trip_groups()]
        for key, place, indices, setter in setters:
            devices.append(self._actuator(key, place, indices, setter, [one[3] for one in setters]))
            devices[-1].switching = self._switching(
                [setter.text], self._is_output(key, setter, whole)
            )
            # A driver's memory is better than the study's start, but not than the run's own record.
            devices[-1].remembered = {} if has_record else _remembered(place, setter, indices)
        devices += self._sensors(whole)
        for name, occasion in ("before_read", Occasion.BEFORE_READ), (
            "after_read",
            Occasion.AFTER_READ,
        ):
            if actions := accessors.actions(name, getattr(rig, name)):
                devices.append(Commands(guard, name, occasion, actions))
        if rig.gate is not None:
            devices.append(Gate(guard, accessors.status("gate", rig.gate)))
        for device in devices:
            device.may_go_aside, device.move_timeout = bool(rig.threads), float(rig.move_timeout)
        return devices

    def _setter(self, key: Key, place: str, indices: list[int]) -> Setter:
        names = [self._names[i] for i in indices]
        return self._accessors.setter(place, self._rig.set[key], indices, names)

    def _is_output(self, key: Key, setter: Setter, whole: _core.Switching) -> bool | None:
        stated = self._rig.output
        if isinstance(stated, Sequence):
            return not set(stated).isdisjoint([key] if isinstance(key, str) else key)
        switched = {line for one in self._shutdown for line in one.lines}
        is_elsewhere = (
            whole.is_output and switched and setter.lines and switched.isdisjoint(setter.lines)
        )
        return False if stated is None and is_elsewhere else stated

    def _switching(self, texts: list[str], output: bool | None) -> _core.Switching:
        setup, shutdown = ([one.text for one in each] for each in (self._setup, self._shutdown))
        return _core.Switching(setup, shutdown, texts, output, self._rig.absolute)

    def _trip_groups(self) -> list[list[Action]]:
        """Those for one instrument keep their order, and wait for no other instrument's."""
        groups: dict[frozenset[object], list[Action]] = {}
        for action in self._on_trip:
            groups.setdefault(frozenset(action.lines), []).append(action)
        return list(groups.values())

    def _actuator(
        self, key: Key, place: str, indices: list[int], setter: Setter, setters: list[Setter]
    ) -> Actuator:
        rig, names = self._rig, [self._names[i] for i in indices]
        get = (
            self._accessors.getter(f"get[{key!r}]", rig.get[key], names) if key in rig.get else None
        )
        done = rig.done.get(key) if isinstance(rig.done, Mapping) else rig.done
        status = None if done is None else self._accessors.status("done", done)
        actuator = Actuator(self._guard, place, setter, get, self._check, status)
        actuator.parameters, actuator.is_set_up_once = indices, bool(self._setup)
        actuator.tolerances = [float(rig.tolerance.get(name, math.nan)) for name in names]
        if any(_is_changed_by(action, setter, setters) for action in self._on_trip):
            actuator.set_on_trip = indices
        elif not actuator.reads_back and not all(one.is_command for one in self._on_trip):
            if any(self._study.parameters[i].max_move for i in indices):
                logging.getLogger("dither").warning(
                    f"{place} has no read-back, so if on_trip changes it, the retreat will undo "
                    "that; give it one in get"
                )
        return actuator

    def _sensors(self, switching: _core.Switching) -> Iterator[Sensor]:
        form = Form(self._study)
        limits = {one.measured: one for one in constraints_of(self._study) if one.measured}
        for key, place, indices in _entries("read", self._rig.read, form.names):
            own = form.only(indices)
            names = own.names
            getter = self._accessors.getter(place, self._rig.read[key], names, own)
            watched = [
                name in limits and (limits[name].trip_min, limits[name].trip_max) != (None, None)
                for name in names
            ]
            sensor = Sensor(self._guard, place, getter, watched)
            sensor.channels, sensor.switching = [one.number for one in own.fields], switching
            yield sensor


def _is_changed_by(action: Action, setter: Setter, setters: list[Setter]) -> bool:
    if not action.is_command or setter.command is None or not set(action.lines) & set(setter.lines):
        return False
    if any(one.command is not None and one.command.could_give(action.text) for one in setters):
        return setter.command.could_give(action.text)
    is_reset = "*RST" in action.text.upper()
    return is_reset or _core.keyword_of(action.text) == _core.keyword_of(setter.text)


def _keys_of(rig: Rig, lists: Lists) -> dict[str, Any]:
    try:
        safe = {name: float(lists.number(name, value)) for name, value in rig.safe.items()}
    except ValueError as error:
        raise InputError("bad-study", f"rig.safe: {error}") from None
    times = ("ramp_delay", "watch", "silence", "backoff", "gate_timeout")
    return {name: float(value) for name in times if (value := getattr(rig, name)) is not None} | {
        "safe": safe,
        "approach": {name: float(value) for name, value in rig.approach.items()},
        "settle": rig.settle if isinstance(rig.settle, str) else float(rig.settle),
        "repeat": rig.repeat if isinstance(rig.repeat, str) else int(rig.repeat),
        "end": rig.end,
    }


def drive(
    optimiser: "Optimiser",
    rig: Rig | str,
    retries: int | None = None,
    callback: Callable[[Array], object] | None = None,
    destination: tuple[str, list[float]] | None = None,
) -> tuple[dict[str, Any], Exception | None]:
    """Run a Rig, or the source of a study file. Whatever is raised, the rig is made safe first.

    Return the result's document, and what a driver last raised.
    """
    guard, accessors = Guard(), Accessors(encode(optimiser.study)[0])
    callbacks_lines = accessors.lines.of(callback).lines

    def on_pair(centre: Array) -> None:
        try:
            if callback is not None:
                with using(callbacks_lines):
                    callback(accessors.lists.shown(centre))
        except BaseException as error:
            guard.stop_for(error)

    record = optimiser._position_file
    devices: list[Device] = []
    if isinstance(rig, Rig):
        has_record = os.path.exists(record)
        devices = _Builder(rig, optimiser.study, guard, accessors).devices(has_record)
    run = _core.RigRun(
        devices,
        json.dumps(_keys_of(rig, accessors.lists) if isinstance(rig, Rig) else {}),
        rig if isinstance(rig, str) else "",
        record,
        retries,
        on_pair,
        guard.must_stop,
        optimiser._trusts_origin,
        destination,
    )
    with guard.holding():
        document: dict[str, Any] = json.loads(optimiser._run.drive(run))
    return document, guard.last_error
