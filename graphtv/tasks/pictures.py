"""Denoising a picture or volume on its own grid, under Gaussian noise."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from graphtv.checks import Array
from graphtv.graphs.graph import Graph
from graphtv.model import posing
from graphtv.model.problem import Problem
from graphtv.model.regularizers import DCTV, TGV
from graphtv.noise.model import Noise
from graphtv.noise.pictures import known_part
from graphtv.solvers.result import Absent, Result
from graphtv.tasks import pipeline, wiener
from graphtv.tasks.kinds.arrays import Signal
from graphtv.tasks.request import Request
from graphtv.tasks.tiles.tiling import extent
from graphtv.tuning import channels, grids, levels, order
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
    sigma = found.sigma if request.noise else None
    refines = bool(adaptive and request.refines and strength and level)
    if refines and request.noise is None:
        found = levels.of(Noise(level * weight.typical**0.5), signal.values)
    first = _Method(signal, problem.replace(strength=strength), request, mixing, found, local)
    first = replace(first, clips=clips, refines=refines)
    result = replace(first.solve(seen), sigma=sigma)
    if not request.adapts or request.strength is not None:
        return result
    result = replace(result, regularizer="dctv")
    is_whole = trust is None and weight == (1, 1) and not np.isnan(seen.min())
    is_free = request.solver == "auto" and request.bounds is None and result.converged
    if strength and is_whole and is_free and found.noise.correlation is None:
        return _of_best_order(first, result, radii, level)
    return result


@dataclass(frozen=True)
class _Method:
    """A problem on mixed channels, and the way from it to the user's values."""

    signal: Signal
    problem: Problem
    request: Request
    mixing: channels.Mixing
    found: levels.Levels
    local: Array | None
    clips: bool = False
    refines: bool = False

    def solve(self, seen: Array, **options: Any) -> Result:
        """`seen` holds the problem's data in the user's channels, with NaN where missing."""
        result = self.mixing.undone(self.request.solve(self.problem, **options))
        if self.clips:
            clipped = result.solution.clip(*posing.limits(self.request.bounds))
            result = replace(result, solution=clipped)
        return replace(result, refined=self._refined(seen, result)) if self.refines else result

    def _refined(self, seen: Array, result: Result) -> Array:
        signal, request, local = self.signal, self.request, self.local
        shape, amount = signal.graph.shape or (), request.amount if request.strength is None else 1
        if signal.trust is not None:
            trust = np.where(np.isnan(seen), 0, signal.trust).reshape(*shape, -1)
            local = wiener.trusted(local, trust, float(trust[trust > 0].mean()))
        pilot, noisy = (values.reshape(*shape, -1) for values in (result.solution, seen))
        setting = rules.setting(shape, self.found, signal.is_colour, amount)
        ends = [(np.fmin.reduce(column), np.fmax.reduce(column)) for column in seen.T]
        limits: Array = np.clip(np.transpose(ends), *posing.limits(request.bounds))
        return wiener.filtered(setting, pilot, noisy, limits, local).reshape(seen.shape)

    def risk(self, result: Result) -> float:
        misfit, local = self.problem.data.misfit, self.local
        assert misfit

        def restored(seen: Array) -> Array:
            term = posing.direct(self.mixing.mixed(seen), misfit.confidence, misfit.loss, None)
            nudged = replace(self, problem=self.problem.replace(data=term))
            return nudged.solve(seen, callback=None, tol=0, max_iter=result.iterations).restored

        spread = self.found.each * (1 if local is None else local.reshape(-1, 1))
        return order.risk(restored, self.signal.values, result.restored, spread)


def _of_best_order(first: _Method, result: Result, radii: Array, level: float) -> Result:
    """Return the result of second order instead, if it has the lower risk."""
    graph, values = first.signal.graph, first.problem.data.initial
    plane = np.squeeze(values[:, 0].reshape(graph.shape or ()))
    local: Any = 1 if first.local is None else first.local.reshape(plane.shape)
    if not order.is_promising(plane, level * local, radii.reshape(plane.shape) / local):
        return result
    step, count = min(graph.spacing or ()), 1 if first.mixing.is_colour else values.shape[1]
    problem = first.problem.replace(
        strength=first.request.chosen(order.STRENGTH * count**0.5 * step * level),
        regularizer=TGV(order.BETA * step, radii=radii),
    )
    second = replace(first, problem=problem, refines=False)
    other = replace(second.solve(first.signal.values), sigma=result.sigma, regularizer="tgv")
    return other if other.converged and second.risk(other) < first.risk(result) else result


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


def _within_data(signal: Signal, request: Request) -> Result:
    """With an automatic strength, leave out a border of gaps, which then repeats the rim."""
    shape, task = signal.graph.shape or (), pipeline.Task(pipeline.by_channel(solved))
    is_placed = not request.regularizer.portable or (
        request.noise and request.noise.field is not None
    )
    box = (
        None
        if is_placed or request.strength is not None
        else known_part(np.moveaxis(signal.cells, -1, 0))[0]
    )
    if not box or extent(box) == shape or min(extent(box)) < min(*shape, 2):
        return pipeline.solved(signal, task, request)
    graph = Graph.grid(extent(box), signal.graph.spacing)
    values, trust = (
        None if each is None else each.reshape(*shape, -1)[box].reshape(graph.n_nodes, -1)
        for each in (signal.values, signal.trust)
    )
    assert values is not None
    result = pipeline.solved(
        replace(signal, values=values, graph=graph, trust=trust), task, request
    )
    margins = [(side.start, size - side.stop) for side, size in zip(box, shape, strict=True)]
    return replace(
        result.mapped(lambda u: np.pad(u.reshape(*extent(box), -1), [*margins, (0, 0)], "edge")),
        point=Absent("it was solved without its border of gaps"),
    )


TASK = pipeline.Task(_within_data, fit=lambda signal, request: None)
