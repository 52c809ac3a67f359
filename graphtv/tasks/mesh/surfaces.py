"""The recipe for a mesh with faces."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from graphtv.checks import warn
from graphtv.graphs.graph import Graph
from graphtv.graphs.surface import Surface, proper_triangles
from graphtv.graphs.triangles import Sides
from graphtv.noise.model import Noise
from graphtv.noise.surfaces.meshes import Flaws, examine, explain
from graphtv.solvers.result import Result
from graphtv.tasks import pipeline
from graphtv.tasks.mesh import solves, walls
from graphtv.tasks.mesh.passes import Passes
from graphtv.tasks.mesh.scan import Scan, is_idle
from graphtv.tasks.request import Request
from graphtv.tuning.meshes import COORDINATES, SCHEDULES, as_white, schedule_names

_FURTHEST = 2.5  # Times the noise. Removing noise moves a typical point by 0.7 times it.


class Mesh(Scan):
    """A scan with faces."""

    def __init__(
        self, vertices: np.ndarray, faces: np.ndarray, fixed: np.ndarray, method: str
    ) -> None:
        points, triangles, owner = proper_triangles(vertices, faces)
        super().__init__(vertices, owner, fixed, method)
        self.faces, self.surface = faces, Surface(points, triangles) if len(triangles) else None

    @cached_property
    def flaws(self) -> Flaws:
        assert self.surface is not None
        return examine(self.surface, self.pinned)


def fit(mesh: Mesh, request: Request) -> Noise:
    """Fit the noise of a mesh."""
    if mesh.surface is None:
        return Noise(0)
    flaws = mesh.flaws
    units, step = mesh.surface.units[mesh.surface.group], 0.0
    if flaws.steps is not None:
        step = float((np.linalg.norm(flaws.steps, axis=1) * units).max())
    mesh.own_noise = mesh.described(flaws.level * units, flaws.width, step)
    return mesh.own_noise


def solve(mesh: Mesh, request: Request) -> Result:
    """Move the vertices of a mesh."""
    surface, direct = mesh.surface, mesh.method == "coordinates"
    if surface is None or request.strength == 0 or request.amount == 0:
        return replace(solves.idle(request), solution=mesh.vertices.copy())
    flaws = _flaws(mesh, surface, request)
    if not flaws.level.any():
        return mesh.answer(flaws.mended, solves.idle(request), request.noise)

    units = surface.units[surface.group, None]
    sigmas = flaws.level * units[:, 0]
    held, pinned = mesh.pinned | (sigmas == 0), mesh.pinned | (surface.rim & direct)
    if direct:
        moves, result = _coordinates(mesh, flaws, as_white(sigmas, flaws.width), pinned, request)
        moved = surface.points + moves / units
    else:
        moved, result = _through_normals(surface, flaws, held, mesh.method, request)
        if request.noise is not None and request.noise is mesh.own_noise:
            moved = _unless_reshaped(surface, moved, flaws)
    if not direct or request.strength is None:
        moved = surface.with_volume_kept(moved, pinned, sigmas)
    if request.refines and (parted := walls.kept_apart(surface, moved, held | pinned)) is not None:
        moved = surface.with_volume_kept(parted, pinned, sigmas)
    moves = (moved - surface.points) * units * ~(held | pinned)[:, None] + flaws.mended
    return mesh.answer(moves, result, request.noise)


def _flaws(mesh: Mesh, surface: Surface, request: Request) -> Flaws:
    """What is to be removed: the noise that was found or given, or that `strength` stands for."""
    if request.strength is not None:
        flaws = Flaws.white(surface)
        direct = mesh.method == "coordinates"
        flaws.level[:] = request.strength / (
            COORDINATES * surface.units[surface.group] if direct else 1
        )
        return flaws
    assert request.noise is not None
    if request.noise is mesh.own_noise:
        flaws = mesh.flaws
    else:
        flaws = explain(surface, mesh.pinned, *mesh.levels(request.noise))
    slack = max(request.amount * flaws.slack, 1)
    return replace(flaws, level=request.amount * flaws.level, slack=slack)


def _through_normals(
    surface: Surface, flaws: Flaws, held: np.ndarray, method: str, request: Request
) -> tuple[np.ndarray, Result]:
    """The points after the passes that suit the noise of each group, and the last result."""
    names, moved = schedule_names(surface, flaws, method), surface.points
    needed = np.unique(names[surface.group_mean(flaws.level) > 0])
    for number, name in enumerate(needed):
        chosen = (names == name)[surface.group]
        passes = Passes(surface, flaws, held | ~chosen, SCHEDULES[name])
        result = passes.run(solves.staged(request, number, len(needed)))
        moved = np.where(chosen[:, None], passes.points, moved)
    return moved, result


def _coordinates(
    mesh: Mesh, flaws: Flaws, sigmas: np.ndarray, pinned: np.ndarray, request: Request
) -> tuple[np.ndarray, Result]:
    corners = mesh.owner[mesh.faces]
    edges = Sides(mesh.leaders[corners[(corners >= 0).all(axis=1)]]).edges
    graph = Graph(edges, sigmas[mesh.owner[edges[:, 0]]] / sigmas.max(), len(mesh.vertices))
    strength = request.strength or COORDINATES * sigmas.max()
    mended = mesh.moved(flaws.mended)
    return solves.coordinates(request, mended, graph, mesh.leaders, pinned, strength)


def _unless_reshaped(surface: Surface, moved: np.ndarray, flaws: Flaws) -> np.ndarray:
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


TASK = pipeline.Task(solve, fit, is_idle)
