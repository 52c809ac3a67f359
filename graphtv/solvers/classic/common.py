"""What the classic solvers share: a start, and the certificate of an iterate."""

import math
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from graphtv.checks import Array
from graphtv.model import groups
from graphtv.model.data.base import DataTerm
from graphtv.model.groups import Groups, dot
from graphtv.model.problem import Bounds, Point, Problem
from graphtv.solvers.state import Run, Solver, State, relative


class Setting:
    """A run of min D(u) + strength · R(u), in terms of a signal u and a direction p."""

    def __init__(self, run: Run, tv: Groups | None = None) -> None:
        problem = run.problem
        self.tv = tv or groups.of(problem.penalty)
        self.data, self.strength = problem.data, problem.strength
        self.smoothing, self._start = problem.smoothing, run.start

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
        """Certify as `model.problem.certify` does; the direction must lie in the unit balls."""
        smoothing = self.smoothing if smoothing is None else smoothing
        rise = self.tv.gradient(u)
        variation = self.tv.variation(rise, smoothing)
        objective = self.data.value(u) + self.strength * variation
        slack = self.data.slack(u, self.inflow(direction))
        if slack == np.inf:
            return Bounds(objective, None)
        rounding = float(np.finfo(u.dtype).eps * np.abs(u).sum()) * self.tv.norm * self.strength
        if objective <= rounding and self.data.diameter < np.inf:  # u is constant.
            return Bounds(objective, 0.0)
        unused = variation - dot(direction, rise - smoothing / 2 * direction)
        return Bounds(objective, self.strength * unused + slack)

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
        return State(
            iteration,
            lambda: Point(signal().astype(np.float64), self.tv.flow(dual()) * self.strength),
            residual,
            None if self.data.operator is not None else lambda: self.bounds(signal(), dual()),
            lambda dtype: signal().astype(dtype),
        )

    def stepped(
        self,
        iteration: int,
        old: tuple[Array, Array],
        new: tuple[Array, Array],
        tau: float,
        sigma: float,
    ) -> State:
        """Describe the end of a primal-dual step, whose length is the residual."""

        def residual() -> float:
            primal = relative((new[0] - old[0]) / tau, self.tv.adjoint(new[1]))
            return max(primal, relative((new[1] - old[1]) / sigma, self.tv.gradient(new[0])))

        return self.state(iteration, *new, residual)


def solver(
    states: Callable[[Run], Iterator[State]],
    accepts: Callable[[DataTerm], bool],
    data: str,
    forms: tuple[str, ...] = ("penalty",),
) -> Solver:
    """Register an algorithm for disjoint balls and the data terms that it `accepts`."""

    def supports(problem: Problem) -> bool:
        return groups.separable(problem.penalty) and accepts(problem.data)

    return Solver(states, supports, forms, f"{data}, and {groups.NEEDS}")


def dual_solver(states: Callable[[Run], Iterator[State]], *forms: str) -> Solver:
    """Register an algorithm that moves the dual alone, which must then determine u."""
    task = "a projection on a TV ball" if "ball" in forms else "a denoising problem"
    return solver(
        states, lambda data: math.isfinite(data.compliance), f"{task} with no missing value", forms
    )


def set_solver(states: Callable[[Run], Iterator[State]], *forms: str) -> Solver:
    """Register an algorithm for the least variation over a convex set."""
    return solver(
        states,
        lambda data: data.diameter < np.inf and data.bare,
        "the least variation over a set",
        forms,
    )
