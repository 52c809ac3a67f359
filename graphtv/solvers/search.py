"""The TV ball through its multiplier: find the strength whose answer has R(u) = radius.

The penalised problem runs on the fastest solver, with any regulariser and data term. Its bounds
give those of the ball: scaling u into the ball gives a feasible point, and the dual value less
strength · radius is a lower bound. The strength moves, by a secant step on logarithms, only when
the inner solve is close enough to show which way.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from graphtv.model import groups
from graphtv.model.data import Quadratic
from graphtv.model.problem import Bounds, Point, Problem, varied
from graphtv.model.variants import Shrinker, bounded, gauge
from graphtv.solvers.state import Run, Solver, State

Choice = Callable[[Problem], Solver]

_LONGEST = math.log(8)  # Of the steps in the strength.


def states(choose: Choice, run: Run) -> Iterator[State]:
    shrink, start, done = Shrinker(run.problem), run.start, 0
    strength = (start and gauge(run.problem._constraints, start.flow)) or run.problem.strength
    tv, last, slope = groups.of(run.problem._constraints), None, 0.0
    while True:
        problem = varied(bounded(run.problem, None), strength)
        inner, due = (
            choose(problem).states(
                replace(run, problem=problem, start=start, limit=run.limit - done)
            ),
            10,
        )
        for state in inner:
            if state.iteration < min(due, run.limit - done):
                continue
            stage = _Stage(problem, state, shrink, tv)
            yield stage.state(done + state.iteration)
            slope = slope or stage.slope
            if stage.misplaced(slope):
                break
            due = state.iteration + max(10, state.iteration // 5)
        done += state.iteration
        here = math.log(strength), math.log(max(stage.variation / shrink.radius, 1e-3))
        if last is not None:
            secant = (here[1] - last[1]) / (here[0] - last[0] or 1)
            slope = min(max(secant, 4 * slope), slope / 3)
        last, factor = here, math.exp(min(max(-here[1] / slope, -_LONGEST), _LONGEST))
        start = state.point()
        start, strength = start._replace(flow=start.flow * factor), strength * factor


class _Stage:
    """A state of the penalised problem, judged as an answer to the ball."""

    def __init__(self, problem: Problem, inner: State, shrink: Shrinker, tv: groups.Groups) -> None:
        data, self._inner = problem._data, inner
        objective, excess = inner.certified(problem)
        u = inner.signal(np.float64) if inner.signal else inner.point().u
        constraints = problem._constraints
        if groups.separable(constraints):
            self.variation = tv.variation(tv.gradient(u))
        else:
            self.variation = constraints.support(constraints.incidence @ u, inner.point().split)
        self._u, self._factor = shrink(u, self.variation)
        self._miss, self._excess = abs(self.variation / shrink.radius - 1), excess
        self._penalty, value = problem.strength * shrink.radius, data.value(self._u)
        # Of log R against log strength, if the signal has moved in a straight line so far.
        self.slope = -min(
            max(2 * data.value(u) / (problem.strength * self.variation or 1), 1e-6), 1
        )
        self._residual = 0.0
        if excess is None:
            self._residual = inner.residual() if inner.residual else 1.0
        else:
            excess += value - objective + self._penalty
        self._bounds = Bounds(value, excess)

    def misplaced(self, slope: float) -> bool:
        """Whether R misses the radius by more than the inner solver's error can explain."""
        if self._excess is None:
            return self._miss > 3 * self._residual
        return self._penalty * self._miss * min(self._miss / -slope, 1) > 10 * max(self._excess, 0)

    def state(self, iteration: int) -> State:
        def point() -> Point:
            _, flow, split, _ = self._inner.point()
            return Point(self._u, flow, None if split is None else split * self._factor)

        return State(
            iteration,
            point,
            lambda: max(self._residual, self._miss),
            lambda: self._bounds,
            self._u.astype,
        )


def solver(choose: Choice) -> Solver:
    """Search with the solver that `choose` picks for the penalised problem."""
    return Solver(
        partial(states, choose),
        lambda problem: isinstance(problem._data, Quadratic),
        ("ball",),
        "a TV ball",
    )
