"""Setters and getters of any kind, by duck typing, as plain functions."""
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from . import _core
from ._errors import Error, InputError
from ._libraries import as_accepted, as_parameter, only_remembers, raising_logged_errors
from ._lines import Line, Lines, is_resource
from ._numbers import numbers_for
from ._study import Array

# What there is of a reading, and why it cannot be used, if it cannot.
Values = tuple[list[float], str]
Getter = Callable[[], Values]


@dataclass
class Setter:
    apply: Callable[[Array], object]
    read_back: Getter | None = None
    is_answered: bool = True
    # What its driver was last told, which is not known to be where the device is.
    remembered: Callable[[], Any] | None = None


def _read(driver: object, get: Callable[[], Any], names: Sequence[str]) -> Values:
    with raising_logged_errors(driver):
        given = get()
    try:
        if given is None:
            raise ValueError("it is nothing")
        return numbers_for(given, names), ""
    except ValueError as error:
        raise ValueError(f"expected a number for {list(names)}, but got {given!r}: {error}")


def _set_parameter(parameter: Any, *values: float) -> None:
    parameter.set(*(as_accepted(parameter, value) for value in values))


def _is_pair(given: object) -> bool:
    return isinstance(given, tuple) and len(given) >= 2 and isinstance(given[1], str)


def _has_attribute(holder: object, name: str) -> bool:
    """Unlike hasattr, this does not run a property."""
    return hasattr(type(holder), name) or name in getattr(holder, "__dict__", ())


def _ask_resource(resource: Any, line: Line, query: str, readers: list[Any]) -> Values:
    reply = str(line.ask(partial(resource.query, query))).strip()
    values, failure = [math.nan] * len(readers), ""
    for k, reader in enumerate(readers):
        try:
            values[k] = reader.read(reply)
            reader.require_usable(values[k], reply)
        except Error as error:
            failure = failure or str(error)
            if error.code == "bad-reply":
                line.distrust()
    return values, failure


class Accessors:
    def __init__(self, study_document: str) -> None:
        self._document = study_document
        self._lines = Lines()

    def getter(self, place: str, given: Any, names: Sequence[str]) -> Getter:
        given, count = as_parameter(given), len(names)
        if _is_pair(given) and self._is_command(given):
            keys: Mapping[str, Any] = given[2] if len(given) > 2 else {}
            fields = range(1, count + 1) if count > 1 else [0]
            each: list[dict[str, Any]] = [{"field": field, **keys} for field in fields]
            readers = [_core.ReplyReader(given[1], **one) for one in each]
            return partial(_ask_resource, given[0], self._lines.of(given[0]), given[1], readers)
        get: Callable[[], Any]
        if _is_pair(given) and _has_attribute(*given[:2]):
            driver, get = given[0], partial(getattr, given[0], given[1])
        elif callable(getattr(given, "get", None)) and not isinstance(given, Mapping):
            driver, get = given, given.get
        elif callable(given):
            driver, get = getattr(given, "__self__", None), given
        else:
            raise self._unusable(place, given)
        line = self._lines.of(driver)
        return lambda: line.ask(partial(_read, driver, get, names))

    def setter(
        self, place: str, given: Any, indices: Sequence[int], names: Sequence[str]
    ) -> Setter:
        given = as_parameter(given)
        if _is_pair(given) and self._is_command(given):
            command = _core.Command(given[1], self._document)
            if set(command.uses()) != set(indices):
                raise InputError("bad-study", f"{place}: {given[1]!r} must hold just those names")
            send = self._sender(given[0], given[1])
            return Setter(lambda x: send(command.fill(x)), is_answered=_core.is_query(given[1]))
        put: Callable[..., object]
        if _is_pair(given) and _has_attribute(*given[:2]):
            driver, put, is_readable = given[0], partial(setattr, given[0], given[1]), True
        elif not getattr(given, "settable", True):
            raise InputError("bad-study", f"{place}: {given!r} cannot be set")
        elif callable(getattr(given, "set", None)):
            driver, put = given, partial(_set_parameter, given)
            is_readable = callable(getattr(given, "get", None)) and getattr(given, "gettable", True)
        elif callable(given):
            driver, put, is_readable = getattr(given, "__self__", None), given, False
        else:
            raise self._unusable(place, given)

        def apply(setting: Array) -> None:
            with raising_logged_errors(driver):
                put(*setting[list(indices)].tolist())

        if is_readable and only_remembers(given):
            return Setter(apply, remembered=given.get)
        return Setter(apply, self.getter(place, given, names) if is_readable else None)

    def action(self, place: str, given: Any) -> Callable[[], object]:
        if _is_pair(given) and is_resource(given[0]):
            return partial(self._sender(given[0], given[1]), given[1])
        if not callable(given):
            raise InputError("bad-study", f"{place}: give a function, or (resource, command)")
        action: Callable[[], object] = given
        return action

    def _sender(self, resource: Any, text: str) -> Callable[[str], object]:
        line = self._lines.of(resource)
        if _core.is_query(text):
            return lambda command: line.ask(partial(resource.query, command))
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
