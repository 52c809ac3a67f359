"""Inpainting a picture on a patch graph.

Total variation on the grid gives a pilot. Its patches would only confirm its own staircases, so
they are compared on a spline through the data, which leans on the pilot within large holes.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage
from scipy.sparse import linalg

from graphtv.checks import Array
from graphtv.graphs.graph import Graph
from graphtv.model.losses import LOSSES
from graphtv.model.problem import Problem
from graphtv.solvers.driver import solve
from graphtv.solvers.result import Progress, Result
from graphtv.tasks.inverse import tiles
from graphtv.tasks.inverse.fit import Fit
from graphtv.tasks.kinds.arrays import Signal
from graphtv.tasks.request import Request
from graphtv.tuning import inverse
from graphtv.tuning.levels import Levels

_NEIGHBOURS, _PATCH, _SEARCH = 6, 9, 7
_OVERLAP = 24
_BENDING = 0.03  # The spline's stiffness, where the noise is as large as the contrast.
_TENSION = 0.5  # The weight of its slopes against that of its curvature.
_LEANING = 0.02  # The pilot's confidence in a hole, over the stiffness.
_FAINT = 0.2  # The spline's confidence in a hole, times the contrast, over the force.
_LEAST_NOISE = 0.1  # Times the contrast. With no strength, nothing would fill the holes.
_PILOT_ITERATIONS = 300


def scales(signal: Signal, sigma: float) -> tuple[float, float, float]:
    """Return the contrast, the noise level to work with, which is above zero, and the force."""
    cells = signal.values.reshape(*signal.graph.shape or (), -1)
    contrast = inverse.contrast(cells) or float(np.nanmax(cells) - np.nanmin(cells)) or 1.0
    level, gain = max(sigma, _LEAST_NOISE * contrast), float(np.isfinite(cells).mean()) ** 0.5
    return contrast, level, inverse.force(cells, level, gain, LOSSES["l2"])


def solved(signal: Signal, request: Request, found: Levels) -> Result:
    """Fill and denoise a picture that has some data in every channel."""
    cells, sigma = signal.cells, found.sigma
    contrast, level, force = scales(signal, sigma)
    pilot = _pilot(signal, force, request).reshape(cells.shape)
    local = found.local(np.where(np.isnan(cells), pilot, cells))
    if local is not None:
        local = np.maximum(local * sigma / level, _LEAST_NOISE * contrast / level) ** inverse.LOCAL
    stiffness = _BENDING * min(level / contrast, 1)
    faint = _FAINT * (force if request.strength is None else request.strength) / contrast

    def pose(window: tiles.Window) -> Fit:
        holes = np.isnan(cells[window])
        guide = _spline(cells[window], pilot[window], stiffness)
        graph = Graph.patches(
            guide, _NEIGHBOURS, patch_size=_PATCH, search_radius=_SEARCH, channel_axis=-1
        )
        values = np.where(holes, guide, cells[window]).reshape(graph.n_nodes, -1)
        trust = np.where(holes, min(max(faint, 1e-6), 0.1), 1.0).reshape(values.shape)
        return Fit(
            values,
            graph,
            request,
            trust=trust,
            colour=signal.is_colour,
            units=found.units,
            local=None if local is None else local[window],
        )

    wanted = np.asarray(np.isnan(cells).any(axis=-1))
    if sigma or request.strength is not None or not wanted.any():
        wanted[:] = True
    return replace(tiles.solved(pilot, pose, request, force, _OVERLAP, wanted), sigma=sigma)


def _pilot(signal: Signal, force: float, request: Request) -> Array:
    def follow(progress: Progress) -> bool:
        if request.callback is not None:
            request.callback(progress)
        return progress.iteration >= _PILOT_ITERATIONS

    problem = Problem(signal.values, signal.graph, strength=force / 2, regularizer="weighted")
    return solve(problem, "pdhg", tol=1e-2, callback=follow).solution


def _spline(cells: Array, pilot: Array, stiffness: float) -> Array:
    """Minimise the misfit plus stiffness · (‖Δu‖² + tension · ‖∇u‖²), channel by channel."""
    guide, shape = pilot.copy(), cells.shape[:-1]

    def bend(u: Array) -> Array:
        curvature = ndimage.laplace(u.reshape(shape), mode="nearest")
        return (
            stiffness * (ndimage.laplace(curvature, mode="nearest") - _TENSION * curvature).ravel()
        )

    for seen, smooth in zip(np.moveaxis(cells, -1, 0), np.moveaxis(guide, -1, 0), strict=True):
        trust = np.where(np.isnan(seen), _LEANING * stiffness, 1.0).ravel()
        start = smooth.astype(np.float64).ravel()
        right = trust * np.nan_to_num(seen.ravel() - start) - bend(start)
        diagonal = trust + stiffness * (2 * len(shape)) ** 2
        system, scaling = (
            linalg.LinearOperator((start.size,) * 2, product, dtype=np.float64)
            for product in (lambda u, t=trust: t * u + bend(u), lambda u, d=diagonal: u / d)
        )
        smooth += linalg.cg(system, right, rtol=1e-3, maxiter=40, M=scaling)[0].reshape(shape)
    return guide
