"""Automatic strength and radii on grids. `benchmarks/calibrate.py` fits the constants."""

import math
from typing import NamedTuple

import numpy as np

from graphtv.checks import Array
from graphtv.graphs.graph import Graph
from graphtv.kernels import filters
from graphtv.model.problem import Problem
from graphtv.solvers.driver import Callback, solve


class Rule(NamedTuple):
    """The constants of the automatic settings."""

    boost: float = 1.56  # The strength with adaptive radii, over that with equal ones.
    edges: float = 0.48  # How fast the radii fall with the slope of the blurred data,
    detail: float = 0.6  # with the energy that the pilot removed,
    structure: float = 0.31  # with the part of that energy at low frequencies,
    activity: float = 0.13  # and with the pilot's variation over a wide area.
    ceiling: float = 1.15  # The radius, before it is cut to 1, where none of the four lowers it.
    chroma: float = 2.5  # How many times more the variation of chroma counts than luminance's.
    colour: float = 1.2  # A further factor on the strength, for colour.


RULES = {
    "picture": Rule(),
    "volume": Rule(1.55, edges=0.4, detail=1.64, structure=0.24, activity=0.075, ceiling=1.22),
}
_SERIES = 1.6  # A series takes this much more: a node has only two neighbours to average with.
_PILOT = 1.4  # The pilot over-smooths, so that detail shows in what it removes.
_LEAST_RADIUS = 0.03

PILOT_TOL = 1e-2
PILOT_CHECKS = 10  # Iterations between the pilot's checks: fixed, so that blocks stop alike.
NEAR, FAR = 8, 25  # How many cells away `evidence` and `weighed` look.


def rule_for(graph: Graph) -> Rule:
    return RULES["volume" if len(_steps(graph)) > 2 else "picture"]


def strength_per_sigma(problem: Problem, sigma: float = 1.0) -> float:
    """Return the strength at which the regulariser pulls on a node about as hard as the noise.

    It is in units of the noise level `sigma`, on which it depends only if R is no kind of norm.
    """
    data, steps = problem.data, _steps(problem.graph)
    if not (pull := problem.penalty.pull(sigma, interior=True)):
        return 0.0
    noise = math.sqrt(data.initial.shape[1]) * data.frame.weight
    return float((_SERIES if len(steps) == 1 else 1) * noise / pull)


def radii(problem: Problem, sigma: float, callback: Callback | None = None) -> Array:
    """Return a radius for each node: 1 where the data are flat, and less at edges and texture.

    `problem` is a denoising problem on a grid; only its data and confidence matter.
    """
    graph, data = problem.graph, problem.data
    light = pilot_problem(problem, sigma)
    pilot = solve(light, tol=PILOT_TOL, callback=callback, check_every=PILOT_CHECKS).solution
    trust = getattr(data, "confidence", np.ones((1, 1))) / data.frame.weight
    signals = data.initial, pilot.reshape(data.initial.shape), trust
    return weighed(graph, *evidence(graph, *signals, data.frame.offset, sigma)).ravel()


def pilot_problem(problem: Problem, sigma: float) -> Problem:
    """Return the problem whose solution `evidence` compares with the data."""
    light = problem.replace(strength=1, regularizer="isotropic")
    return light.replace(strength=_PILOT * sigma * strength_per_sigma(light))


def evidence(
    graph: Graph, data: Array, pilot: Array, trust: Array, offsets: Array, sigma: float
) -> tuple[Array, Array]:
    """Return, for each cell, the nearby part of −log radius, and the pilot's slope."""
    shape, reach = [size for size in graph.shape or () if size > 1], _reach(graph)
    slope, removed, coarse, variation = np.zeros((4, *shape), np.float32)
    for channel, offset in enumerate(offsets):
        # In units of sigma. Where the pilot is NaN there are no data, and nothing was removed.
        seen = ((data[:, channel] - float(offset)) / sigma).astype(np.float32).reshape(shape)
        rest = ((data[:, channel] - pilot[:, channel]) / sigma).astype(np.float32, copy=False)
        rest[np.isnan(rest)] = 0
        rest = rest.reshape(shape)
        variation += _squared_slope(seen - rest, reach)
        slope += _squared_slope(_blur(seen, reach), reach)
        if trust.size > 1:
            rest *= np.sqrt(trust[:, channel % trust.shape[1]]).reshape(shape)
        removed += np.square(rest)
        coarse += np.square(_blur(rest, reach))
    channels, rule = len(offsets), rule_for(graph)
    gain = np.prod([np.square(_kernel(along)).sum() for along in reach])  # Of the blur, on noise.
    detail = np.maximum(_average(removed, 13 * reach) / channels, 0.5)
    structure = np.maximum(_average(coarse, 13 * reach) / np.float32(channels * gain), 0.1)
    log = rule.edges * np.log1p(2 * np.sqrt(slope / channels))
    log += rule.detail * np.log(detail) + rule.structure * np.log(structure)
    return log, np.sqrt(variation / channels)


def weighed(graph: Graph, log: Array, variation: Array) -> Array:
    """Turn `evidence` into radii."""
    rule = rule_for(graph)
    activity = 1 + 20 * _average(variation, (2 * FAR + 1) * _reach(graph)).clip(0)
    return np.clip(rule.ceiling * np.exp(-log - rule.activity * np.log(activity)), _LEAST_RADIUS, 1)


def _reach(graph: Graph) -> Array:
    """Count the cells along each axis that span one of the finest."""
    steps = _steps(graph)
    return steps.min() / steps


def _steps(graph: Graph) -> Array:
    axes = zip(graph.shape or (), graph.spacing or (), strict=True)
    return np.array([step for size, step in axes if size > 1])


def _kernel(deviation: float) -> Array:
    weights = np.exp(-0.5 * (np.arange(-2, 3) / deviation) ** 2)
    return weights / weights.sum()


def _blur(cells: Array, reach: Array) -> Array:
    return filters.blurred(cells, map(_kernel, reach))


def _average(cells: Array, sides: Array) -> Array:
    return filters.averaged(cells, sides // 2)


def _squared_slope(cells: Array, reach: Array) -> Array:
    slope = np.zeros_like(cells)
    for axis, along in enumerate(reach):
        slope += np.square(np.gradient(cells, float(1 / along), axis=axis))
    return slope
