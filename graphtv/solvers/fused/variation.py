"""Accelerated primal-dual for least squares and first-order TV, on the fused kernels.

Algorithm 2 of Chambolle and Pock, "A first-order primal-dual algorithm for convex problems with
applications to imaging": `lead` is x̄, `flow` is y, `_MOMENTUM` is θ. Each node's primal step is
divided by its degree. They take θ near 1 and τσ‖A‖² = 1. The iteration is linearly stable up to
τσ‖A‖² = 4 / (1 + 2θ), and a smaller θ with such longer steps saves a quarter of the iterations.

Overlapping balls have no closed-form projection, but it has the form Fₑ = vₑ / (1 + λᵢ + λⱼ), with
one multiplier λ ≥ 0 a node. So each iteration uses the last multipliers, `multipliers`, and moves
each up or down as its ball is too full or not. They settle as fast as the rest does, at the
cost of one more value a node. No theorem covers this; the gap proves each answer. In a
small component they and the long steps can drive each other round a cycle, so on a general graph
the steps are shortened: at once if it has leaves, and otherwise when the solve has taken long.
The multipliers creep where a ball is all but full, so a small problem that is still unsolved
after very many iterations goes on in the unfused form, which has none.

Acceleration shrinks the primal step as fast as a typical node's data allow. That would freeze a
node with little or no data, or a hub. It shows as the data term's part of the gap outgrowing the
regulariser's, and from then on the step is steered to keep the two alike.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from graphtv.checks import Array
from graphtv.model.layouts.workspace import FusedSpace
from graphtv.solvers import pdhg
from graphtv.solvers.state import Run, State, laid_out

_FIRST_STEP = 0.5
_MOMENTUM = 0.55
_BOLDNESS = 1.85  # τσ‖A‖²
_CAUTION = 1.2  # The same, once shortened.
_LONGEST = 1e4
_ACCELERATION = 0.3
_PATIENCE, _SMALL = 2000, 20_000  # Iterations, and values on nodes and edges.


def states(run: Run) -> Iterator[State]:
    space = FusedSpace(run.problem, run.dtype)
    layout = space.layout
    u, flow = space.begin(run.start)
    confidence = run.problem.data.squares.confidence  # type: ignore[union-attr]
    steps = Steps(layout.degree, confidence.min() / space.frame.weight * np.min(layout.mobility))
    multipliers = space.multipliers(run.start, steps.product / steps.tau)
    if run.start is not None:
        objective, excess = space.bounds(u, flow, multipliers)
        nearness = min(max((excess or 0) / (objective or 1), 1e-9) ** (1 / 3), 1)
        steps.tau *= nearness
        multipliers /= nearness
    lead = layout.field()
    lead[:] = u
    dual, cautious = (flow, multipliers), _CAUTION / (2 * layout.degree)
    while True:
        yield laid_out(steps.done, space, u, lambda: dual)
        if steps.done >= _PATIENCE and layout.sides == 2 and layout.work <= _SMALL:
            rest = replace(run, start=space.point(u, flow, multipliers=multipliers))
            for state in pdhg.states(rest):
                yield replace(state, iteration=steps.done + state.iteration)
        if steps.done >= layout.long_steps_until and steps.product > cautious:
            multipliers *= cautious / steps.product
            steps.product = cautious
        if steps.done >= steps.review:
            multipliers /= steps.steer(*layout.certify(space.data, u, flow, multipliers)[1:])
        table = steps.take(min(run.batch, run.limit - steps.done))
        layout.sweep(table, space.data, (u, lead, flow, multipliers))


class Steps:
    """The step sizes of a run; `slowest` is the least confidence · mobility of any node.

    They depend on the iterates only through sums, so blocks of a volume can share them.
    """

    def __init__(self, degree: float, slowest: float) -> None:
        self.tau, self.product = _FIRST_STEP, _BOLDNESS / (2 * degree)
        self.acceleration, self.done = _ACCELERATION, 0
        # Reviews cost a few iterations each, so they start late unless some node is likely to lag.
        self.review: float = 10 if slowest < 0.2 else 200

    def take(self, count: int) -> Array:
        """Return the table of the next iterations, as `Layout.sweep` takes it."""
        table = np.empty((count, 4))
        for row in table:
            growth = math.sqrt(1 + 2 * self.acceleration * self.tau)
            row[:] = self.product / self.tau, self.tau, _MOMENTUM / growth, growth
            self.tau /= growth
        self.done += count
        return table

    def steer(self, looseness: float, imbalance: float) -> float:
        """Review the step from the gap's two brackets; return what to divide `multipliers` by."""
        ratio, change = max(imbalance, 1e-300) / max(looseness, 1e-300), 1.0
        if ratio > 3:
            self.acceleration /= 2
        if self.acceleration < _ACCELERATION:
            change = min(max((ratio / min(max(ratio, 1), 3)) ** 0.3, 0.25), 4, _LONGEST / self.tau)
        self.tau *= change
        self.review = 1.5 * self.done
        return change
