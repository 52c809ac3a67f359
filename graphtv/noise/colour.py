"""Colour as luminance and chroma."""

import numpy as np

from graphtv.checks import Array

# Orthonormal, so white noise stays white and equally strong. The rows are luminance and chroma.
OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])


def is_colour(axes: int, channels: int) -> bool:
    """Whether a grid of so many axes and channels is taken for an RGB or RGBA picture or volume."""
    return axes >= 2 and channels in {3, 4}


def planes(fields: Array) -> Array:
    """Turn red, green and blue along the first axis into luminance and chroma."""
    return np.einsum("pc,c...->p...", OPPONENT.astype(fields.dtype), fields[:3])
