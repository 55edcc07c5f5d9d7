"""Setters and getters of any kind, by duck typing, as plain functions."""

import json
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from . import _core
from ._errors import Error, InputError
from ._libraries import as_parameter, only_remembers, raising_logged_errors, set_parameter
from ._lines import Line, Lines, Wiring, is_resource
from ._lists import Lists
from ._readings import Form
from ._study import Array
from ._variables import Motion, Ophyd, Sample, Variable, as_variable

# What there is of a reading, and why each value cannot be used, if it cannot.
# A sensor may give a list in place of a number.
Values = tuple[list[Any], list[str]]


class NothingRead(ValueError):
    """A getter gave None, as a QCoDeS parameter does until it has been set."""


@dataclass
class Getter:
    get: Callable[[], Values]
    lines: list[Line]
    readers: list[_core.ReplyReader] = field(default_factory=list)
    tolerance: float = math.nan
    glance: Callable[[], Values] | None = None  # For the watch, where a reading would be slower.


@dataclass
class Setter:
    apply: Callable[[Array], object]
    lines: list[Line]
    text: str  # Its command, or else words for what it sets.
    command: _core.Command | None = None
    read_back: Getter | None = None
    # What its driver was last told, which is not known to be where the device is.
    remembered: Callable[[], Any] | None = None
    motion: Motion | None = None  # If apply() only begins the move.


@dataclass
class Action:
    run: Callable[[], object]
    lines: list[Line]
    text: str
    is_command: bool


def _read(
    driver: object, get: Callable[[], Any], names: Sequence[str], parse: Callable[[Any], list[Any]]
) -> Values:
    with raising_logged_errors(driver):
        given = get()
    complaint = f"expected a number for {list(names)}, but got {given!r}"
    if given is None:
        raise NothingRead(complaint)
    try:
        return parse(given), [""] * len(names)
    except (ValueError, TypeError, OverflowError) as error:
        raise ValueError(f"{complaint}: {error}")


def _read_variable(
    variable: Variable, take: Callable[[], Sample], form: Form, limits: Mapping[str, Any]
) -> Values:
    """A value that is not to be believed can still trip, as a meter's overload does."""
    sample = take()
    parts, _ = _read(None, lambda: sample.value, form.names, form.parts)
    fault = variable.fault_in(sample)
    for name, part in zip(form.names, parts) if fault else ():
        limit = limits.get(name, {})
        low, high = limit.get("trip_min", -math.inf), limit.get("trip_max", math.inf)
        part[:] = [math.nan if one is None or low <= one <= high else one for one in part]
    return parts, [fault] * len(parts)


def _complaint_of(variable: Variable) -> str:
    sample = variable.sample()
    return variable.fault_in(sample) or ("" if sample.value else f"{variable.name} is 0")


def _is_pair(given: object) -> bool:
    return isinstance(given, tuple) and len(given) >= 2 and isinstance(given[1], str)


def _has_attribute(holder: object, name: str) -> bool:
    """Unlike hasattr, this does not run a property."""
    return hasattr(type(holder), name) or name in getattr(holder, "__dict__", ())


def _words_for(given: Any) -> str:
    """Give what its name or unit says of it, in the words of a command: "set voltage"."""
    if re.fullmatch("[kmunpµ]?[VAW]", str(getattr(given, "unit", ""))):
        return "level"
    name = given[1] if _is_pair(given) else getattr(given, "__name__", getattr(given, "name", ""))
    words = str(name).replace("_", " ")
    switch = re.fullmatch("(en|dis)able (source|output)", words)
    return words if switch is None else "output " + ("on" if switch[1] == "en" else "off")


def _ask_resource(
    resource: Any, wiring: Wiring, query: str, readers: list[Any], choices: list[list[str]]
) -> Values:
    reply = str(wiring.ask(partial(resource.query, query))).strip()
    values, failures = [math.nan] * len(readers), [""] * len(readers)
    for k, reader in enumerate(readers):
        try:
            values[k] = reader.read_name(reply, choices[k]) if choices[k] else reader.read(reply)
            reader.require_usable(values[k], reply)
        except Error as error:
            failures[k] = str(error)
            if error.code == "bad-reply":
                wiring.distrust()
    return values, failures


