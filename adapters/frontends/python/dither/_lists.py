"""Parameters that are lists. The engine knows a name by its place, and the user never does."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._numbers import labels_of, numbers_for


class Lists:
    """Turns the engine's settings into the user's, and back."""

    def __init__(self, parameters: Sequence[Mapping[str, Any]]) -> None:
        """Each is a table of the study's document."""
        self.names = [one["name"] for one in parameters]
        self._values = {one["name"]: one["values"] for one in parameters if one.get("values")}
        self._named = {
            name: values for name, values in self._values.items() if isinstance(values[0], str)
        }

    def is_named(self, name: str) -> bool:
        return name in self._named

    def choices(self, name: str) -> list[str]:
        return list(self._named.get(name, ()))

    def value(self, name: str, number: float) -> Any:
        """As it was written in the list, if it is there."""
        if name in self._named:
            return self._named[name][round(number)]
        return next((one for one in self._values.get(name, ()) if one == number), number)

    def number(self, name: str, value: Any) -> Any:
        """Raise ValueError for a name that is not in its list."""
        if name not in self._named:
            return value
        if not isinstance(value, str) or value not in self._named[name]:
            raise ValueError(f"{name} is {value!r}, which is not one of {self._named[name]}")
        return float(self._named[name].index(value))

    def values(self, x: NDArray[np.float64]) -> list[Any]:
        numbers: list[float] = x.tolist()
        return list(map(self.value, self.names, numbers)) if self._values else numbers

    def shown(self, x: NDArray[np.float64]) -> NDArray[Any]:
        """An array of objects if any value is a name, and otherwise `x` itself."""
        return np.array(self.values(x), dtype=object) if self._named and len(x) else x

    def numbers(self, setting: Any, names: Sequence[str] | None = None) -> list[float]:
        """Of all parameters, or of `names`. Raise ValueError if it does not have those."""
        names = self.names if names is None else names
        if any(map(self.is_named, names)):
            if (labelled := labels_of(setting)) is not None:
                setting = {name: self.number(name, value) for name, value in labelled.items()}
            elif len(listed := np.ravel(np.array(setting, dtype=object))) == len(names):
                setting = list(map(self.number, names, listed))
        return numbers_for(setting, names)
