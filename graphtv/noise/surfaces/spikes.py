"""Single points, or a few together, that lie far off a surface that is calm around them."""

import numpy as np

from graphtv.graphs.edges import components
from graphtv.graphs.surface import Surface
from graphtv.graphs.triangles import sum_by
from graphtv.graphs.vectors import dot

_LEAST_HEIGHT = 0.7  # Over the radius of the point's ring.
_OVER_ROUGHNESS = 6.0
_BLATANT = 2.5
_MOST_TOGETHER = 6  # More are a ridge or a fin.
_FEWEST = 100  # Points in a part. A smaller one has features one point wide.


def spikes(surface: Surface, rays: np.ndarray | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The points that are spikes, the moves that put them back, and which are blatant.

    Only the blatant are believed on a surface that is otherwise clean.
    """
    points, (first, second) = surface.points, surface.edges.T
    axes = surface.axes(*surface.normals(surface.blur(surface.smooth, 2)))
    heights = np.abs(dot(surface.neighbours(points) - points, axes))
    suspect = heights > np.maximum(0.5 * _LEAST_HEIGHT * surface.size, 8 * np.median(heights))
    suspect &= (np.bincount(surface.part) >= _FEWEST)[surface.part]
    if not suspect.any():
        return np.empty(0, int), np.empty((0, 3)), np.empty(0, bool)
    # A spike lifts the mean of each neighbour's ring too, but by far less than its own height.
    suspect[first[heights[first] < 0.55 * heights[second]]] = False
    suspect[second[heights[second] < 0.55 * heights[first]]] = False
    cluster = components(surface.edges[suspect[first] & suspect[second]], len(points))
    which = np.flatnonzero(suspect & (np.bincount(cluster)[cluster] <= _MOST_TOGETHER))

    filled, rings, wide = points.copy(), surface.rings(which), surface.rings(which, wide=True)
    for _ in range(12):
        filled[which] = rings @ filled
    # The tip of a cone or the corner of a box has no flat surroundings when it is cut off.
    rows = np.repeat(np.arange(len(which)), np.diff(wide.indptr))
    around = filled[wide.indices] - (wide @ filled)[rows]
    moments = wide.data[:, None] * (around[:, :, None] * around[:, None]).reshape(-1, 9)
    spreads, frames = np.linalg.eigh(sum_by(rows, moments, len(which)).reshape(-1, 3, 3))
    normals, offsets = frames[:, :, 0], points[which] - filled[which]
    height = dot(offsets, normals)
    spike = height**2 > _OVER_ROUGHNESS**2 * spreads[:, 0]
    spike &= height**2 > _LEAST_HEIGHT**2 * spreads[:, 1]
    spike &= spreads[:, 1] > spreads[:, 2] / 10
    # Straight down, or along its ray, a spike returns to its own place, on the rim too.
    way = normals if rays is None else rays[which]
    slope = dot(way, normals)
    down = way * (height / np.copysign(np.maximum(np.abs(slope), 0.2), slope))[:, None]
    if rays is None:
        down = np.where(surface.rim[which, None], down, offsets)
    blatant = height**2 > _BLATANT**2 * (spreads[:, 1] + _OVER_ROUGHNESS**2 * spreads[:, 0])
    blatant &= (wide @ surface.rim == 0) | (height**2 > 1e4 * spreads[:, 0])
    return which[spike], -down[spike], blatant[spike]
