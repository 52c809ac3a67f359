"""Keeping the two sides of a thin wall, or of a narrow slit, from passing through each other."""

import numpy as np
from scipy.spatial import KDTree

from graphtv.graphs.surface import Surface
from graphtv.graphs.triangles import sum_by
from graphtv.graphs.vectors import dot, unit

_CELL = 3.0  # In edges.
_OPPOSED = -0.8  # The cosine between the normals of two sides.
_LEAST = 0.4  # The share of its thickness that a wall keeps.
_BLURS = 60  # Over which noise averages out of that thickness.
_ROUNDS = 3


def kept_apart(surface: Surface, points: np.ndarray, pinned: np.ndarray) -> np.ndarray | None:
    """Part the sides that have lost most of their distance; None if none have."""
    axes = surface.axes(*surface.normals(points))
    own, other = _facing(surface, points, axes)
    if not len(own):
        return None
    across = unit(axes[own] - axes[other])

    def thickness(at: np.ndarray) -> np.ndarray:
        return dot(at[own] - at[other], across)

    def spread(values: np.ndarray, times: int) -> np.ndarray:
        full = np.zeros((len(points), 3))
        full[own, 0], full[own, 1] = values, 1
        return np.divide(*surface.blur(full, times)[own, :2].T)

    was = spread(thickness(surface.points), _BLURS)
    parted, free = points.copy(), ~pinned[:, None]
    for _ in range(_ROUNDS):
        lack = np.maximum(_LEAST * np.abs(was) - np.sign(was) * thickness(parted), 0)
        if not lack.any():
            break
        # Neighbours move along, so that the wall stays smooth.
        push = np.maximum(lack, spread(lack, 2)) * np.sign(was) / 2
        parted[own] += across * push[:, None] * free[own]
    return None if np.array_equal(parted, points) else parted


def _facing(surface: Surface, points: np.ndarray, axes: np.ndarray) -> tuple[np.ndarray, ...]:
    """The points that have another side of their part within an edge, and its nearest point."""
    suspect = np.zeros(len(points), bool)
    for shift in (0, 1 / 3, 2 / 3):
        cells = np.floor(points / _CELL + shift).astype(np.int64) @ [73856093, 19349663, 83492791]
        cells = (cells + surface.part * np.int64(2654435761)) % (len(points) | 1)
        sums = sum_by(cells, axes, len(points) | 1)
        suspect |= dot(sums[cells], axes) < 0.3 * np.bincount(cells)[cells]
    near = np.flatnonzero(suspect)
    if not len(near):
        return near, near
    places = np.column_stack([points[near], 9.0 * surface.part[near]])
    tree = KDTree(np.hstack([places, 2 * axes[near]]))
    found = tree.query(np.hstack([places, -2 * axes[near]]), distance_upper_bound=1.5)[1]
    own, other = near[found < len(near)], near[found[found < len(near)]]
    opposed = dot(axes[own], axes[other]) < _OPPOSED
    return own[opposed], other[opposed]
