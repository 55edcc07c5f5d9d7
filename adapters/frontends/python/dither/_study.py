from __future__ import annotations

import json
import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, MISSING, dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._errors import InputError
from ._lists import Lists
from ._numbers import real_numbers

Array = NDArray[np.float64]
PathLike = str | os.PathLike[str]
Function = Callable[[Array], float]
Gradient = Callable[[Array], ArrayLike]
Coded = tuple[int, str, Function, Gradient | None, bool, bool]


class _Terse:
    """Shows only the fields that are not at their defaults."""

    def __repr__(self) -> str:
        shown = []
        for one in fields(self):
            value = getattr(self, one.name)
            if one.default is MISSING and not one.kw_only:
                shown.append(repr(value))
            elif value is not one.default and (
                isinstance(value, np.ndarray) or value not in (one.default, {})
            ):
                shown.append(f"{one.name}={value!r}")
        return f"{type(self).__name__}({', '.join(shown)})"


@dataclass(repr=False)
class Parameter(_Terse):
    """The fields are the study file's keys."""

    name: str
    start: float | str
    step: float | None = None
    min: float | None = None
    max: float | None = None
    _: KW_ONLY
    resolution: float | None = None
    max_move: float | None = None
    scale: str = "linear"
    period: float | None = None
    values: Sequence[float] | Sequence[str] | None = None


@dataclass(repr=False)
class Constraint(_Terse):
    """Text such as "x + y <= 2", a `function` q meaning q(x) <= 0, or a `measured` value."""

    expression: str | None = None
    _: KW_ONLY
    function: Function | None = None
    gradient: Gradient | None = None
    equality: bool = False
    measured: str | None = None
    name: str | None = None
    hard: bool = False
    min: float | None = None
    max: float | None = None
    trip_min: float | None = None
    trip_max: float | None = None
    cautious: bool = False
    latch: bool = False


@dataclass(repr=False)
class Output(_Terse):
    """A value or a list that comes with each reading. A miss of `target` is divided by `scale`."""

    name: str
    target: ArrayLike | None = None
    scale: ArrayLike | None = None


@dataclass(repr=False)
class Study(_Terse):
    """What to optimise. `method` is a name, or the keys of a study file's [method]."""

    parameters: Sequence[Parameter]
    constraints: Sequence[Constraint | str] | Constraint | str = ()
    _: KW_ONLY
    goal: str = "minimise"
    pairs: int | None = None
    seed: int | None = None
    in_flight: int = 1
    tolerance: float | None = None
    track: bool = False
    memory: int | None = None
    search: str = "local"
    outliers: str = "judge"
    realtime: bool = False
    compare: bool = False
    time_limit: float | str | None = None
    good_enough: float | None = None
    outputs: Sequence[Output | str] = ()
    loss: str | None = None
    contexts: Sequence[str] = ()
    method: Mapping[str, Any] | str = field(default_factory=dict[str, Any])
    path: str | None = None

    @classmethod
    def load(cls, path: PathLike) -> Study:
        """Read a study file. `path` is kept, so that its [source] can measure."""
        tables = json.loads(_core.load(os.fspath(path))[0])
        return cls(
            [Parameter(**table) for table in tables["parameter"]],
            [Constraint(**table) for table in tables["constraint"]],
            outputs=tuple(Output(**table) for table in tables.get("output", ())),
            contexts=tuple(table["name"] for table in tables.get("context", ())),
            method=tables["method"],
            path=os.path.abspath(path),
            **tables["study"],
        )


def constraints_of(study: Study) -> list[Constraint]:
    given = study.constraints
    listed = [given] if isinstance(given, (str, Constraint)) else given
    return [Constraint(one) if isinstance(one, str) else one for one in listed]


def _table(place: str, entries: Mapping[str, Any], *left_out: str) -> dict[str, Any]:
    table = {}
    for key, value in entries.items():
        if key in left_out or value is None:
            continue
        if key == "values" and isinstance(value, Iterable) and not isinstance(value, str):
            value = [one.item() if isinstance(one, np.generic) else one for one in value]
            if any(isinstance(one, float) and not math.isfinite(one) for one in value):
                raise InputError("bad-study", f"{place}.values: each must be finite")
        if isinstance(value, (np.generic, np.ndarray)) and value.size == 1:
            value = value.item()
        if not isinstance(value, float) or math.isfinite(value):
            table[key] = value
        elif (key, value) not in (("min", -math.inf), ("max", math.inf)):
            raise InputError("bad-study", f"{place}.{key}: {key} is {value}; it must be finite")
    return table


def _each(given: Any) -> list[Any]:
    return [given] if isinstance(given, (str, Output)) else list(given)


def _output_table(place: str, output: Output | str) -> dict[str, Any]:
    """A NaN or None in a list of targets leaves that value without one."""
    output = Output(output) if isinstance(output, str) else output
    table: dict[str, Any] = {"name": output.name}
    for key, given in ("target", output.target), ("scale", output.scale):
        if given is None:
            continue
        try:
            values = real_numbers(given)
        except (TypeError, ValueError) as error:
            raise InputError("bad-study", f"{place}.{key}: give numbers ({error})") from None
        if any(map(math.isinf, values)):
            raise InputError("bad-study", f"{place}.{key}: each must be finite")
        table[key] = [None if math.isnan(value) else value for value in values]
    return table


def lists_of(study: Study) -> Lists:
    return Lists([_table(f"parameter[{i}]", vars(one)) for i, one in enumerate(study.parameters)])


def encode(study: Study) -> tuple[str, list[Coded]]:
    """Return the study as JSON, and apart from it the constraints that are code."""
    if not all(isinstance(one, Parameter) for one in study.parameters):
        raise InputError("bad-study", "a study's parameters are a list of dither.Parameter")
    apart = "parameters", "constraints", "outputs", "contexts", "method", "path"
    head = _table("study", vars(study), *apart)
    if not study.track and study.time_limit is None:
        head.setdefault("pairs", 1000)
    written, coded = [], []
    for k, one in enumerate(constraints_of(study)):
        if one.function is not None:
            coded.append(
                (k, one.name or f"q{k}", one.function, one.gradient, one.equality, one.hard)
            )
        else:
            written.append(
                _table(f"constraint[{k}]", vars(one), *([] if one.equality else ["equality"]))
            )
    method = {"name": study.method} if isinstance(study.method, str) else study.method
    parameters = [_table(f"parameter[{i}]", vars(one)) for i, one in enumerate(study.parameters)]
    outputs = [_output_table(f"output[{k}]", one) for k, one in enumerate(_each(study.outputs))]
    return (
        json.dumps(
            {
                "study": head,
                "parameter": parameters,
                "constraint": written,
                "output": outputs,
                "context": [{"name": name} for name in _each(study.contexts)],
                "method": _table("method", method),
            }
        ),
        coded,
    )
