"""What the classic solvers share: a start, and the certificate of an iterate."""

import math
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from graphtv.checks import Array
from graphtv.model.certificate import certify
from graphtv.model.data.base import DataTerm
from graphtv.model.problem import Bounds, Point, Problem
from graphtv.model.regularizers.huber import NEEDS, smoothed
from graphtv.solvers.classic.groups import Groups
from graphtv.solvers.state import Run, Solver, State


class Setting:
    """A run of min D(u) + strength · R(u), in terms of a signal u and a direction p."""

    def __init__(self, run: Run) -> None:
        problem = run.problem
        self.tv = Groups(problem.penalty)
        self.data, self.strength = problem.data, problem.strength
        self.smoothing, self._start = problem.penalty.smoothing, run.start
        self._problem = problem

    def begin(self) -> tuple[Array, Array]:
        """Return the signal and the direction to start from."""
        data, start = self.data, self._start
        own = data.initial.dtype if data.diameter < np.inf else np.float64
        if start is None:
            u = data.initial.astype(own)
            return u, np.zeros_like(self.tv.gradient(u))
        u = start.u.astype(own)
        if data.diameter < np.inf:
            u = data.advance(u, np.zeros_like(u), 0.0)
        return u, self.tv.direction(start.flow / (self.strength or 1)).astype(own)

    def inflow(self, direction: Array) -> Array:
        """Return AᵀF."""
        inflow = self.tv.adjoint(direction)
        inflow *= self.strength
        return inflow

    def ascent(self, direction: Array) -> tuple[Array, Array]:
        """Return the best signal for a direction, and the dual's gradient there over strength."""
        u = self.data.minimiser(self.inflow(direction))
        rise = self.tv.gradient(u)
        return u, rise - self.smoothing * direction if self.smoothing else rise

    @property
    def dual_step(self) -> float:
        """One over the Lipschitz constant of `ascent`."""
        return 1 / (self.strength * self.tv.norm**2 * self.data.compliance + self.smoothing or 1)

    def bounds(self, u: Array, direction: Array, smoothing: float | None = None) -> Bounds:
        """Certify an iterate, with the problem's smoothing or with another."""
        penalty = None if smoothing is None else smoothed(self.tv.balls, smoothing)
        return certify(self._problem, self.point(u, direction), penalty)

    def point(self, u: Array, direction: Array) -> Point:
        return Point(u, self.tv.flow(direction) * self.strength)

    def state(
        self,
        iteration: int,
        u: Array,
        direction: Array | Callable[[], Array],
        residual: Callable[[], float] | None = None,
    ) -> State:
        """Describe an iterate. A direction that takes work is given as a function."""
        signal = cache(lambda: self.data.clip(u))
        dual = cache(direction) if callable(direction) else lambda: direction
        return State(iteration, lambda: self.point(signal(), dual()), residual)


def solver(
    states: Callable[[Run], Iterator[State]],
    accepts: Callable[[DataTerm], bool],
    data: str,
    smoothing: bool = False,
    ball: bool = False,
) -> Solver:
    """Register an algorithm for disjoint balls and the data terms that it `accepts`."""

    def supports(problem: Problem) -> bool:
        penalty = problem.penalty
        return bool(penalty.groups and (smoothing or not penalty.smoothing)) and accepts(
            problem.data
        )

    return Solver(states, supports, f"{data}, and {NEEDS}", ball)


def dual_solver(states: Callable[[Run], Iterator[State]], **forms: bool) -> Solver:
    """Register an algorithm that moves the dual alone, which must then determine u."""
    task = "a projection on a TV ball" if forms.get("ball") else "a denoising problem"
    return solver(
        states,
        lambda data: math.isfinite(data.compliance),
        f"{task} with no missing value",
        **forms,
    )


def set_solver(states: Callable[[Run], Iterator[State]], **forms: bool) -> Solver:
    """Register an algorithm for the least variation over a convex set."""
    return solver(
        states,
        lambda data: data.diameter < np.inf and data.bare,
        "the least variation over a set",
        **forms,
    )
