"""Point clouds: total variation on tangent planes, then each point moved along its normal.

Nothing slides along the surface, so points cannot clump. Two neighbours are asked to be level
under the mean of their normals, which holds exactly on a sphere, so curved parts do not shrink.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from graphtv.graphs.cloud import Cloud
from graphtv.graphs.graph import Graph
from graphtv.graphs.tangents import principal
from graphtv.graphs.vectors import dot, unit
from graphtv.solvers.result import Result
from graphtv.tasks.mesh.solves import minimise
from graphtv.tasks.request import Request
from graphtv.tuning.meshes import as_white

_UPPER = np.triu_indices(3)
_SCALE = np.where(_UPPER[0] == _UPPER[1], 0.5**0.5, 1)  # Planes at angle a are then sin a apart.
_REACH = 6.0  # The radius over which a first normal is fitted, in standard deviations.
_STRENGTH, _CREASE = 0.14, 0.26  # Of total variation, and the sine of the angle where it lets go.
_ALLOWED = (0.05, 0.15), (0.7, 1.5)  # By level of noise: the moves' mean square over its variance.
_SPIKY = (0.56, 0.64), (2.0, 0.0)  # By the typical move: the square under which a move is dropped.
_LEAST_WEIGHT = 0.01  # So that a stray point is not cut off from all its neighbours.


def denoise(
    cloud: Cloud, sigmas: np.ndarray, widths: np.ndarray, pinned: np.ndarray, request: Request
) -> tuple[np.ndarray, Result]:
    """The moves of a cloud's points, given the noise at each and how far it is smeared."""
    points, pinned = cloud.points / cloud.typical, pinned | (sigmas == 0)
    levels = np.maximum(as_white(sigmas, widths) / cloud.spacing, 1e-9)
    counts = np.clip(np.pi * (_REACH * levels) ** 2, 15, 100)
    if np.ptp(counts):  # A few sizes of patch, so that each is looked up in one go.
        counts = 15 * 1.37 ** np.rint(np.log(counts / 15) / np.log(1.37))
    counts = np.minimum(counts.astype(np.int64) + 1, len(points))
    centres, normals = np.empty((2, *points.shape))
    for count in np.unique(counts).tolist():
        which = np.flatnonzero(counts == count)
        centres[which], _, axes = principal(points, cloud.nearest(which, count))
        normals[which] = axes[:, :, 0]
    # Among the noisy points, the nearest would be those that share a point's noise.
    flattened = points + normals * dot(centres - points, normals)[:, None]
    edges = cloud.edges(flattened)
    first, second = edges.T
    room = cloud.spacing * 2.0 ** (cloud.depth / 2)
    lengths = np.linalg.norm(flattened[first] - flattened[second], axis=1)
    lengths *= cloud.typical / np.maximum(room[first], room[second])
    near = 1 / (1 + (lengths / (2 * np.median(lengths) + 1e-9)) ** 4)
    strength = float(levels.max())
    weights, shares = near, _STRENGTH * (levels[first] + levels[second]) / (2 * strength)
    for _ in range(2):
        planes = normals[:, _UPPER[0]] * normals[:, _UPPER[1]] * _SCALE
        graph = Graph.unchecked(edges, shares * weights, len(points))
        result = minimise(request, planes, graph, strength)
        normals = _principal(result.solution, normals)
        turns = 1 - dot(normals[first], normals[second]) ** 2
        weights = near * (np.exp(-turns / _CREASE**2) + _LEAST_WEIGHT)
    heights = cloud.typical * _heights(points, normals, edges, weights, levels, pinned)
    if request.refines:
        heights *= _explained(heights, sigmas, levels, edges)
    return normals * heights[:, None], result


def _explained(
    heights: np.ndarray, sigmas: np.ndarray, levels: np.ndarray, edges: np.ndarray
) -> np.ndarray:
    """The share of each move that is likely to be noise, and not shape.

    Where the moves are larger than the noise accounts for, Wiener's rule scales them back. Under
    spiky noise most points were right already, so only the moves that stand out are made.
    """
    count = len(heights)
    links = sparse.csr_array((np.ones(len(edges)), tuple(edges.T)), (count, count))
    degrees = np.bincount(edges.ravel(), minlength=count) + 1
    power = heights**2
    for _ in range(3):
        power = (power + links @ power + links.T @ power) / degrees
    power += 1e-300
    squares = heights**2 / power
    least = np.interp(np.sqrt(np.median(squares[sigmas > 0])), *_SPIKY) * (levels < _ALLOWED[0][1])
    wiener = np.minimum(np.interp(levels, *_ALLOWED) * sigmas**2 / power, 1)
    return wiener * (1 + least / 4) * squares / (squares + least + 1e-12)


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
    levels: np.ndarray,
    pinned: np.ndarray,
) -> np.ndarray:
    """How far to move each point along its normal, by least squares, to be level with the rest."""
    a, b = normals[edges[:, 0]], normals[edges[:, 1]]
    mean = unit(a + np.copysign(1, dot(a, b))[:, None] * b) * np.sqrt(links)[:, None]
    slopes = np.column_stack([-dot(mean, a), dot(mean, b)]) * ~pinned[edges]
    rows = np.arange(0, edges.size + 1, 2)
    effect = sparse.csr_array((slopes.ravel(), edges.ravel(), rows), (len(edges), len(points)))
    steps = dot(mean, points[edges[:, 1]] - points[edges[:, 0]])
    hold = 0.34 * levels**-0.6
    system = effect.T @ effect + sparse.diags_array(hold)
    return cg(system, -(effect.T @ steps), rtol=1e-6)[0]