def _ask_for_list(resource: Any, wiring: Wiring, query: str, reader: _core.ReplyReader) -> Values:
    reply = str(wiring.ask(partial(resource.query, query))).strip()
    values = [math.nan]
    try:
        values = reader.read_list(reply)
        return [reader.usable(values, reply)], [""]
    except Error as error:
        if error.code == "bad-reply":
            wiring.distrust()
        return [values], [str(error)]


class Accessors:
    def __init__(self, study_document: str) -> None:
        self._document = study_document
        self.lines = Lines()
        self.lists = Lists(json.loads(study_document)["parameter"])
        self._detectors: set[int] = set()

    def getter(
        self, place: str, given: Any, names: Sequence[str], form: Form | None = None
    ) -> Getter:
        """A sensor has a `form`, which has just those names."""
        if variable := as_variable(place, given):
            return self._variable_getter(variable, names, form)
        given, count = as_parameter(given), len(names)
        wiring = self.lines.of(given)
        if _is_pair(given) and self._is_command(given):
            keys: dict[str, Any] = dict(given[2]) if len(given) > 2 else {}
            tolerance = float(keys.pop("tolerance", math.nan))
            fields = range(1, count + 1) if count > 1 else [0]
            each: list[dict[str, Any]] = [{"field": field, **keys} for field in fields]
            readers = [_core.ReplyReader(given[1], **one) for one in each]
            choices = [self.lists.choices(name) for name in names]
            ask = partial(_ask_resource, given[0], wiring, given[1], readers, choices)
            if form is not None and count == 1 and form.fields[0].is_output:
                ask = partial(_ask_for_list, given[0], wiring, given[1], readers[0])
            return Getter(ask, wiring.lines, readers, tolerance)
        driver, get = self._reader_of(place, given)
        parse = partial(self.lists.numbers, names=names) if form is None else form.parts
        read = partial(_read, driver, get, names, parse)
        return Getter(lambda: wiring.ask(read), wiring.lines)

    def setter(
        self, place: str, given: Any, indices: Sequence[int], names: Sequence[str]
    ) -> Setter:
        if variable := as_variable(place, given):
            return self._variable_setter(place, variable, indices, names)
        given = as_parameter(given)
        wiring = self.lines.of(given)
        if _is_pair(given) and self._is_command(given):
            command = _core.Command(given[1], self._document)
            if set(command.uses()) != set(indices):
                raise InputError("bad-study", f"{place}: {given[1]!r} must hold just those names")
            send = self._sender(given[0], given[1])
            return Setter(lambda x: send(command.fill(x)), wiring.lines, given[1], command)
        put: Callable[..., object]
        if _is_pair(given) and _has_attribute(*given[:2]):
            driver, put, is_readable = given[0], partial(setattr, given[0], given[1]), True
        elif not getattr(given, "settable", True):
            raise InputError("bad-study", f"{place}: {given!r} cannot be set")
        elif callable(getattr(given, "set", None)):
            driver, put = given, partial(set_parameter, given)
            is_readable = callable(getattr(given, "get", None)) and getattr(given, "gettable", True)
        elif callable(given):
            driver, put, is_readable = getattr(given, "__self__", None), given, False
        else:
            raise self._unusable(place, given)

        def apply(setting: Array) -> None:
            with raising_logged_errors(driver):
                values = map(self.lists.value, names, setting[list(indices)].tolist())
                wiring.order(partial(put, *values))

        setter = Setter(apply, wiring.lines, _words_for(given))
        if is_readable and only_remembers(given):
            setter.remembered = None if any(map(self.lists.is_named, names)) else given.get
        elif is_readable:
            setter.read_back = self.getter(place, given, names)
        return setter

    def _variable_getter(
        self, variable: Variable, names: Sequence[str], form: Form | None
    ) -> Getter:
        """It has no line, since a control system's client serves several threads at once."""
        if form is not None:
            if isinstance(variable, Ophyd):  # Sensors are read in the order in which they are made.
                variable.triggers = id(variable.detector) not in self._detectors
                self._detectors.add(id(variable.detector))
            limits = {one.get("measured"): one for one in json.loads(self._document)["constraint"]}
            read = partial(_read_variable, variable, form=form, limits=limits)
            return Getter(
                partial(read, variable.measure), [], glance=partial(read, variable.sample)
            )
        get = partial(variable.position, any(map(self.lists.is_named, names)))
        return Getter(
            partial(_read, None, get, names, partial(self.lists.numbers, names=names)), []
        )

    def _variable_setter(
        self, place: str, variable: Variable, indices: Sequence[int], names: Sequence[str]
    ) -> Setter:
        if len(names) != 1:
            raise InputError("bad-study", f"{place}: {variable.name} can set only one parameter")
        motion: Motion = str

        def apply(setting: Array) -> None:
            nonlocal motion
            motion = variable.move(self.lists.value(names[0], float(setting[indices[0]])))

        read_back = self._variable_getter(variable, names, None)
        return Setter(apply, [], _words_for(variable), None, read_back, motion=lambda: motion())

    def actions(self, place: str, given: Any) -> list[Action]:
        each = given if isinstance(given, list) else [] if given is None else [given]
        return [self.action(place, one) for one in each]

    def action(self, place: str, given: Any) -> Action:
        lines = self.lines.of(given).lines
        if _is_pair(given) and is_resource(given[0]):
            return Action(partial(self._sender(*given[:2]), given[1]), lines, given[1], True)
        if not callable(given):
            raise InputError("bad-study", f"{place}: give a function, or (resource, command)")

        def run() -> object:
            with raising_logged_errors(getattr(given, "__self__", None)):
                return given()

        return Action(run, lines, _words_for(given), False)

    def status(self, place: str, given: Any) -> Action:
        """Its outcome is what the device says if all is not well, or else nothing."""
        if variable := as_variable(place, given):
            return Action(partial(_complaint_of, variable), [], "", False)
        given = as_parameter(given)
        wiring = self.lines.of(given)
        if not (_is_pair(given) and self._is_command(given)):
            get = self._reader_of(place, given)[1]
            return Action(lambda: "" if wiring.ask(get) else "it is false", wiring.lines, "", False)
        if len(given) != 3:
            raise InputError("bad-study", f"{place}: give the reply that means all is well, third")
        keys: dict[str, Any] = dict(given[2]) if isinstance(given[2], Mapping) else {}
        test = _core.StatusTest(**keys) if keys else _core.StatusTest(str(given[2]))

        def complaint() -> str:
            reply = str(wiring.ask(partial(given[0].query, given[1]))).strip()
            return "" if test.passes(reply) else f"{given[1]!r} gives {reply!r}"

        return Action(complaint, wiring.lines, given[1], True)

    def _reader_of(self, place: str, given: Any) -> tuple[object, Callable[[], Any]]:
        if _is_pair(given) and _has_attribute(*given[:2]):
            return given[0], partial(getattr, given[0], given[1])
        if callable(getattr(given, "get", None)) and not isinstance(given, Mapping):
            return given, given.get
        if callable(given):
            return getattr(given, "__self__", None), given
        raise self._unusable(place, given)

    def _sender(self, resource: Any, text: str) -> Callable[[str], object]:
        wiring = self.lines.of(resource)
        if _core.is_query(text):
            return lambda command: wiring.ask(partial(resource.query, command))
        return lambda command: resource.write(command) and None

    @staticmethod
    def _is_command(given: tuple[Any, ...]) -> bool:
        return is_resource(given[0]) and not _has_attribute(*given[:2])

    @staticmethod
    def _unusable(place: str, given: object) -> InputError:
        return InputError(
            "bad-study",
            f"{place}: {given!r} is none of a function, a parameter with get and set, "
            "(object, attribute) and (resource, command)",
        )
