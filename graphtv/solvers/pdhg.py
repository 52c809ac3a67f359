"""Accelerated primal-dual on the fused kernels.

Algorithm 2 of Chambolle and Pock, "A first-order primal-dual algorithm for convex problems with
applications to imaging": `lead` is x̄, `flow` is y, `momentum` is θ. Each node's primal step is
divided by its degree.

Overlapping balls have no closed-form projection, but it has the form Fₑ = vₑ / (1 + λᵢ + λⱼ), with
one multiplier λ ≥ 0 a node. So each iteration uses the last multipliers, `pressure`, and moves
each up or down as its ball is too full or not. They settle as fast as the rest does, at the
cost of one more value a node. No theorem covers this; the gap proves each answer.

Acceleration shrinks the primal step as fast as a typical node's data allow. That would freeze a
node with little or no data, or a hub. It shows as the data term's part of the gap outgrowing the
regulariser's, and from then on the step is steered to keep the two alike.
"""

import math
from collections.abc import Iterator

import numpy as np

from graphtv.model.workspace import Workspace, fused
from graphtv.solvers import pdhg_general, pdhg_groups
from graphtv.solvers.state import Run, Solver, State, laid_out

_FIRST_STEP = 1.0
_LONGEST = 1e4
_ACCELERATION = 0.3


def states(run: Run) -> Iterator[State]:
    if pdhg_groups.needed(run.problem):
        yield from pdhg_groups.states(run)
        return
    if not fused(run.problem):
        yield from pdhg_general.states(run)
        return
    space = Workspace(run.problem, run.dtype)
    layout = space.layout
    u, flow = space.begin(run.start)
    tau, product = _FIRST_STEP, 1 / (2 * layout.degree)
    pressure = space.pressure(run.start, product / tau)
    if run.start is not None:
        objective, excess = space.bounds(u, flow, pressure)
        nearness = min(max((excess or 0) / (objective or 1), 1e-9) ** (1 / 3), 1)
        tau *= nearness
        pressure /= nearness
    lead = layout.field()
    lead[:] = u
    acceleration, done = _ACCELERATION, 0
    review = _first_review(space)
    while True:
        yield laid_out(done, space, u, flow, pressure)
        if done >= review:
            _, looseness, imbalance = layout.certify(space.data, u, flow, pressure)
            ratio = max(imbalance, 1e-300) / max(looseness, 1e-300)
            if ratio > 3:
                acceleration /= 2
            if acceleration < _ACCELERATION:
                change = min(max((ratio / min(max(ratio, 1), 3)) ** 0.3, 0.25), 4, _LONGEST / tau)
                tau *= change
                pressure /= change
            review = 1.5 * done
        steps = np.empty((min(run.batch, run.limit - done), 3))
        for row in steps:
            momentum = 1 / math.sqrt(1 + 2 * acceleration * tau)
            row[:] = product / tau, tau, momentum
            tau *= momentum
        layout.sweep(steps, space.data, (u, lead, flow, pressure))
        done += len(steps)


def _first_review(space: Workspace) -> float:
    """Reviews cost a few iterations each, so they start late unless some node is likely to lag."""
    confidence = space.problem._data.confidence  # type: ignore[attr-defined]
    slowest = confidence.min() / space.frame.weight * np.min(space.layout.mobility)
    return 10 if slowest < 0.2 else 200


SOLVER = Solver(states, lambda problem: True, ("penalty", "huber"))
