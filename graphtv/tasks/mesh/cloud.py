"""Point clouds: total variation on tangent planes, then each point moved along its normal.

Nothing slides along the surface, so points cannot clump. Two neighbours are asked to be level
under the mean of their normals, which holds exactly on a sphere, so curved parts do not shrink.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg
from scipy.spatial import KDTree
from scipy.special import chdtri

from graphtv.graphs.graph import Graph
from graphtv.graphs.knn import knn_edges, nearest
from graphtv.graphs.tangents import frames
from graphtv.solvers.result import Result
from graphtv.tasks.mesh.request import Request
from graphtv.graphs.vectors import dot, unit

NEIGHBOURS = 8
_PATCHES = (16, 32, 64, 128, 256)  # Sizes tried in measuring the noise.
_SAMPLE = 1000
_QUIET = 0.15  # The quantile of the patches that is measured: those away from creases.
_FAINTEST = 0.01  # Noise over a patch's radius, under which it may as well be shape.
_THICKEST = 0.3  # The same, above which the patch is a blob with no plane.
# Doubling a patch leaves noise as it is, and multiplies a clean surface's misfit by up to 2.8.
_CREDIBLE = (1.25, 1.4)
_UPPER = np.triu_indices(3)
_SCALE = np.where(_UPPER[0] == _UPPER[1], 0.5**0.5, 1)  # Planes at angle a are then sin a apart.
_REACH = 6.0  # The radius over which a first normal is fitted, in standard deviations.
_STRENGTH, _CREASE = 0.14, 0.26  # Of total variation, and the sine of the angle where it lets go.
_LEAST_WEIGHT = 0.01  # So that a stray point is not cut off from all its neighbours.


def spacing(points: np.ndarray) -> float:
    """The side of the square of surface that a typical point has to itself."""
    count = min(NEIGHBOURS, len(points) - 1)
    reach = KDTree(points).query(_sample(points), [count + 1])[0]
    return float(np.median(reach) * np.sqrt(np.pi / count))


def measure(points: np.ndarray) -> float | None:
    """Estimate the noise from how far neighbours lie off a quadric; None if there is no surface."""
    sizes = [size for size in _PATCHES if size <= len(points) // 2]
    if len(sizes) < 2:
        return 0.0
    found = KDTree(points).query(_sample(points), sizes[-1])[1]
    level, radius = _misfit(points, found[:, : sizes[0]])
    for size in sizes[1:]:
        wider, wider_radius = _misfit(points, found[:, :size])
        if level < _FAINTEST * radius:
            return 0.0
        if level < _THICKEST * radius:
            return level * float(np.interp(wider / level, _CREDIBLE, (1, 0)))
        level, radius = wider, wider_radius
    return None


def _sample(points: np.ndarray) -> np.ndarray:
    return points[np.random.default_rng(0).permutation(len(points))[:_SAMPLE]]


def _misfit(points: np.ndarray, patches: np.ndarray) -> tuple[float, float]:
    """The noise that would explain how the patches miss their quadrics, and their radius."""
    local = points[patches]
    local = (local - local.mean(axis=1, keepdims=True)) @ frames(points, patches)
    radii = np.sqrt((local[..., 1:] ** 2).sum(axis=2).mean(axis=1))
    height, u, v = np.moveaxis(local, 2, 0)
    basis = np.linalg.qr(np.stack([np.ones_like(u), u, v, u * u, u * v, v * v], axis=2))[0]
    rest = (height**2).sum(axis=1) - ((height[:, None] @ basis) ** 2).sum(axis=(1, 2))
    for_unit_noise = chdtri(patches.shape[1] - 6, 1 - _QUIET)
    return float(np.sqrt(max(np.quantile(rest, _QUIET), 0) / for_unit_noise)), float(
        np.median(radii)
    )


def denoise(
    points: np.ndarray, level: float, pinned: np.ndarray, request: Request
) -> tuple[np.ndarray, Result]:
    """The moves of distinct `points`, about 1 apart, with noise of standard deviation `level`."""
    own = np.arange(len(points))
    count = int(np.clip(np.pi * (_REACH * level) ** 2, 15, 100))
    patches = np.column_stack([own, nearest(points, count)[0]])
    normals = frames(points, patches)[:, :, 0]
    centres = sum(points[column] for column in patches.T) / patches.shape[1]
    # Among the noisy points, the nearest would be those that share a point's noise.
    edges, lengths = knn_edges(
        points + normals * dot(centres - points, normals)[:, None], NEIGHBOURS
    )
    first, second = edges.T
    near = 1 / (1 + (lengths / (2 * np.median(lengths) + 1e-9)) ** 4)
    weights = near
    for _ in range(2):
        planes = normals[:, _UPPER[0]] * normals[:, _UPPER[1]] * _SCALE
        result = request.minimise(
            planes, Graph(edges, _STRENGTH * weights, len(points)), level, None
        )
        normals = _principal(result.solution, normals)
        turns = 1 - dot(normals[first], normals[second]) ** 2
        weights = near * (np.exp(-turns / _CREASE**2) + _LEAST_WEIGHT)
    moves = normals * _heights(points, normals, edges, weights, level, pinned)[:, None]
    return moves, result


def _principal(planes: np.ndarray, guess: np.ndarray) -> np.ndarray:
    """The normals nearest to filtered tensors nnᵀ, by power iteration from `guess`."""
    tensors = np.empty((len(planes), 3, 3))
    tensors[:, _UPPER[0], _UPPER[1]] = tensors[:, _UPPER[1], _UPPER[0]] = planes / _SCALE
    for _ in range(8):
        guess = unit(np.einsum("ijk,ik->ij", tensors, guess))
    return guess


def _heights(
    points: np.ndarray,
    normals: np.ndarray,
    edges: np.ndarray,
    links: np.ndarray,
    level: float,
    pinned: np.ndarray,
) -> np.ndarray:
    """How far to move each point along its normal, by least squares, to be level with the rest."""
    a, b = normals[edges[:, 0]], normals[edges[:, 1]]
    mean = unit(a + np.copysign(1, dot(a, b))[:, None] * b) * np.sqrt(links)[:, None]
    slopes = np.column_stack([-dot(mean, a), dot(mean, b)]) * ~pinned[edges]
    rows = np.arange(0, edges.size + 1, 2)
    effect = sparse.csr_array((slopes.ravel(), edges.ravel(), rows), (len(edges), len(points)))
    steps = dot(mean, points[edges[:, 1]] - points[edges[:, 0]])
    hold = 0.34 * level**-0.6
    system = effect.T @ effect + hold * sparse.eye_array(len(points))
    return cg(system, -(effect.T @ steps), rtol=1e-6)[0]
