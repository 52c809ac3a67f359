"""The graphs and problems that non-local denoising poses on one tile."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from graphtv.checks import Array
from graphtv.graphs import matching, patches
from graphtv.graphs.graph import Graph
from graphtv.model.problem import Problem
from graphtv.model.regularizers import Regularizer
from graphtv.solvers.driver import solve
from graphtv.solvers.result import Result
from graphtv.tasks import colour
from graphtv.tuning import grids
from graphtv.tuning.patches import Pass, Rule, factor

_PILOT_TOL = 0.1  # For all but the last solve. Ten times less gains 0.005 dB.
_FLOOR = 0.04  # Added to distances, so that their ratios mean something near zero.
_CLOSE = 0.1  # A typical distance between well-matched patches.
_RELIEF = 3.0  # Unbounded, a negative `centre` would join pixels across strong edges.
_CALM = 0.2  # Added to the energy that was removed, which may be zero.


class Model(NamedTuple):
    """What all tiles share."""

    rule: Rule
    sigma: float
    strength: float
    regularizer: Regularizer
    is_colour: bool
    solve: Callable[[Problem], Result]


def strength_per_sigma(rule: Rule, regularizer: Regularizer, channels: int, sigma: float) -> float:
    return rule.passes[-1].strength * factor(regularizer, sigma) * math.sqrt(channels)


def restored(
    model: Model, pixels: Array, trust: Array | None, guide: Array | None
) -> tuple[Array, Result]:
    """Denoise `pixels`, (..., channels), with one confidence a pixel. Also return the last solve.

    A `guide`, in units of its own noise, takes the place of the estimates.
    """
    rule, cells, channels = model.rule, pixels.shape[:-1], pixels.shape[-1]
    values, mix, scales = pixels.reshape(-1, channels), np.eye(channels), np.ones(channels)
    if model.is_colour:
        # With these confidences the data term is still ½‖u − f‖², and R sees stretched chroma.
        scales[1:3] = rule.chroma
        mix = colour.rotation(channels) * scales[:, None]
        values = values @ mix.T.astype(values.dtype)
        trust = (np.ones((len(values), 1)) if trust is None else trust.reshape(-1, 1)) / scales**2
    elif trust is not None:
        trust = trust.ravel()

    def pose(graph: Graph, strength: float, regularizer: str | Regularizer) -> Problem:
        return Problem(values, graph, strength=strength, regularizer=regularizer, confidence=trust)

    def graph_from(estimate: Array, step: Pass) -> Graph:
        kept = in_noise_units(estimate.reshape(pixels.shape), model.sigma * scales)
        removed = _scaled((values - estimate).reshape(pixels.shape), model.sigma * scales)
        return patch_graph(kept + np.float32(step.noisy) * removed, step, _freedom(removed, step))

    *earlier, last = rule.passes
    if guide is None:
        local = pose(Graph.grid(cells), 0, "isotropic")
        pull = rule.pilot * model.sigma * grids.strength_per_sigma(local)
        estimate = solve(local.replace(strength=pull), tol=_PILOT_TOL).solution
        for step in earlier:
            pull = step.strength * model.sigma * math.sqrt(channels)
            problem = pose(graph_from(estimate, step), pull, "weighted")
            estimate = solve(problem, tol=_PILOT_TOL).solution
        graph = graph_from(estimate, last)
    else:
        graph = patch_graph(guide, last)
    result = model.solve(pose(graph, model.strength, model.regularizer))
    solution = result.solution
    if model.is_colour:
        solution = solution @ np.linalg.inv(mix).T.astype(solution.dtype)
    return solution.reshape(pixels.shape), result


def in_noise_units(pixels: Array, sigma: Array | float) -> Array:
    """Centre and scale to float32, so that the noise of all channels together is 1."""
    return _scaled(pixels - pixels[(0,) * (pixels.ndim - 1)], sigma)


def _scaled(steps: Array, sigma: Array | float) -> Array:
    unit = np.maximum(sigma, 1e-6 * float(np.abs(steps).max()))  # Squares must not overflow.
    return (steps / (unit * math.sqrt(steps.shape[-1]))).astype(np.float32)


def _freedom(removed: Array, step: Pass) -> Array:
    """Return a factor a pixel, which is low where an estimate removed more than noise."""
    sides = [3 if size > 1 else 1 for size in removed.shape[:-1]]
    blurred = ndimage.uniform_filter(removed, [*sides, 1])
    coarse = np.einsum("...c,...c", blurred, blurred) * math.prod(sides)  # 1 for white noise.
    coarse = ndimage.uniform_filter(coarse, step.patch_size + 2)
    return (np.maximum(coarse, 0) + _CALM).ravel() ** -step.structure


def patch_graph(guide: Array, step: Pass, freedom: Array | float = 1.0) -> Graph:
    """Join the pixels of a guide, (..., channels), weighing each pair by how alike they are."""
    likeness = matching.Likeness(step.centre, step.toll, step.softness, _RELIEF)
    others, distances = matching.nearest(guide, step.k, step.patch_size, step.radius, likeness)
    np.maximum(distances, 0, out=distances)
    distances += np.float32(_FLOOR)
    votes = (distances[:, :1] / distances) ** np.float32(step.sharpness)
    freedom = freedom * (1 + distances[:, 0] / _CLOSE) ** -step.rarity
    return Graph.unchecked(*patches.joined(others, votes, step.evenness, freedom), len(others))
