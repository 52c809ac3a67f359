"""Telling that a mesh is a depth image, whose points can be wrong only along their rays.

Two neighbouring faces of a depth image often make a parallelogram on the sensor. What their four
points lack of one in space then lies along the ray.
"""

import numpy as np

from graphtv.graphs.surface import Surface
from graphtv.graphs.vectors import dot, unit

_SAMPLE = 1500  # Pairs of faces.
_STARTS = 12
_AGREEING = 0.05  # The sine of the angle within which a pair agrees with a ray.
_LEAST_SHARE = 0.25  # Of pairs that agree: a third, if the squares are split at random.


def rays(surface: Surface) -> np.ndarray | None:
    """The unit line of sight (N, 3) at each point; None if the mesh is no depth image."""
    if not surface.rim.any() or len(surface.pairs) < 200:
        return None
    points = surface.original - surface.original.mean(axis=0)
    points /= np.abs(points).max()
    chosen = np.random.default_rng(0).integers(0, len(surface.pairs), _SAMPLE)
    ends = points[surface.hinges[chosen]]
    lack = points[surface.faces[surface.pairs[chosen]]].sum(axis=(1, 2)) - 3 * ends.sum(axis=1)
    length = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)
    telling = np.linalg.norm(lack, axis=1) > 0.03 * length
    if telling.sum() < 50:
        return None
    places, lack = ends.mean(axis=1)[telling], unit(lack[telling])

    # A ray is a + b · place, with b = 0 for parallel rays. Each pair asks lack × ray = 0.
    crossing = np.cross(lack[:, None], np.eye(3)).transpose(0, 2, 1)
    rows = np.concatenate([crossing, np.cross(lack, places)[..., None]], axis=2)
    squares = rows.transpose(0, 2, 1) @ rows
    starts = lack[:: len(lack) // _STARTS]
    camera = np.append(starts[(np.abs(lack @ starts.T) > 0.97).sum(axis=0).argmax()], 0)
    for reach in (0.3, 0.2, 0.1, 0.05, 0.03, 0.02, 0.02):
        sines = _sines(lack, camera, places)
        weights = 1 / (1 + (sines / reach) ** 2) ** 2
        camera = np.linalg.eigh(np.tensordot(weights, squares, 1))[1][:, 0]
    if np.mean(_sines(lack, camera, places) < _AGREEING) < _LEAST_SHARE:
        return None

    # Seen from the camera, a depth image has no folds, and its faces are all about as large.
    found = unit(camera[:3] + camera[3] * points)
    normals, areas = surface.normals(points)
    seen = np.abs(dot(normals, found[surface.faces[:, 0]])) * areas
    ratios = seen[surface.pairs[chosen, 0]] / (seen[surface.pairs[chosen, 1]] + 1e-300)
    low, high = np.quantile(seen, [0.05, 0.95])
    return found if np.mean(np.abs(ratios - 1) < 0.1) > 0.9 and high < 9 * low else None


def _sines(lack: np.ndarray, camera: np.ndarray, places: np.ndarray) -> np.ndarray:
    return np.linalg.norm(np.cross(lack, unit(camera[:3] + camera[3] * places)), axis=1)
