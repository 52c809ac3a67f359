"""Denoising a picture or volume on its own grid, under Gaussian noise."""

from dataclasses import replace

import numpy as np

from graphtv.checks import Array
from graphtv.model import posing
from graphtv.model.problem import Problem
from graphtv.model.regularizers import DCTV
from graphtv.noise.model import Noise
from graphtv.solvers.result import Result
from graphtv.tasks import pipeline, wiener
from graphtv.tasks.kinds.arrays import Signal
from graphtv.tasks.request import Request
from graphtv.tuning import channels, grids, levels
from graphtv.tuning import wiener as rules


def solved(signal: Signal, request: Request) -> Result:
    """Solve with R following the noise from place to place, so that flat parts keep their mean."""
    graph, adaptive = signal.graph, request.regularizer.adaptive
    nodes, count = signal.values.shape
    found = levels.of(request.noise or Noise(0), signal.values)
    is_known = None if signal.trust is None else signal.trust > 0
    seen = signal.values if is_known is None else np.where(is_known, signal.values, np.nan)
    local = levels.on_graph(found, seen, graph)
    # Once channels are mixed, bounds are no box: the answer is clipped to them instead.
    clips = request.bounds is not None and adaptive and count > 1 and request.refine is not False
    is_still = not request.chosen(found.sigma)  # Values then come back bit for bit.
    mixes = (request.bounds is None or clips) and not is_still
    is_colour = mixes and adaptive and signal.is_colour and channels.seen_alike(seen, signal.trust)
    mixing = channels.mixing(count, is_colour, found.units if mixes else None)
    values, trust = mixing.mixed(signal.values), signal.trust
    problem = Problem(
        values,
        graph,
        strength=0,
        regularizer=request.regularizer,
        confidence=mixing.confidence(trust, nodes),
    )
    weight = _weight(seen, trust, graph.shape or (), request.strength is None)
    level = found.sigma / weight.typical**0.5
    strength, level = grids.settings(problem, is_colour, weight.force, level, request.strength)
    strength = request.chosen(strength)
    if adaptive and strength and level:
        guide = problem
        if is_colour:
            guide = Problem(
                values[:, 0], graph, strength=0, confidence=None if trust is None else trust[:, 0]
            )
        radii = grids.radii(guide, level, weight.force, local, request.callback)
        problem = problem.replace(regularizer=DCTV(radii))
    elif local is not None:
        problem = _localised(problem, local)
    if request.bounds is not None and not mixes:
        problem = problem.within(request.bounds)
    result = mixing.undone(request.solve(problem.replace(strength=strength)))
    if clips:
        result = replace(result, solution=result.solution.clip(*posing.limits(request.bounds)))
    result = replace(result, sigma=found.sigma if request.noise else None)
    if not (adaptive and request.refines and strength and level):
        return result
    if request.noise is None:
        found = levels.of(Noise(level * weight.typical**0.5), signal.values)
    amount = request.amount if request.strength is None else 1
    return replace(result, refined=_refined(signal, seen, result, found, local, amount, request))


def _refined(
    signal: Signal,
    seen: Array,
    result: Result,
    found: levels.Levels,
    local: Array | None,
    amount: float,
    request: Request,
) -> Array:
    shape = signal.graph.shape or ()
    if signal.trust is not None:
        trust = signal.trust.mean(axis=1).reshape(shape)
        typical = trust[trust > 0].mean()
        local = (1 if local is None else local) / np.sqrt(np.where(trust > 0, trust, typical))
    pilot, noisy = (values.reshape(*shape, -1) for values in (result.solution, seen))
    setting = rules.setting(shape, found, signal.is_colour, amount)
    ends = [(np.fmin.reduce(column), np.fmax.reduce(column)) for column in seen.T]
    limits: Array = np.clip(np.transpose(ends), *posing.limits(request.bounds))
    return wiener.filtered(setting, pilot, noisy, limits, local).reshape(seen.shape)


def _weight(
    seen: Array, trust: Array | None, shape: tuple[int, ...], is_automatic: bool
) -> grids.Weight:
    if trust is None and not np.isnan(seen.min()):
        return grids.Weight(1.0, 1.0)
    known = ~np.isnan(seen) if trust is None else np.where(np.isnan(seen), 0, trust)
    sums = grids.tally(known.T.reshape(-1, *[size for size in shape if size > 1]))
    return grids.Weight.of(sums, is_automatic)


def _localised(problem: Problem, local: Array) -> Problem:
    """Let R follow the level of the noise; or if it cannot, the data term."""
    if regularizer := problem.regularizer.local(local.ravel()):
        return problem.replace(regularizer=regularizer)
    assert problem.data.misfit is not None
    loss, observed, confidence = problem.data.misfit
    term = posing.direct(observed, confidence / local.reshape(-1, 1), loss, None)
    return problem.replace(data=term)


TASK = pipeline.Task(pipeline.by_channel(solved))
