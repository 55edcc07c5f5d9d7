"""The one place where what a user gives becomes numbers, by its labels if it has any."""
import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

# An imaginary part that is this share of the real one is only rounding, as in an expectation value.
_ROUNDING = 1e-9


def labels_of(given: Any) -> dict[Any, Any] | None:
    """The entries of a mapping, a Series, a one-row frame, a record or a named tuple."""
    if isinstance(given, (float, int, list)):
        return None
    if isinstance(given, Mapping):
        return dict(given)
    if hasattr(given, "_asdict"):
        return dict(given._asdict())
    if hasattr(given, "iloc") and hasattr(given, "squeeze"):
        if given.ndim == 2 and 1 in given.shape:
            given = given.iloc[0] if len(given) == 1 else given.iloc[:, 0]
        is_named = given.ndim == 1 and any(isinstance(label, str) for label in given.index)
        if is_named and not given.index.is_unique:
            raise ValueError(f"it has a label twice: {list(given.index)}")
        return dict(given.items()) if is_named else None
    fields = getattr(getattr(given, "dtype", None), "names", None)
    return {name: given[name] for name in fields} if fields else None


def real_numbers(given: Any) -> list[float]:
    """With NaN for what is masked or missing. A quantity, as from Pint, counts by its magnitude."""
    if isinstance(given, float):
        return [float(given)]
    if isinstance(given, (list, tuple)):
        return [value for one in given for value in real_numbers(one)]
    given = getattr(given, "magnitude", given)
    if given is None or type(given).__name__ == "NAType":
        return [math.nan]
    array = np.asanyarray(given)
    if array.dtype == object and array.ndim > 0:
        return real_numbers(array.ravel().tolist())
    if array.dtype.kind == "c":
        if np.any(abs(array.imag) > _ROUNDING * abs(array.real)):
            raise ValueError(f"{given!r} is complex; give its real part or its magnitude")
        array = array.real
    array = array.astype(float)
    if isinstance(array, np.ma.MaskedArray):
        array = np.where(array.mask, math.nan, array.data)
    values: list[float] = np.ravel(array).tolist()
    return values


def numbers_for(given: Any, names: Sequence[str]) -> list[float]:
    """One for each name, or else ValueError."""
    try:
        labelled = labels_of(given)
        if labelled is not None and is_by_place(given, list(labelled), names):
            given = list(labelled.values())
        elif labelled is not None:
            if lacking := [name for name in names if name not in labelled]:
                raise ValueError(f"it has {list(labelled)}, and lacks {lacking}")
            given = [labelled[name] for name in names]
        values = real_numbers(given)
    except (TypeError, OverflowError) as error:
        raise ValueError(str(error)) from error
    if len(values) != len(names):
        raise ValueError(f"it has {len(values)}")
    return values


def is_by_place(given: object, labels: list[Any], names: Sequence[str]) -> bool:
    """Whether the labels say nothing of the names, so that only the order can."""
    if isinstance(given, Mapping) or len(labels) != len(names):
        return False
    if isinstance(given, tuple):
        return all(label == name or label not in names for label, name in zip(labels, names))
    if set(labels) & set(names):
        return False
    if len(names) > 1:
        warnings.warn(f"the labels {labels} are none of {list(names)}, so they are taken in order")
    return True
