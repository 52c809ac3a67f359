"""Arithmetic on arrays with a 3-vector in each row."""

import numpy as np

from graphtv.kernels import surface as kernels


def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    out = np.empty(len(a))
    kernels.dots(np.ascontiguousarray(a), np.ascontiguousarray(b), out)
    return out


def unit(rows: np.ndarray) -> np.ndarray:
    """Scale rows to length 1; a zero row stays zero."""
    out = np.empty(rows.shape)
    kernels.units(np.ascontiguousarray(rows), out)
    return out


def distances(rows: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """The distance between the two rows that each of `pairs` (uint32) names."""
    out = np.empty(len(pairs))
    kernels.distances(rows, pairs, out)
    return out
