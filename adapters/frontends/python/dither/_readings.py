"""From what a user gives as a reading to what the engine is told."""
from __future__ import annotations

import copy
import json
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._errors import InputError
from ._numbers import is_by_place, labels_of, numbers_for, real_numbers
from ._study import Study, encode, lists_of

# The values of one field. None is one that is missing.
Part = list[float | None]


class Told(NamedTuple):
    parts: list[Part]
    sd: float
    applied: dict[int, float]
    notes: list[tuple[str, str]]


Reading = ArrayLike | Mapping[str, Any] | Told


class Field(NamedTuple):
    number: int
    name: str
    size: int  # 0 if the study leaves that open.
    is_output: bool
    is_context: bool
    is_needed: bool
    is_guard: bool


def is_number(value: float | None) -> bool:
    return value is not None and math.isfinite(_core.decode_overload(value))


def _text_of(value: Any) -> str:
    if isinstance(value, (np.generic, np.ndarray)):
        value = value.tolist()
    is_data = value is None or isinstance(value, (bool, list, tuple))
    text = json.dumps(value, default=str) if is_data else str(value)
    return text.encode(errors="replace").decode()


class Form:
    """The names that a study's readings have. It can be pickled."""

    def __init__(self, study: Study) -> None:
        self.fields = [Field(*one) for one in _core.fields(encode(study)[0])]
        self.contexts = [one.name for one in self.fields if one.is_context]
        self._lists = lists_of(study)
        self._places = {name: i for i, name in enumerate(self._lists.names)}

    @property
    def names(self) -> list[str]:
        return [one.name for one in self.fields]

    @property
    def _needed(self) -> list[str]:
        return [one.name for one in self.fields if one.is_needed]

    def only(self, places: Sequence[int]) -> Form:
        form = copy.copy(self)
        form.fields = [self.fields[k] for k in places]
        return form

    def told(self, reading: Reading) -> Told:
        if isinstance(reading, Told):
            return reading
        try:
            return self._with_others(self.parts(reading), reading)
        except (ValueError, TypeError, OverflowError) as error:
            needs = f"a reading needs a number for each of {self.names}"
            raise InputError("bad-reading", f"{needs}: {error}") from None

    def parts(self, reading: Any, is_strict: bool = True) -> list[Part]:
        """Raise ValueError or TypeError if it has not those. Unless strict, a lack is NaN."""
        if isinstance(reading, Told):
            return reading.parts
        fields, labelled = self.fields, self._labels(reading)
        entries: Any
        if labelled is not None:
            lacking = [name for name in self._needed if name not in labelled]
            if lacking and is_strict:
                raise ValueError(f"it has {list(labelled)}, and lacks {lacking}")
            entries = [math.nan if name in lacking else labelled.get(name) for name in self.names]
        else:
            by_place = labels_of(reading)
            entries = reading if by_place is None else list(by_place.values())
            if not isinstance(entries, (list, tuple)) or len(entries) != len(fields):
                entries = self._share_out(real_numbers(entries))
        parts: list[Part] = [[None] if one is None else [*real_numbers(one)] for one in entries]
        for field, part in zip(fields, parts):
            is_gap = len(part) == 1 and not is_number(part[0])
            if len(part) != (field.size or max(len(part), 1)) and not is_gap:
                raise ValueError(f"{field.name} has {len(part)}, and needs {field.size or 1}")
        return parts

    def is_sound(self, parts: Sequence[Part]) -> bool:
        """Whether anything was read, and nothing that is needed has failed."""
        has_any = False
        for field, part in zip(self.fields, parts):
            has_some = any(map(is_number, part))
            if field.is_needed and not has_some and (field.is_guard or part != [None]):
                return False
            has_any |= has_some and not field.is_context
        return has_any

    def context(self, given: Any) -> list[float]:
        """With NaN for each that is not given. Empty if none is."""
        if given is None:
            return []
        try:
            labelled = labels_of(given)
            if stray := [name for name in labelled or () if name not in self.contexts]:
                raise ValueError(f"it has {stray}")
            if labelled is not None:
                given = [labelled.get(name) for name in self.contexts]
            return numbers_for(given, self.contexts)
        except ValueError as error:
            has = f"the study's contexts are {self.contexts}"
            raise InputError("bad-request", f"context: {has}, but {error}") from None

    def _labels(self, reading: Any) -> dict[Any, Any] | None:
        labelled = labels_of(reading)
        if labelled is None or isinstance(reading, Mapping):
            return labelled
        is_one_list = len(self.fields) == 1 and self.fields[0].is_output
        if is_one_list and self.names[0] not in labelled:
            return None
        return None if is_by_place(reading, list(labelled), self.names) else labelled

    def _share_out(self, row: list[float]) -> list[list[float]]:
        """One output may take all that the other fields leave."""
        sizes = [one.size or 1 for one in self.fields]
        unstated = [k for k, one in enumerate(self.fields) if one.size == 0]
        if len(unstated) == 1 and len(row) > sum(sizes):
            sizes[unstated[0]] += len(row) - sum(sizes)
        if len(row) != sum(sizes):
            raise ValueError(f"it has {len(row)}, not {sum(sizes)}")
        return [row[end - size:end] for size, end in zip(sizes, np.cumsum(sizes))]

    def _with_others(self, parts: list[Part], reading: Any) -> Told:
        sd, applied, notes, names = 0.0, {}, [], self.names
        labelled = labels_of(reading) or {}
        is_by_name = isinstance(reading, Mapping) or labelled.keys() >= set(self._needed)
        for name, value in labelled.items() if is_by_name else ():
            if name in names:
                continue
            if name == "sd":
                (sd,) = numbers_for(value, ["sd"])
            elif name in self._places:
                if value is not None:
                    (applied[self._places[name]],) = self._lists.numbers([value], [name])
            else:
                notes.append((_text_of(name), _text_of(value)))
        return Told(parts, 0.0 if math.isnan(sd) else sd, applied, notes)  # A frame has NaN there.
