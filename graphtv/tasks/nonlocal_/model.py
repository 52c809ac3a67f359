"""The graphs and problems that non-local denoising poses on one tile."""

import math
from collections.abc import Callable
from dataclasses import replace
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
from graphtv.tuning.channels import Mixing
from graphtv.tuning.patches import Pass, Rule
from graphtv.tuning.strength import per_force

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
    mixing: Mixing
    solve: Callable[[Problem], Result]


def restored(
    model: Model,
    pixels: Array,
    trust: Array | None,
    guide: Array | None,
    local: Array | None = None,
) -> Result:
    """Denoise `pixels`, (..., channels), with one confidence a pixel.

    A `guide`, in units of its own noise, takes the place of the estimates.
    `local` is the relative level of the noise.
    """
    rule, cells, channels = model.rule, pixels.shape[:-1], pixels.shape[-1]
    values, scales = model.mixing.mixed(pixels.reshape(-1, channels)), model.mixing.gains**-0.5
    trust = model.mixing.confidence(None if trust is None else trust.reshape(-1, 1), len(values))

    def pose(graph: Graph, strength: float, regularizer: str | Regularizer) -> Problem:
        return Problem(values, graph, strength=strength, regularizer=regularizer, confidence=trust)

    def graph_from(estimate: Array, step: Pass) -> Graph:
        kept = in_noise_units(estimate.reshape(pixels.shape), model.sigma * scales)
        removed = _scaled((values - estimate).reshape(pixels.shape), model.sigma * scales)
        freedom = _freedom(removed if local is None else removed / local[..., None], step)
        return patch_graph(kept + np.float32(step.noisy) * removed, step, freedom, local)

    *earlier, last = rule.passes
    if guide is None:
        light = pose(Graph.grid(cells), 0, "isotropic")
        pull = rule.pilot * model.sigma * light.data.frame.weight * per_force(light)
        if local is not None:
            light = light.replace(regularizer=light.regularizer.local(local))
        estimate = solve(light.replace(strength=pull), tol=_PILOT_TOL).solution
        for step in earlier:
            pull = step.strength * model.sigma * math.sqrt(channels)
            problem = pose(graph_from(estimate, step), pull, "weighted")
            estimate = solve(problem, tol=_PILOT_TOL).solution
        graph = graph_from(estimate, last)
    else:
        graph = patch_graph(guide, last, 1.0 if local is None else np.sqrt(local.ravel()))
    result = model.solve(pose(graph, model.strength, model.regularizer))
    return replace(result, solution=model.mixing.unmixed(result.solution).reshape(pixels.shape))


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


def patch_graph(
    guide: Array, step: Pass, freedom: Array | float = 1.0, local: Array | None = None
) -> Graph:
    """Join the pixels of a guide, (..., channels), weighing each pair by how alike they are."""
    likeness = matching.Likeness(step.centre, step.toll, step.softness, _RELIEF)
    others, distances = matching.nearest(guide, step.k, step.patch_size, step.radius, likeness)
    np.maximum(distances, 0, out=distances)
    if local is not None:  # A weight is the product of its two ends' shares.
        distances /= np.square(local).reshape(-1, 1)
        freedom = freedom * np.sqrt(local.ravel())
    distances += np.float32(_FLOOR)
    votes = (distances[:, :1] / distances) ** np.float32(step.sharpness)
    freedom = freedom * (1 + distances[:, 0] / _CLOSE) ** -step.rarity
    return Graph.unchecked(*patches.joined(others, votes, step.evenness, freedom), len(others))
