"""Automatic strength and radii on grids. `benchmarks/calibrate.py` fits the constants."""

from typing import NamedTuple

import numpy as np

from graphtv.checks import Array
from graphtv.graphs.graph import Graph
from graphtv.kernels import filters
from graphtv.model.problem import Problem
from graphtv.noise.model import Box
from graphtv.solvers.driver import Callback, solve
from graphtv.tuning.strength import per_force


class Rule(NamedTuple):
    """The constants of the automatic settings."""

    boost: float = 1.56  # The strength with adaptive radii, over that with equal ones.
    edges: float = 0.48  # How fast the radii fall with the slope of the blurred data,
    detail: float = 0.6  # with the energy that the pilot removed,
    structure: float = 0.31  # with the part of that energy at low frequencies,
    activity: float = 0.13  # and with the pilot's variation over a wide area.
    ceiling: float = 1.15  # The radius, before it is cut to 1, where none of the four lowers it.
    colour: float = 1.2  # A further factor on the strength, for colour.


RULES = {
    "picture": Rule(),
    "volume": Rule(1.55, edges=0.4, detail=1.64, structure=0.24, activity=0.075, ceiling=1.22),
}
_PILOT = 1.4  # The pilot over-smooths, so that detail shows in what it removes.
_LEAST_RADIUS = 0.03

PILOT_TOL = 1e-2
PILOT_CHECKS = 10  # Iterations between the pilot's checks: fixed, so that blocks stop alike.
NEAR, FAR = 8, 25  # How many cells away `evidence` and `weighed` look.


def rule_for(graph: Graph) -> Rule:
    return RULES["volume" if len(_steps(graph)) > 2 else "picture"]


class Weight(NamedTuple):
    """What the confidences come to."""

    typical: float  # The mean over the values that are known.
    force: float  # The mean that the noise pushes with, for which gaps among the values count too.

    @classmethod
    def of(cls, sums: Array, is_automatic: bool) -> "Weight":
        """Take the sums of `tally`, or of several added up.

        A strength that was given implies its radii by the mean over all cells, however far from
        any data they lie. The same call must always pose the same problem, so that stays.
        """
        trust, known, followed, cells = sums.tolist()
        if not trust:
            return cls(1.0, 1.0)
        share = max(followed / known, known / cells) if is_automatic else known / cells
        return cls(trust / known, trust / known * share)


def tally(trust: Array, core: Box | None = None) -> Array:
    """Sum (channels, *grid) confidences, which are zero where a value is missing, over a `core`.

    Also count the known values, those of them whose next cell is no gap, and all.
    """
    known = trust > 0
    followed = known.copy()
    followed[..., :-1] &= known[..., 1:]
    trust, known, followed = (each[:, *core or ()] for each in (trust, known, followed))
    return np.array(
        [trust.sum(dtype=np.float64), *map(np.count_nonzero, (known, followed)), known.size]
    )


def settings(
    problem: Problem, is_colour: bool, weight: float, level: float, strength: float | None
) -> tuple[float, float]:
    """Return the strength for noise of a `level`, unless one is given, and the level for the radii.

    Either implies the other: a strength chosen for white noise, given back, poses the same problem.
    """
    ratio = weight * per_force(problem, level or 1, 1 if is_colour else None)
    if problem.regularizer.adaptive:
        rule = rule_for(problem.graph)
        ratio *= rule.boost * (rule.colour if is_colour else 1)
    if strength is None:
        return ratio * level, level
    return strength, (level or strength / ratio) if ratio else 0.0


def radii(
    problem: Problem,
    sigma: float,
    weight: float,
    local: Array | None = None,
    callback: Callback | None = None,
) -> Array:
    """Return a radius for each node: its `local` level where the data are flat, and less at edges.

    `problem` is a denoising problem on a grid; only its data and confidence matter.
    """
    graph, data = problem.graph, problem.data
    assert data.misfit is not None
    light = pilot_problem(problem, sigma, weight)
    if local is not None:
        light = light.replace(regularizer=light.regularizer.local(local))
    pilot = solve(light, tol=PILOT_TOL, callback=callback, check_every=PILOT_CHECKS).solution
    signals = data.initial, pilot.reshape(data.initial.shape), data.misfit.confidence / weight
    found = evidence(graph, *signals, data.frame.offset, sigma, local)
    return weighed(graph, *found, local).ravel()


def pilot_problem(problem: Problem, sigma: float, weight: float) -> Problem:
    """Return the problem whose solution `evidence` compares with the data."""
    light = problem.replace(strength=1, regularizer="isotropic")
    return light.replace(strength=_PILOT * sigma * weight * per_force(light))


def evidence(
    graph: Graph,
    data: Array,
    pilot: Array,
    trust: Array,
    offsets: Array,
    sigma: float,
    local: Array | None = None,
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
    if local is not None:
        for energy in (slope, removed, coarse, variation):
            energy /= np.square(local).reshape(shape)
    gain = np.prod([np.square(_kernel(along)).sum() for along in reach])  # Of the blur, on noise.
    detail = np.maximum(_average(removed, 13 * reach) / channels, 0.5)
    structure = np.maximum(_average(coarse, 13 * reach) / np.float32(channels * gain), 0.1)
    log = rule.edges * np.log1p(2 * np.sqrt(slope / channels))
    log += rule.detail * np.log(detail) + rule.structure * np.log(structure)
    return log, np.sqrt(variation / channels)


def weighed(graph: Graph, log: Array, variation: Array, local: Array | None = None) -> Array:
    """Turn `evidence` into radii."""
    rule = rule_for(graph)
    activity = 1 + 20 * _average(variation, (2 * FAR + 1) * _reach(graph)).clip(0)
    found = np.clip(
        rule.ceiling * np.exp(-log - rule.activity * np.log(activity)), _LEAST_RADIUS, 1
    )
    return found if local is None else found * local.reshape(found.shape)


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
