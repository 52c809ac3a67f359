"""Arithmetic on arrays with a 3-vector in each row."""

import numpy as np

from graphtv.kernels import surface as kernels


def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", a, b)


def unit(rows: np.ndarray) -> np.ndarray:
    """Scale rows to length 1; a zero row stays zero."""
    return rows * (1 / np.sqrt(dot(rows, rows) + 1e-20))[:, None]


def distances(rows: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """The distance between the two rows that each of `pairs` (uint32) names."""
    out = np.empty(len(pairs))
    kernels.distances(rows, pairs, out)
    return out
