"""The planes that a cloud of points lies along."""

import numpy as np

from graphtv.graphs.knn import nearest
from graphtv.kernels import surface as kernels

_BLOCK = 20_000


def principal(points: np.ndarray, patches: np.ndarray) -> tuple[np.ndarray, ...]:
    """The centre, the three rising variances, and their axes as columns, of each row's points."""
    centres, variances = np.empty((2, len(patches), 3))
    axes = np.empty((len(patches), 3, 3))
    for start in range(0, len(patches), _BLOCK):
        rows = slice(start, start + _BLOCK)
        moments = np.zeros(axes[rows].shape)
        kernels.moments(points, np.ascontiguousarray(patches[rows]), centres[rows], moments)
        variances[rows], axes[rows] = np.linalg.eigh(moments)
    return centres, variances.clip(0), axes


def frames(points: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """The principal axes (K, 3, 3) of each row of `neighbours`, as columns, the normal first."""
    return principal(np.ascontiguousarray(points, np.float64), neighbours)[2]


def plane_normals(points: np.ndarray, k: int = 10) -> np.ndarray:
    """Unit normals, of either sign, of the planes through each point and its `k` nearest."""
    patches = np.column_stack([np.arange(len(points)), nearest(points, k)[0]])
    return frames(points, patches)[:, :, 0]
