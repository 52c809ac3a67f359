"""A problem in the units, precision and memory order that solvers work in."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from graphtv.checks import Array
from graphtv.kernels import sparing
from graphtv.kernels.balls import DISJOINT, MULTIPLIER_FLOOR, MULTIPLIER_LIMIT, TINY
from graphtv.model.layouts.base import Fused, Layout, Stepwise
from graphtv.model.layouts.convolution import Convolution
from graphtv.model.layouts.edges import EdgeLayout
from graphtv.model.layouts.grid import GridLayout
from graphtv.model.layouts.pairs import PairLayout
from graphtv.model.layouts.stars import StarLayout
from graphtv.model.problem import Bounds, Point, Problem


def fused(problem: Problem) -> bool:
    """Whether the fused kernels cover this problem."""
    balls, is_small = problem.penalty.balls, sparing.covers(problem.data.initial.size)
    return bool(problem.data.squares and balls and balls.round) and not is_small


def convolved(problem: Problem) -> bool:
    """Whether the data term is least squares through a convolution, as one transform inverts."""
    known = quadratic.spectrum if (quadratic := problem.data.quadratic) else None
    return known is not None and known.exact and known.basis is not None


def relative_strength(problem: Problem) -> float:
    """Return the greatest force of an edge on a node, over the spread of the data."""
    graph, frame = problem.graph, problem.data.frame
    weight = 1 / min(graph.spacing) if graph.spacing else graph.weights.max(initial=0)
    radii = problem.penalty.balls.radii if problem.penalty.balls else 1
    return float(problem.strength * np.max(radii) * weight / (frame.scale * frame.weight))


class Space:
    """Converts between the user's terms and those of a `Layout`, where values are about 1."""

    layout: Layout
    _fused = False

    # Set by a solver that splits the data term: its multiplier of Hu, and its gradient of D.
    multiplier: Callable[[], Array] | None = None
    slope: Callable[[], Array] | None = None

    def __init__(self, problem: Problem, dtype: Any = np.float64, balls: Any = None) -> None:
        self.problem, self.frame = problem, problem.data.frame
        balls, channels = balls or problem.penalty.balls, problem.data.initial.shape[1]
        self._general = not (balls or problem.penalty.copies)
        if self._general:  # K need not send a constant to zero.
            self.frame = self.frame._replace(offset=np.zeros(channels))
        force = self.frame.scale * self.frame.weight
        if balls and GridLayout.suits(balls):
            self.layout = GridLayout(balls, problem.strength / force, channels, dtype)
        elif balls and self._fused:
            kind = PairLayout if PairLayout.suits(balls, channels) else StarLayout
            self.layout = kind(balls, problem.strength / force, channels, dtype)
        else:
            self.layout = EdgeLayout(problem, dtype)
        self.flow_unit = force / self.layout.unit
        self.rise_unit = self.frame.scale * self.layout.unit

    def field(self, signal: Array) -> Array:
        """Convert a signal."""
        return self.layout.pack(signal, self.frame.offset, self.frame.scale)

    def signal(self, field: Array, dtype: Any = np.float64) -> Array:
        """Convert a field back, to a new array."""
        values = self.layout.unpack(field)[: self.problem.graph.n_nodes]
        signal = np.empty(values.shape, dtype)
        for column, source, offset in zip(signal.T, values.T, self.frame.offset, strict=True):
            np.multiply(source, self.frame.scale, out=column, dtype=dtype, casting="same_kind")
            column += offset
        return signal

    def begin(self, start: Point | None) -> tuple[Array, Array]:
        """Return the field and the flow to start from."""
        term = self.problem.data
        if start is None and term.squares and not term.bounded:
            u = self.layout.field()
            u[:] = self.data[0]  # Quicker than converting again.
            return u, self.layout.flow()
        if start is None:
            return self.field(term.initial), self.layout.flow()
        u, flow = self.field(term.clip(start.u)), start.flow
        if self.layout.sides == 2:
            flow = np.mean(np.split(flow, 2), axis=0)
        elif start.extra is not None:
            u[len(start.u) :] = start.extra / self.frame.scale
        return u, self.layout.pack_flow(flow / self.flow_unit)

    def split(self, start: Point | None) -> Array:
        """Return the split to start from, as a flow."""
        if start is None or start.extra is None or self.layout.sides == 1:
            return self.layout.flow()
        return self.layout.pack_flow(start.extra / self.rise_unit)

    def multipliers(self, start: Point | None, sigma: float) -> Array:
        """Return the multipliers of overlapping balls to start from, for a dual step `sigma`."""
        if not (balls := self.problem.penalty.balls) or balls.sides == 1:
            return np.zeros(0, self.layout.dtype)
        if start is None:
            return self.layout.multipliers()
        loads = balls.lengths(balls.forward(balls.stacked(start.u, start.extra))) / self.rise_unit
        radii = balls.radii * (self.problem.strength / self.flow_unit)
        multipliers = np.minimum(sigma * loads / (radii + TINY), MULTIPLIER_LIMIT)
        return self.layout.pack(multipliers[:, None]).ravel()

    def point(
        self,
        field: Array,
        flow: Array,
        split: Array | None = None,
        multipliers: Array | None = None,
    ) -> Point:
        """Convert back. Overlapping balls share Au by `split`, or as their `multipliers` say."""
        layout, penalty = self.layout, self.problem.penalty
        u, extra = self.problem.data.clip(self.signal(field)), None
        flow = layout.unpack_flow(flow).astype(np.float64) * self.flow_unit
        if not penalty.balls and penalty.extra:
            extra = field[len(u) :] * self.frame.scale
        elif layout.sides == 2 and split is not None:
            extra = layout.unpack_flow(split).astype(np.float64) * self.rise_unit
        elif layout.sides == 2 and multipliers is not None and penalty.balls:
            by_node = layout.unpack(multipliers.reshape(layout.field(1).shape)).astype(np.float64)
            first, second = by_node[penalty.balls.edges.T] + MULTIPLIER_FLOOR
            extra = (first / (first + second) - 0.5) * (penalty.balls.incidence @ u)
        flow = np.tile(flow, (layout.sides, 1))
        return Point(u, flow, extra, self.multiplier() if self.multiplier else None)

    @cached_property
    def data(self) -> tuple[Array, Array, Array]:
        """A least-squares term as the fused kernels take it: observed, confidence and box."""
        term, layout = self.problem.data.squares, self.layout
        assert term is not None
        confidence = np.zeros((0, 0), layout.dtype)
        if isinstance(layout, GridLayout) and len(term.confidence) == 1 < term.confidence.size:
            confidence = (term.confidence.T / self.frame.weight).astype(layout.dtype, order="C")
        elif term.confidence.size > 1 or self._general:  # Zero at extra rows.
            spread = np.broadcast_to(term.confidence, term.observed.shape)
            confidence = layout.pack(spread, scale=self.frame.weight)
        box = (term.box - self.frame.offset) / self.frame.scale
        return self.field(term.observed), confidence, box.astype(layout.dtype)

    @cached_property
    def convolution(self) -> Convolution | None:
        """A blurred term, if transforms and the kernels of a grid can do all the work on it."""
        layout, operator = self.layout, self.problem.data.operator
        if operator is None or operator.width > 1 or not convolved(self.problem):
            return None
        if not isinstance(layout, GridLayout) or layout.cover not in DISJOINT:
            return None
        is_moderate = 1e-4 < relative_strength(self.problem) < 100  # Or rounding sets the gap.
        return Convolution(self.problem, layout) if is_moderate else None

    def bounds(self, field: Array, flow: Array, multipliers: Array) -> Bounds:
        """Certify with the fused kernels, allowing for their rounding.

        Where balls are disjoint, the flow must lie in them.
        """
        assert isinstance(self.layout, Fused)
        if self.convolution:
            return self.summed(self.convolution.certify(field, flow, multipliers))
        return self.summed(self.layout.certify(self.data, field, flow, multipliers))

    def summed(self, parts: Any) -> Bounds:
        """Convert a kernel's objective and brackets."""
        objective, *brackets = map(float, parts)
        excess = sum(brackets) + 8 * float(np.finfo(self.layout.dtype).eps) * objective
        unit = self.flow_unit * self.rise_unit
        return Bounds(objective * unit, excess * unit)


class Workspace(Space):
    """The space of a solver that takes one step at a time."""

    layout: Stepwise


class FusedSpace(Space):
    """The space of the fused iteration."""

    layout: Fused
    _fused = True
