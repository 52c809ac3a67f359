"""The TV ball through its multiplier: find the strength whose answer has R(u) = radius.

The penalised problem runs on the fastest solver, with any regulariser and data term. Its bounds
give those of the ball: scaling u into the ball gives a feasible point, and the dual value less
strength · radius is a lower bound. The strength moves, by false position on logarithms, only when
the inner solve is close enough to show which way.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from graphtv.checks import Array
from graphtv.model.components import Components
from graphtv.model.problem import Bounds, Point, Problem
from graphtv.solvers.state import Run, Solver, State

Choice = Callable[[Problem], Solver]

_LONGEST = math.log(8)  # Of the steps in the strength.


def states(choose: Choice, run: Run) -> Iterator[State]:
    shrink, start, done = Shrinker(run.problem), run.start, 0
    balls, root = run.problem.penalty.balls, _Root()
    strength = (
        start and (balls.gauge(start.flow) if balls else start.strength)
    ) or run.problem.strength
    while True:
        problem, due = run.problem.replace(radius=None, strength=strength), 10
        inner = replace(run, problem=problem, start=start, limit=run.limit - done)
        solver = choose(problem)
        for state in solver.states(inner):
            if state.iteration < min(due, inner.limit) and not solver.is_direct:
                continue
            stage = _Stage(problem, state, shrink)
            yield stage.state(done + state.iteration)
            root.slope = root.slope or stage.slope
            if stage.misplaced(root.slope):
                break
            due = state.iteration + max(10, state.iteration // 5)
        done += state.iteration
        # Near the root this is log(R / radius), and it stays finite where the answer is flat.
        miss = 2 * math.log((1 + stage.variation / shrink.radius) / 2)
        factor, start = math.exp(root.step(math.log(strength), miss)), state.point()
        start, strength = start._replace(flow=start.flow * factor), strength * factor


class Shrinker:
    """Brings a signal into the ball by scaling it about a centre where R is zero."""

    def __init__(self, problem: Problem) -> None:
        assert problem.radius is not None and problem.data.quadratic
        self.radius, self._weights = problem.radius, problem.data.quadratic.diagonal
        self._penalty, self._components = (
            problem.penalty,
            Components(problem.graph, problem.penalty),
        )

    def __call__(self, u: Array, variation: float) -> tuple[Array, float]:
        """Return the signal, and the factor that it was scaled by, given R(u)."""
        if variation <= self.radius:
            return u, 1.0
        return self.scaled(u, self.radius / variation), self.radius / variation

    def scaled(self, u: Array, factor: float) -> Array:
        centre = self._components.means(u, self._weights)
        if not self._penalty.copies and self._penalty.at(centre) > 1e-10 * self.radius:
            return factor * u
        return centre + factor * (u - centre)


class _Root:
    """Seeks the zero of a falling function whose values are rough: the Illinois method.

    A secant through two values of one sign may be all error, so it only adjusts the slope.
    """

    def __init__(self) -> None:
        self.slope = 0.0
        self._last: tuple[float, float] | None = None
        self._across: tuple[float, float] | None = None  # The latest point of the other sign.
        self._repeats = 0

    def step(self, x: float, y: float) -> float:
        last, self._last = self._last, (x, y)
        if last is not None and last[1] * y < 0:
            self._across, self._repeats = last, 0
        else:
            self._repeats += 1
        if self._across is not None and self._repeats < 5:  # Beyond that, its sign was wrong.
            width, height = self._across[0] - x, self._across[1]
            self.slope = -abs((height - y) / (width or 1))
            return width * y / (y - height / 2**self._repeats)
        if last is not None:
            secant = (y - last[1]) / (x - last[0] or 1)
            self.slope = min(max(secant, 4 * self.slope), self.slope / 3)
        return min(max(-y / self.slope, -_LONGEST), _LONGEST)


class _Stage:
    """A state of the penalised problem, judged as an answer to the ball."""

    def __init__(self, problem: Problem, inner: State, shrink: Shrinker) -> None:
        data, self._inner = problem.data, inner
        objective, excess = inner.certified(problem)
        u = inner.signal(np.float64) if inner.signal else inner.point().u
        penalty, self._strength = problem.penalty, problem.strength
        self.variation = penalty.at(u, inner.point().extra if penalty.extra else None)
        self._u, self._factor = shrink(u, self.variation)
        if penalty.homogeneous and shrink.radius / 2 < self.variation < shrink.radius:
            # Use what is left of the radius.
            grown = shrink.scaled(u, factor := shrink.radius / self.variation)
            if data.value(grown) < data.value(u):
                self._u, self._factor = grown, factor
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
            _, flow, extra, *_ = self._inner.point()
            extra = None if extra is None else extra * self._factor
            return Point(self._u, flow, extra, strength=self._strength)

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
        lambda problem: problem.data.quadratic is not None,
        "a TV ball",
        ball=True,
    )
