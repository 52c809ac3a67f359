"""The planes that a cloud of points lies along."""

import numpy as np

from graphtv.graphs.knn import nearest

_BLOCK = 20_000


def frames(points: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """The principal axes (K, 3, 3) of each row of `neighbours`, as columns, the normal first."""
    axes = np.empty((len(neighbours), 3, 3))
    for start in range(0, len(neighbours), _BLOCK):
        patch = points[neighbours[start : start + _BLOCK]]
        patch -= patch.mean(axis=1, keepdims=True)
        axes[start : start + _BLOCK] = np.linalg.eigh(patch.transpose(0, 2, 1) @ patch)[1]
    return axes


def plane_normals(points: np.ndarray, k: int = 10) -> np.ndarray:
    """Unit normals, of either sign, of the planes through each point and its `k` nearest."""
    patches = np.column_stack([np.arange(len(points)), nearest(points, k)[0]])
    return frames(points, patches)[:, :, 0]
