"""Validation of arguments, for every layer: an error names the argument and the first bad place."""

import inspect
import math
import numbers
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# Sums of squares must not overflow. Beyond these lie the markers that files use for no data.
_LARGEST, _LARGEST_SINGLE = 1e140, 1e36


def refuse(bad: Array, values: Array, name: str, rule: str) -> None:
    """Raise if any of `bad` is set."""
    if bad.any():
        place = np.unravel_index(np.argmax(bad), bad.shape)
        index = f"[{', '.join(map(str, place))}]" if place else ""
        raise ValueError(f"{name}{index} is {values[place]}; {rule}")


def real(values: Any, name: str, *, missing: bool = False) -> Array:
    """Return a read-only float32 or float64 view or copy. With `missing`, NaN may stand in it."""
    try:
        array = np.asarray(values)
        if array.dtype == object:
            if any(isinstance(item, str | bytes) for item in array.flat):
                raise TypeError("it holds text")
            array = array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be an array of real numbers: {error}") from None
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    single = array.dtype.kind == "f" and array.itemsize <= 4
    array = array.astype(np.float32 if single else np.float64, copy=False)
    if np.ma.is_masked(values):
        array = np.where(np.ma.getmaskarray(values), np.nan, array)
    largest = _LARGEST_SINGLE if single else _LARGEST
    if not -largest <= array.min(initial=0) <= array.max(initial=0) <= largest:
        hint = ", or NaN if missing" * missing
        bad = np.isinf(array) if missing else ~np.isfinite(array)
        refuse(bad, array, name, f"values must be finite{hint}")
        rule = f"values must be within ±{largest:g}{hint}; rescale them"
        refuse(np.abs(array) > largest, array, name, rule)
    array = array.view()
    array.flags.writeable = False
    return array


def non_negative(values: Any, name: str) -> Array:
    """Return a frozen float64 copy of finite values that are zero or more."""
    array = np.array(real(values, name), dtype=np.float64, order="C")
    refuse(array < 0, array, name, "it must be zero or more")
    return frozen(array)


def sparse_copy(matrix: Any, name: str) -> Any:
    """Copy a SciPy sparse matrix. SciPy's own loops trust its indices, which may have changed."""
    try:
        matrix = matrix.copy()
        if hasattr(matrix, "check_format"):
            matrix.check_format()
    except ValueError as error:
        raise ValueError(f"{name} is not a valid matrix: {error}") from None
    return matrix


def frozen(array: Array) -> Array:
    """Return a view that cannot be made writable, of an array that the caller owns."""
    owner = array if array.base is None else array.copy()
    owner.flags.writeable = False
    return owner.view()


def number(value: Any, name: str, *, positive: bool = False) -> float:
    """Return a finite number that is zero or more, or above zero if `positive`."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, numbers.Real) or isinstance(value, bool):
        raise TypeError(f"{name} must be a number, not {type(value).__name__}")
    if not math.isfinite(value) or value < 0 or (positive and value == 0):
        least = "above zero" if positive else "zero or more"
        raise ValueError(f"{name} is {value}; it must be finite and {least}")
    return float(value)


def count(value: Any, name: str, *, least: int = 1) -> int:
    """Return a whole number that is at least `least`."""
    if not isinstance(value, numbers.Integral) or isinstance(value, bool):
        raise TypeError(f"{name} must be a whole number, not {type(value).__name__}")
    if int(value) < least:
        raise ValueError(f"{name} is {value}; it must be at least {least}")
    return int(value)


def callback(value: Any) -> None:
    """Refuse a callback that is neither None nor callable."""
    if value is not None and not callable(value):
        raise TypeError(f"callback must be callable, not {type(value).__name__}")


def channel_axis(array: Any, choice: Any, name: str) -> int | None:
    """Return the axis that holds the channels of an array on its own grid, if any does."""
    if choice is None:
        return None
    if isinstance(choice, str) and choice == "auto":
        return -1 if array.ndim >= 3 and array.shape[-1] in {3, 4} else None
    axis = count(choice, "channel_axis", least=-array.ndim)
    if axis >= array.ndim:
        raise ValueError(f"channel_axis is {axis}, but {name} has {array.ndim} axes")
    return axis


def is_instance(value: Any, module: str, *classes: str) -> bool:
    """`isinstance`, without importing a library that the caller has not."""
    loaded = sys.modules.get(module)
    return isinstance(value, tuple(getattr(loaded, c) for c in classes if hasattr(loaded, c)))


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the line where the user called the package."""
    frame, level = inspect.currentframe(), 1
    while frame and Path(frame.f_code.co_filename).is_relative_to(Path(__file__).parent):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
