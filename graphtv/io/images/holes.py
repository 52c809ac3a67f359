"""Cells that hold no data: finding them, and keeping valid cells from turning into them."""

import math

import numpy as np

# GDAL takes a float within a few roundings of the no-data value for that value.
_NEAR = 5e-7


def marker(text: object, dtype: np.dtype) -> float | None:
    """Return the value of `dtype` that a number or its text stands for, if any does."""
    spelled = str(text).strip("\0 ").replace(",", ".")
    try:
        value = float(spelled)
    except ValueError:
        return None
    if dtype.kind == "f":
        most = float(np.finfo(dtype).max)
        if math.isfinite(value) and abs(value) / most > 1 - 1e-5:  # Written with too few digits.
            return math.copysign(most, value) if abs(value) / most < 1 + 1e-5 else None
        return float(dtype.type(value))
    if not value.is_integer():
        return None
    whole = int(spelled) if spelled.lstrip("+-").isdecimal() else int(value)
    low, high = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    return whole if low <= whole <= high else None


def marked(stored: np.ndarray, markers: tuple[float, ...]) -> np.ndarray:
    """Which of the `stored` values say that there is no data."""
    found = np.zeros(stored.shape, bool)
    for value in markers:
        if math.isnan(value):
            found |= np.isnan(stored)
        elif stored.dtype.kind == "f" and math.isfinite(value):
            with np.errstate(over="ignore", invalid="ignore"):
                found |= np.abs(stored - np.float64(value)) <= _NEAR * abs(value)
        else:
            found |= stored == value
    return found


def stepped_off(
    new: np.ndarray, exact: np.ndarray, old: np.ndarray, markers: tuple[float, ...]
) -> np.ndarray:
    """Move by one step the `new` stored values that `exact` ones were rounded onto a marker.

    The step is towards the exact value. At a tie, or the end of the range, it is towards `old`.
    """
    for value in markers:
        hit = marked(new, (value,))
        if not math.isfinite(value) or not hit.any():
            continue
        if new.dtype.kind == "b":
            new[hit] = old[hit]
            continue
        wanted = exact[hit]
        kind = np.finfo(new.dtype) if new.dtype.kind == "f" else np.iinfo(new.dtype)
        inside = (np.abs(wanted - value) < 1) & (wanted != value) & (kind.min < value < kind.max)
        up = np.where(inside, wanted > value, old[hit] > value)
        step: float = 1
        if isinstance(kind, np.finfo):
            step = max(max(2 * _NEAR, float(kind.eps)) * abs(value), float(kind.tiny))
        for side, moved in ((up, value + step), (~up, value - step)):
            if side.any():
                new[tuple(index[side] for index in np.nonzero(hit))] = moved
    return np.where(marked(new, markers), old, new) if len(markers) > 1 else new


def zeros_look_like_holes(pixels: np.ndarray) -> bool:
    """Whether a picture has zeros far below all its other values, as a depth camera's has."""
    rows = pixels[:: 1 + pixels.size // 1_000_000].astype(np.float64)
    zero = rows == 0
    others = rows[~zero & np.isfinite(rows)]
    if not 1e-3 < zero.mean() < 0.95 or len(np.unique(others)) < 16:
        return False
    steps = np.abs(np.diff(rows))[~zero[:, 1:] & ~zero[:, :-1]]
    steps = steps[np.isfinite(steps)]
    lowest, middle = np.quantile(others, [1e-3, 0.5])
    return bool(steps.size and lowest > max(20 * np.median(steps), 0.1 * middle, 0))
