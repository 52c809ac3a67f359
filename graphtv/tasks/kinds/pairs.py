"""Complex values as pairs of real channels, and back."""

from typing import Any

import numpy as np

from graphtv.checks import Array


def split(values: Any) -> Array:
    """Return the real and imaginary parts along a new last axis. NaN in either is a gap in both."""
    array = np.asarray(values)
    pairs = np.stack([array.real, array.imag], axis=-1)
    pairs[np.isnan(array) | np.ma.getmaskarray(values)] = np.nan
    return pairs


def joined(pairs: Array) -> Array:
    """Take (rows, 2 · channels) to (rows, channels)."""
    return pairs[:, ::2] + 1j * pairs[:, 1::2]


def check(bounds: Any, loss: Any) -> None:
    """Refuse what has no meaning for complex values."""
    if bounds is not None or not loss.gaussian:
        raise ValueError("complex values take no bounds, and only loss='l2'")
