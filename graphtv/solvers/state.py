"""What passes between the driver and a solver."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from graphtv.checks import Array
from graphtv.model.certificate import certify
from graphtv.model.layouts.base import Fused
from graphtv.model.layouts.workspace import Space, fused
from graphtv.model.problem import Bounds, Point, Problem


@dataclass(frozen=True)
class Run:
    """What a solver is asked to do."""

    problem: Problem
    start: Point | None
    dtype: Any  # The least precision that will do.
    limit: int  # Iterations left; a solver that takes several at a time must not pass it.
    batch: int  # The most iterations to take between two states.


@dataclass(frozen=True)
class State:
    """Where a solver stands. Its parts cost nothing until called, and hold until the next state."""

    iteration: int
    point: Callable[[], Point]
    residual: Callable[[], float] | None = None  # Relative; decides the stop if there is no gap.
    bounds: Callable[[], Bounds] | None = None  # A faster way than certifying `point`.
    signal: Callable[[Any], Array] | None = None  # A faster way to `point().u`, in a given dtype.

    def certified(self, problem: Problem) -> Bounds:
        return self.bounds() if self.bounds else certify(problem, self.point())


@dataclass(frozen=True)
class Solver:
    """An algorithm, and the problems that it takes. Its states end only if the last is exact."""

    states: Callable[[Run], Iterator[State]]
    supports: Callable[[Problem], bool]
    needs: str = ""  # What `supports` asks for, to tell a user who is refused.
    ball: bool = False  # Whether it bounds R by a radius, in place of adding it.
    is_direct: bool = False  # Whether it may end within a few iterations.

    def takes(self, problem: Problem) -> bool:
        return (problem.radius is not None) == self.ball and self.supports(problem)


def laid_out(
    iteration: int,
    space: Space,
    u: Array,
    dual: Callable[[], tuple[Array, Array]],
    split: Callable[[], Array] | None = None,
    residual: Callable[[], float] | None = None,
) -> State:
    """Describe arrays of a workspace as a state.

    `dual` gives the flow and the multipliers; `split` serves where the multipliers cannot.
    """

    def point() -> Point:
        flow, multipliers = dual()
        if (balls := space.problem.penalty.balls) and balls.round:
            return space.point(u, flow, multipliers=multipliers)
        return space.point(u, flow, split() if split else None)

    # Bounds that a solver has split off hold only in the limit.
    is_fused = isinstance(space.layout, Fused) and fused(space.problem)
    if space.slope is None and (is_fused or space.convolution):
        signal = partial(space.signal, u)
        return State(iteration, point, residual, lambda: space.bounds(u, *dual()), signal)
    return State(iteration, point, residual)


def relative(change: Array, size: Array) -> float:
    """Compare two norms of a workspace's arrays. A `size` that is all but zero does not count."""
    floor = 1e-12 * size.size
    return math.sqrt(_squares(change) / (_squares(size) + floor or 1))


def _squares(values: Array) -> float:
    return float(np.einsum("i,i", values.ravel(), values.ravel()))
