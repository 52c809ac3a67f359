"""Primal-dual for any problem: min D(u) + Σ g(Kx), a loss behind an operator being one more g.

Algorithm 1 of Chambolle and Pock, "A first-order primal-dual algorithm for convex problems with
applications to imaging", relaxed: `lead` is x̄ and `flows` are y. Each term has a dual step σ of its
own, and each row of x the longest primal step τ that those allow. A σ follows the distances that
its flow and x have moved, as in Applegate et al., "Practical large-scale linear programming using
primal-dual hybrid gradient".
"""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from graphtv.checks import Array
from graphtv.model.penalty import dot
from graphtv.model.problem import Point, Problem
from graphtv.solvers.state import Run, State, relative

_RELAXATION = 1.8


class _Term(NamedTuple):
    forward: Callable[[Array], Array]
    adjoint: Callable[[Array], Array]
    project: Callable[..., Array]
    degrees: Any


def states(run: Run) -> Iterator[State]:
    problem, data, size = run.problem, run.problem.data, run.problem.graph.n_nodes
    terms, (x, flows) = _terms(problem), _begin(run)
    peaks = [float(np.mean(term.degrees)) or 1.0 for term in terms]
    first = 0.2 / data.frame.weight
    if data.diameter < math.inf:
        first = 0.1 * data.frame.scale / (sum(peaks) ** 0.5 * problem.strength or 1)
    sigmas = [1 / (first * peak * len(terms)) for peak in peaks]
    tau, anchor, review = _primal_steps(problem, terms, sigmas), (x, flows), 10
    for iteration in itertools.count(1):
        inflows = [term.adjoint(flow) for term, flow in zip(terms, flows, strict=True)]
        inflow = sum(inflows[1:], inflows[0])
        new_x = data.advance(x[:size], inflow[:size], tau[:size] if np.ndim(tau) else tau)
        if len(x) > size:
            new_x = np.vstack([new_x, x[size:] - tau[size:] * inflow[size:]])
        change = new_x - x
        lead = new_x + change
        new_flows = [
            term.project(flow + term.forward(sigma * lead), step=sigma)
            for term, flow, sigma in zip(terms, flows, sigmas, strict=True)
        ]
        moves = [new - old for new, old in zip(new_flows, flows, strict=True)]
        residual = partial(_residual, problem, terms, (change, tau, inflows), moves, sigmas, new_x)
        yield State(iteration, partial(_point, problem, new_x, new_flows), residual)
        x = x + _RELAXATION * change
        flows = [flow + _RELAXATION * move for flow, move in zip(flows, moves, strict=True)]
        if iteration == review:
            squares, sigmas = np.square(x - anchor[0]), list(sigmas)
            for k, term in enumerate(terms):
                primal, move = dot(term.degrees, squares), flows[k] - anchor[1][k]
                if primal and (dual := dot(move, move)):
                    sigmas[k] *= min(max((dual / primal) ** 0.25 / sigmas[k] ** 0.5, 0.25), 4)
            tau, anchor = _primal_steps(problem, terms, sigmas), (x, flows)
            review += max(10, review // 3)


def _terms(problem: Problem) -> list[_Term]:
    penalty, size = problem.penalty, problem.graph.n_nodes
    terms = [
        _Term(t.forward, t.adjoint, partial(t.project, strength=problem.strength), t.degrees)
        for t in penalty.terms
    ]
    if (operator := problem.operator) and (misfit := problem.data.misfit):
        fit = _Term(
            lambda x: operator.apply(x[:size]),
            lambda p: penalty.stacked(operator.adjoint(p)),
            lambda p, step: p - step * misfit.prox(p / step, 1 / step),
            penalty.stacked(np.full((size, 1), operator.squared_norm)),
        )
        terms.append(fit)
    return terms


def _begin(run: Run) -> tuple[Array, list[Array]]:
    penalty, data, start = run.problem.penalty, run.problem.data, run.start
    u = data.initial if start is None else data.clip(start.u)
    u = u.astype(data.initial.dtype if data.diameter < math.inf else np.float64)
    flow = np.zeros((penalty.rows, u.shape[1])) if start is None else start.flow
    flows = np.split(flow.astype(u.dtype), np.cumsum([t.rows for t in penalty.terms])[:-1])
    if data.operator and data.misfit:
        slope = data.misfit.slope(data.operator.apply(u)) * (start is not None)
        flows.append(slope if start is None or start.multiplier is None else start.multiplier)
    return penalty.stacked(u, start.extra if start else None), flows


def _primal_steps(problem: Problem, terms: list[_Term], sigmas: list[float]) -> Any:
    loads: Any = sum(sigma * term.degrees for term, sigma in zip(terms, sigmas, strict=True))
    if np.ndim(loads):
        nodes = loads[: problem.graph.n_nodes]
        least = nodes.max() if problem.data.even else 1e-4 * nodes.mean()  # A node with no edges.
        nodes[:] = np.maximum(nodes, least)
    steps = 0.99 / (problem.data.stretch * np.where(loads > 0, loads, problem.data.frame.weight))
    return steps if np.ndim(steps) else float(steps)


def _point(problem: Problem, x: Array, flows: list[Array]) -> Point:
    size, multiplier = problem.graph.n_nodes, flows[-1] if problem.operator else None
    own = flows[: len(problem.penalty.terms)]
    flow = own[0] if len(own) == 1 else np.vstack(own)
    return Point(x[:size], flow, x[size:] if len(x) > size else None, multiplier)


def _residual(
    problem: Problem, terms: list[_Term], primal: Any, moves: list[Array], sigmas: Any, x: Array
) -> float:
    """Compare each step with the forces that drive it."""
    (change, tau, inflows), (_, scale, weight) = primal, problem.data.frame
    ratios = [relative(change / tau / (scale * weight), np.vstack(inflows) / (scale * weight))]
    for term, move, sigma in zip(terms, moves, sigmas, strict=True):
        unit = scale * (float(np.mean(term.degrees)) or 1) ** 0.5
        size = np.abs(term.forward(x - x.mean(axis=0))) / unit + 1e-3
        ratios.append(relative(move / (sigma * unit), size))
    return max(ratios)
