"""Least squares that needs no splitting: steps and broken lines on a chain, and springs."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from graphtv.checks import Array
from graphtv.graphs.chains import chain_weights
from graphtv.kernels import chain, sparing
from graphtv.model.penalty import dot
from graphtv.model.problem import Bounds, Point, Problem
from graphtv.solvers.direct import lines, plateaus, springs
from graphtv.solvers.state import Run, Solver, State


def _takes_chain(problem: Problem) -> bool:
    data, penalty = problem.data.squares, problem.penalty
    if not data or data.initial.shape[1] > 1:
        return False
    weights = chain_weights(problem.graph)
    if weights is None or not weights.all() or not data.confidence.any():
        return False
    if penalty.bends is not None:
        return not data.bounded and bool(data.confidence.all())
    return penalty.jumps is not None


def _chain_states(run: Run) -> Iterator[State]:
    problem, data = run.problem, run.problem.data.squares
    weights = chain_weights(problem.graph)
    assert data and weights is not None
    values, trust = np.ascontiguousarray(data.observed[:, 0]), _plain(data.confidence)
    solved = _steps if problem.penalty.bends is None else _lines
    yield solved(problem, values, trust, weights)


def _plain(values: Array) -> Any:
    """The kernels take one float in the place of an array full of it."""
    return values.item() if values.size == 1 else np.ascontiguousarray(values.ravel(), np.float64)


def _steps(problem: Problem, values: Array, trust: Any, weights: Array) -> State:
    """Clipping the free minimiser gives the one within bounds."""
    data, penalty = problem.data, problem.penalty
    radii = _plain(problem.strength * weights * penalty.jumps)
    u = plateaus.minimiser(values, trust, radii)

    def point() -> Point:
        flow = np.cumsum(trust * (u - values))[:-1] / weights
        return Point(data.clip(u[:, None]), flow[:, None])

    if data.bounded or not np.all(trust):
        return State(1, point)
    bounds = Bounds(*sparing.loops(chain, len(u)).certify(values, trust, radii, u, np.empty(512)))
    return State(1, point, None, lambda: bounds, lambda kind: np.asarray(u[:, None], kind))


def _lines(problem: Problem, values: Array, trust: Any, weights: Array) -> State:
    gaps = np.broadcast_to(1 / weights, len(values) - 1)
    times, mean = np.r_[0, np.cumsum(gaps)], problem.data.frame.offset.item()
    factors = np.broadcast_to(problem.penalty.bends, len(values))[1:-1] * 2 / (gaps[1:] + gaps[:-1])
    radii, centred = problem.strength * factors, values.astype(np.float64) - mean
    line = lines.minimiser(times, centred, trust, np.pad(radii, 1))
    u, flow = line.at(times, times), line.flow[1:-1].clip(-radii, radii)
    inner, error = line.knots[1:-1] - 1, u - centred
    bends = np.diff(np.diff(line.heights) / np.diff(times[line.knots]))
    cost = dot(radii[inner], np.abs(bends))
    left = trust * error + np.diff(np.diff(np.pad(flow, 1)) / gaps, prepend=0, append=0)
    excess = cost - dot(flow[inner], bends) + dot(left, left / trust) / 2
    bounds = Bounds(dot(error, trust * error) / 2 + cost, excess)
    point = Point(u[:, None] + mean, (flow / np.where(factors > 0, factors, np.inf))[:, None])
    return State(1, lambda: point, None, lambda: bounds)


def _takes_springs(problem: Problem) -> bool:
    return bool(
        problem.data.squares and not problem.data.bounded and problem.penalty.stiffness is not None
    )


def _springs_states(run: Run) -> Iterator[State]:
    problem, data, penalty = run.problem, run.problem.data.squares, run.problem.penalty
    assert data
    values = data.observed.astype(np.float64)
    trust, u = np.broadcast_to(data.confidence, values.shape), values.copy()

    def state(done: int) -> State:
        own = data.clip(u)
        return State(done, lambda: Point(own, problem.strength * penalty.forward(own)))

    if (weights := chain_weights(problem.graph)) is not None and trust.any(axis=0).all():
        stiffness = problem.strength * penalty.stiffness * weights**2
        if stiffness.all():
            for k, (own, mass) in enumerate(zip(values.T, trust.T, strict=True)):
                u[:, k] = springs.on_chain(own.copy(), mass.copy(), _plain(stiffness))
            yield state(1)
            return
    matrix = problem.strength * (penalty.matrix.T @ penalty.matrix)
    u[:], done = run.start.u if run.start else values, 0
    for tol in 10.0 ** -np.arange(3, 16, 2):
        most, taken = run.limit - done, 0
        for k, (own, mass) in enumerate(zip(values.T, trust.T, strict=True)):
            u[:, k], steps = springs.on_graph(matrix, own, mass, u[:, k], tol, most)
            taken = max(taken, steps)
        yield state(done := done + max(taken, 1))


CHAIN = Solver(
    _chain_states, _takes_chain, "one series, with steps or broken lines", is_direct=True
)
SPRINGS = Solver(
    _springs_states, _takes_springs, "the Laplacian, least squares and no bounds", is_direct=True
)
