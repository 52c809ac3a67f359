"""What ADMM and PPXA share: points, one a ball, whose projections are the flow."""

import math
from collections.abc import Callable, Iterator
from typing import Any

from graphtv.checks import Array
from graphtv.kernels import threads
from graphtv.model.data import Quadratic
from graphtv.model.fits import Indirect, Pointwise
from graphtv.model.problem import Problem
from graphtv.model.workspace import Workspace
from graphtv.solvers.state import Run, relative


def supports(problem: Problem) -> bool:
    return isinstance(problem._data, Quadratic | Indirect | Pointwise)


def begin(space: Workspace, run: Run, penalty: float) -> tuple[Array, Array, Array]:
    """Return u, the flow, and the points that would project on it if the start were optimal."""
    layout = space.layout
    u, flow = space.begin(run.start)
    points = layout.ends()
    if run.start is not None:
        split = layout.sides * penalty * space.split(run.start)
        points += flow + penalty * layout.gradient(u, layout.flow())
        points[0] += split
        points[-1] -= split
    return u, flow, points


def split(points: Array, ends: Array, penalty: float) -> Array:
    """What a projection cuts off is the ball's share of the rise; return how the two differ."""
    return (points[0] - ends[0] - points[-1] + ends[-1]) / (4 * penalty)


def residual(space: Workspace, u: Array, points: Array, ends: Array, penalty: float) -> float:
    """Return the larger of the primal and the dual residual, each relative."""
    return max(residuals(space, u, points, ends, penalty))


def residuals(
    space: Workspace, u: Array, points: Array, ends: Array, penalty: float
) -> tuple[float, float]:
    """Compare the balls' shares with Au, and AᵀF with the gradient of the data term."""
    layout, data = space.layout, space.problem._data
    rise = layout.gradient(u, layout.flow())
    primal = relative((points - ends).mean(axis=0) / penalty - rise, rise)
    inflow = layout.adjoint(ends.mean(axis=0), layout.field())
    if space.slope:
        slope = space.slope()
    else:
        assert isinstance(data, Quadratic)
        slope = data.curvature(space.signal(u)) - data.target
    slope = layout.pack(slope, scale=space.frame.scale * space.frame.weight)
    return primal, relative(slope + inflow, inflow)


def reviews() -> Iterator[int]:
    """Yield the iterations at which to balance the penalty: ever rarer, so that it settles."""
    iteration = 10
    while True:
        yield iteration
        iteration += max(10, iteration // 2)


def rebalance(space: Workspace, u: Array, points: Array, ends: Array, penalty: float) -> float:
    return evened(*residuals(space, u, points, ends, penalty))


def evened(primal: float, dual: float) -> float:
    """Return the factor on the penalty that evens the residuals; 1 if it is not worth a change.

    See Boyd et al., "Distributed optimization and statistical learning via the alternating
    direction method of multipliers".
    """
    change = min(max(math.sqrt((primal + 1e-30) / (dual + 1e-30)), 0.1), 10)
    return 1.0 if 0.67 < change < 1.5 else change


def apply(kernel: Callable[..., None], stacks: list[Array], flows: list[Array], *rest: Any) -> None:
    """Run a kernel of `kernels/splitting.py` on all threads."""
    flat = [stack.reshape(len(stack), -1) for stack in stacks] + [flow.ravel() for flow in flows]
    threads.over(kernel, flows[0].size, stacks[0].size, *flat, *rest)
