"""From the generator standard's description of a problem to a study, and its points to ours."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
from gest_api import vocs as standard

from ._errors import InputError
from ._numbers import real_numbers
from ._study import Constraint, Output, Parameter

_RESERVED = "id", "side", "loss", "seed", "file", "sd"


def _dtype_of(field: Any) -> np.dtype[Any]:
    """A tuple is a type and a shape, or a shape alone."""
    given = field.dtype or float
    is_shape = isinstance(given, tuple) and isinstance(given[0], int)
    kind: np.dtype[Any] = np.dtype((float, given) if is_shape else given)
    return kind


def _numbers_in(value: Any) -> list[float] | None:
    try:
        return None if value is None else real_numbers(value)
    except (TypeError, ValueError):
        return None


def check(vocs: Any) -> None:
    kinds = [type(one) for one in vocs.objectives.values()]
    if len(kinds) != 1 or issubclass(kinds[0], standard.ExploreObjective):
        raise InputError("bad-study", "dither needs exactly one objective, to minimize or maximize")
    for name, one in {**vocs.variables, **vocs.objectives, **vocs.constraints}.items():
        if _dtype_of(one).shape:
            raise InputError("bad-study", f"{name} is an array; give each of its values a name")


class Translation:
    """Names stay as they are, but one that is reserved or taken gets an underscore after it."""

    def __init__(
        self, vocs: Any, start: Mapping[str, Any], step: Mapping[str, float], cautious: bool
    ) -> None:
        self._taken, self._is_cautious = set(_RESERVED), cautious
        ((self._objective, aim),) = vocs.objectives.items()
        self._constants = {name: one.value for name, one in vocs.constants.items()}
        observed = [k for k, one in vocs.variables.items() if _is_context(one)]
        self._variables = {k: self._own(k) for k in vocs.variables if k not in observed}
        if stray := sorted({*start, *step} - self._variables.keys()):
            raise InputError("bad-study", f"start or step has {stray}, which cannot be set")
        # What stands for a value that is neither a plain number nor text, and the reverse.
        self._choices: dict[str, dict[Any, Any]] = {}
        self._whole: set[str] = set()
        self.parameters = [
            self._parameter(name, vocs.variables[name], start.get(name), step.get(name))
            for name in self._variables
        ]
        self.has_start = all(
            name in start or vocs.variables[name].default_value is not None
            for name in self._variables
        )
        self.goal = "maximise" if isinstance(aim, standard.MaximizeObjective) else "minimise"
        self.contexts = [self._own(name) for name in observed]
        self.constraints = [
            _constraint(self._own(name), one, cautious) for name, one in vocs.constraints.items()
        ]
        kept = [
            name
            for name, one in vocs.observables.items()
            if _dtype_of(one).base.kind in "fiu"
            and name not in (self._objective, *vocs.constraints)
        ]
        self.outputs = [Output(self._own(name)) for name in kept]
        self._sizes = {name: math.prod(_dtype_of(vocs.observables[name]).shape) for name in kept}
        self._needed = [(self._objective, "loss")] + [
            (name, str(one.measured)) for name, one in zip(vocs.constraints, self.constraints)
        ]
        self._optional = [*zip(observed, self.contexts), *zip(kept, (o.name for o in self.outputs))]

    def _own(self, name: str) -> str:
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name

    def _parameter(self, name: str, given: Any, start: Any, step: float | None) -> Parameter:
        start = given.default_value if start is None else start
        if isinstance(given, standard.DiscreteVariable):
            values = given.values
            is_ordered = all(
                isinstance(one, numbers.Real) and not isinstance(one, bool) for one in values
            )
            choices = {one if is_ordered else str(one): one for one in values}
            if len(choices) < len(values):
                raise InputError("bad-study", f"{name} has two values that are written alike")
            self._choices[name], listed = choices, sorted(choices)
            first = listed[len(listed) // 2] if start is None else self._ours(name, start)
            return Parameter(self._variables[name], first, step, values=listed)
        low, high = given.domain
        resolution = None
        if _dtype_of(given).kind in "iu":
            self._whole.add(name)
            resolution = 1
        if start is None and math.isinf(high - low):
            raise InputError("bad-study", f"{name} has no bounds, so give it a start")
        if start is None:
            start = round((low + high) / 2) if resolution else (low + high) / 2
        return Parameter(self._variables[name], start, step, low, high, resolution=resolution)

    def _ours(self, name: str, value: Any) -> Any:
        choices = self._choices.get(name, {})
        return next((ours for ours, theirs in choices.items() if theirs == value), value)

    def point(self, setting: Mapping[str, Any]) -> dict[str, Any]:
        point = {name: setting[ours] for name, ours in self._variables.items()}
        point |= {name: round(point[name]) for name in self._whole}
        point |= {name: choices[point[name]] for name, choices in self._choices.items()}
        return point | self._constants

    def setting(self, result: Mapping[str, Any]) -> dict[str, Any]:
        """Of the variables that the result has."""
        return {
            ours: self._ours(name, result[name])
            for name, ours in self._variables.items()
            if name in result
        }

    def reading(self, result: Mapping[str, Any]) -> dict[str, Any] | None:
        """None for an evaluation that failed. Values that the study has no use for become notes."""
        reading: dict[str, Any] = {}
        for name, ours in self._needed:
            if name not in result and not result.get("xopt_error"):
                raise InputError("bad-reading", f"it has no {name!r}")
            values = _numbers_in(result.get(name)) or [math.nan]
            is_missing = ours != "loss" and not self._is_cautious and math.isnan(values[0])
            if not is_missing and not all(map(math.isfinite, values)):
                return None
            reading[ours] = None if is_missing else values
        used = {"_id", *self._variables, *self._constants, *dict(self._needed)}
        for name, ours in self._optional:
            values = _numbers_in(result.get(name)) or []
            reading[ours] = values if len(values) == self._sizes.get(name, 1) else None
            used |= {name} if reading[ours] else set()
        notes = {str(name): value for name, value in result.items() if name not in used}
        return reading | {name + "_" * (name in self._taken): one for name, one in notes.items()}


def _is_context(variable: Any) -> bool:
    return isinstance(variable, standard.ContextualVariable)


def _constraint(name: str, given: Any, cautious: bool) -> Constraint:
    if isinstance(given, standard.BoundsConstraint):
        low, high = given.range
    elif isinstance(given, standard.LessThanConstraint):
        low, high = None, given.value
    else:
        low, high = given.value, None
    return Constraint(measured=name, min=low, max=high, cautious=cautious)
