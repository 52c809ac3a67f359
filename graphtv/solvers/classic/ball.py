"""What the solvers for the TV ball share, after Fadili and Peyré.

The dual of min D(u) subject to R(u) ≤ τ is min D*(−Kᵀq) + τ ‖q‖∞, the norm being the greatest
length on a ball. Here `q` is minus their u, and ‖q‖∞ is the strength that gives the same answer.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from graphtv.checks import Array
from graphtv.model.certificate import duals
from graphtv.model.penalty import dot
from graphtv.model.problem import Bounds, Point
from graphtv.solvers.classic.groups import Groups
from graphtv.solvers.search import Shrinker
from graphtv.solvers.state import Run, State


class Ball:
    """A run of min D(u) subject to R(u) ≤ radius."""

    def __init__(self, run: Run) -> None:
        self.tv, self.data = Groups(run.problem.penalty), run.problem.data
        self._shrink, self._start = Shrinker(run.problem), run.start
        self.radius = self._shrink.radius

    def begin(self) -> tuple[Array, Array]:
        """Return the signal and the dual to start from."""
        if self._start is not None:
            return self._start.u, self.tv.direction(self._start.flow)
        u = self.data.initial.astype(np.float64)
        return u, np.zeros_like(self.tv.gradient(u))

    def prox(self, q: Array, step: float) -> Array:
        """Apply the proximal map of step · radius · ‖·‖∞, which caps every length at one level."""
        return self.tv.shorten(q, level(self.tv.lengths(q), step * self.radius))

    def state(
        self, iteration: int, u: Array, q: Array, residual: Callable[[], float] | None = None
    ) -> State:
        """Describe an iterate. Dual iterates lie outside the ball, so u is scaled into it."""
        tv, data = self.tv, self.data

        @cache
        def signal() -> Array:
            inside = data.clip(u)
            return self._shrink(inside, tv.variation(tv.gradient(inside)))[0]

        def bounds() -> Bounds:
            pairs = duals(data, tv.balls, math.inf, Point(signal(), tv.flow(q)))
            excess = (self.unused(signal(), tv.direction(flow)) + slack for flow, slack in pairs)
            return Bounds(data.value(signal()), min(excess, default=None))

        return State(
            iteration,
            lambda: Point(signal(), tv.flow(q)),
            residual,
            bounds,
            lambda dtype: signal().astype(dtype),
        )

    def unused(self, u: Array, q: Array) -> float:
        """Return τ ‖q‖∞ − ⟨q, Ku⟩, which is zero at a solution."""
        return self.radius * float(self.tv.lengths(q).max()) - dot(q, self.tv.gradient(u))


def level(lengths: Array, excess: float) -> float:
    """Return the level above which `lengths` add up to `excess`, or zero if all fall short.

    Michelot's search replaces the paper's sort. Each pass drops lengths that are under the level,
    and a handful of ever shorter passes suffice.
    """
    while len(lengths):
        height = (float(lengths.sum()) - excess) / len(lengths)
        if height <= 0:
            break
        above = lengths[lengths > height]
        if len(above) in (0, len(lengths)):
            return height
        lengths = above
    return 0.0
