"""Colour as luminance and chroma."""

import numpy as np

from graphtv.checks import Array
from graphtv.tasks.kinds.arrays import Signal

# Orthonormal, so white noise stays white and equally strong. The rows are luminance and chroma.
_OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])


def is_colour(signal: Signal) -> bool:
    """Whether this is an RGB or RGBA picture or volume."""
    return len(signal.graph.shape or ()) >= 2 and signal.values.shape[1] in {3, 4}


def rotation(channels: int) -> Array:
    """Return the matrix R such that values @ R.T is luminance, chroma and any further channel."""
    matrix = np.eye(channels)
    matrix[:3, :3] = _OPPONENT
    return matrix
