"""From a request to how far each vertex moves: units, noise, and which method does the work.

Both functions work on distinct points. `owner` names each vertex's point, or is −1.
"""

from dataclasses import replace

import numpy as np

from graphtv.checks import warn
from graphtv.graphs.graph import Graph
from graphtv.graphs.knn import knn_edges
from graphtv.graphs.triangles import Sides, distinct_rows
from graphtv.noise.surfaces import meshes as noise
from graphtv.solvers.result import Result
from graphtv.tasks.mesh import cloud
from graphtv.tasks.mesh.passes import Passes
from graphtv.tasks.mesh.request import Request
from graphtv.tuning.meshes import SCHEDULES, schedule_names
from graphtv.graphs.surface import Surface, proper_triangles

# The strength of "coordinates" over the noise. A cloud has no volume to restore, so it gets less.
_ON_MESH, _ON_CLOUD = 4.0, 1.5
_FURTHEST = 2.5  # Times the noise. Removing noise moves a typical point by 0.7 times it.
_PINNED_CONFIDENCE = 100.0  # Leaves pinned points within a few % of `strength`; they are put back.


def on_mesh(vertices: np.ndarray, faces: np.ndarray, request: Request) -> tuple[np.ndarray, Result]:
    """The shift of each vertex of a mesh, and the result of the last solve."""
    points, triangles, owner = proper_triangles(vertices, faces)
    if not len(triangles):
        return np.zeros_like(vertices), request.idle()
    surface, direct = Surface(points, triangles), request.method == "coordinates"
    pinned = _pinned(owner, request)
    if request.strength is not None:
        flaws = noise.Flaws.white(surface)
        flaws.level[:] = request.strength / (_ON_MESH * surface.units[surface.group] if direct else 1)
    elif request.sigma is not None:
        flaws = noise.Flaws.white(surface)
        flaws.level[:] = request.sigma / surface.units[surface.group]
    else:
        flaws = noise.examine(surface, pinned)
    units = surface.units[surface.group, None]
    sigmas = flaws.level * units[:, 0]
    if not flaws.level.any():
        return _shifts(flaws.mended, owner, pinned), request.idle()

    held, pinned = pinned | (sigmas == 0), pinned | (surface.rim & direct)
    if direct:
        leaders = _leaders(owner)
        edges = Sides(leaders[owner[faces[(owner[faces] >= 0).all(axis=1)]]]).edges
        weights = sigmas[owner[edges[:, 0]]] / sigmas.max()
        strength = request.strength or _ON_MESH * sigmas.max()
        graph = Graph(edges, weights, len(vertices))
        mended = vertices + _shifts(flaws.mended, owner, pinned)
        moves, result = _coordinates(mended, graph, leaders, pinned, strength, request)
        moved = surface.points + moves / units
    else:
        moved, result = through_normals(surface, flaws, held, request)
        if request.sigma is None and request.strength is None:
            moved = _unless_reshaped(surface, moved, flaws)
    if not direct or request.strength is None:
        moved = surface.with_volume_kept(moved, pinned, sigmas)
    sigma = float(sigmas.max()) if request.strength is None else request.sigma
    moves = (moved - surface.points) * units * ~held[:, None] + flaws.mended
    return _shifts(moves, owner, pinned), replace(result, sigma=sigma)


def through_normals(
    surface: Surface, flaws: noise.Flaws, held: np.ndarray, request: Request
) -> tuple[np.ndarray, Result]:
    """The points after the passes that suit the noise of each group, and the last result."""
    names = schedule_names(surface, flaws, request.method)
    moved = surface.points
    for name in np.unique(names[surface.group_mean(flaws.level) > 0]):
        chosen = (names == name)[surface.group]
        passes = Passes(surface, flaws, held | ~chosen, SCHEDULES[name])
        result = passes.run(request)
        moved = np.where(chosen[:, None], passes.points, moved)
    return moved, result


def on_cloud(vertices: np.ndarray, request: Request) -> tuple[np.ndarray, Result]:
    """The shift of each point of a cloud, and the result of the last solve."""
    known = np.flatnonzero(np.isfinite(vertices).all(axis=1))
    first, kinds = distinct_rows(vertices[known])
    if len(first) < 4:
        return np.zeros_like(vertices), request.idle()
    owner = np.full(len(vertices), -1)
    owner[known] = kinds
    leaders, pinned, direct = known[first], _pinned(owner, request), request.method == "coordinates"
    points = vertices[leaders] - vertices[leaders].mean(axis=0)
    unit, sigma, strength = cloud.spacing(points), request.sigma, request.strength
    if strength is None:
        if sigma is None and (sigma := cloud.measure(points)) is None:
            warn("the points lie along no surface that can be found; give sigma to smooth them")
        strength = (sigma or 0) * (_ON_CLOUD if direct else 1 / unit)
    if strength == 0:
        return np.zeros_like(vertices), request.idle()
    if direct:
        graph = Graph(leaders[knn_edges(points, cloud.NEIGHBOURS)[0]], n_nodes=len(vertices))
        moves, result = _coordinates(vertices, graph, leaders, pinned, strength, request)
    else:
        moves, result = cloud.denoise(points / unit, strength, pinned, request)
        moves *= unit
    return _shifts(moves, owner, pinned), replace(result, sigma=sigma)


def _unless_reshaped(surface: Surface, moved: np.ndarray, flaws: noise.Flaws) -> np.ndarray:
    """Put back each group that moved further than its noise explains, as long thin faces do."""
    far = np.linalg.norm(moved - surface.points, axis=1) > _FURTHEST * flaws.level
    far &= (flaws.width == 0) & (flaws.direction is None)
    reshaped = (surface.group_mean(far) > 0.5)[surface.group]
    if reshaped.any():
        warn(
            f"{reshaped.sum():,} vertices stay as they are: their faces are too coarse to tell "
            "noise from shape; remesh them, or give sigma"
        )
    return np.where(reshaped[:, None], surface.points, moved)


def _coordinates(
    vertices: np.ndarray,
    graph: Graph,
    leaders: np.ndarray,
    pinned: np.ndarray,
    strength: float,
    request: Request,
) -> tuple[np.ndarray, Result]:
    """Minimise the model on the vertices in the user's order, which radii and theta refer to."""
    data = np.tile(vertices[leaders[0]], (len(vertices), 1))
    data[leaders] = vertices[leaders]
    confidence = np.ones(len(vertices))
    confidence[leaders[pinned]] = _PINNED_CONFIDENCE
    result = request.minimise(data, graph, strength, confidence if pinned.any() else None)
    return (result.solution - data)[leaders], result


def _leaders(owner: np.ndarray) -> np.ndarray:
    """The first vertex of each point."""
    points, first = np.unique(owner, return_index=True)
    return first[points >= 0]


def _pinned(owner: np.ndarray, request: Request) -> np.ndarray:
    """A point is pinned if any of its vertices is."""
    return np.bincount(owner + 1, request.pinned)[1:] > 0


def _shifts(moves: np.ndarray, owner: np.ndarray, pinned: np.ndarray) -> np.ndarray:
    return np.where(((owner < 0) | pinned[owner])[:, None], 0, moves[owner])
