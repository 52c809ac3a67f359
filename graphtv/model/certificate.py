"""The duality gap of any point.

With a feasible flow F, the objective exceeds the dual value by

    [strength · g(Kx) + (strength · g)*(F) − ⟨F, Kx⟩]  +  [D(u) + ⟨KᵀF, u⟩ − its minimum over u].

Neither bracket can be negative, and summing them avoids subtracting two large numbers.

Where D is flat, as in a gap or behind an operator H, the second is finite only if the imbalance
r = Hᵀp + KᵀF is zero there, or is held by bounds on u. An iterate leaves some. Inverting HᵀH would
remove it, but for a blur that gives a bound of no use, and none at all if H is not injective. So
the multiplier p is shifted until r is orthogonal to Ker K, the flow that carries r away is added to
F, and both are scaled down until they are allowed again. The bound is tight in the limit.
"""

import math
from collections.abc import Iterator

import numpy as np

from graphtv.checks import Array
from graphtv.model import potentials
from graphtv.model.data.base import DataTerm
from graphtv.model.penalty import Penalty, dot
from graphtv.model.problem import Bounds, Point, Problem

_NEAR = 0.01  # A value this near a bound, in units of the signal's scale, leans on it.


def certify(problem: Problem, point: Point, penalty: Penalty | None = None) -> Bounds:
    """Bound the optimum of a problem, or of the same with another `penalty`."""
    penalty, data, strength = penalty or problem.penalty, problem.data, problem.strength
    z = penalty.forward(penalty.stacked(point.u, point.extra))
    variation = strength * penalty.value(z)
    objective = (fit := data.value(point.u)) + variation
    if data.operator and not data.operator.is_exact:
        return Bounds(objective, None)
    # The optimum may be zero, which no relative gap confirms.
    if fit <= 1e-26 * data.frame.weight * data.frame.scale**2 * point.u.size:
        rounding = 8 * np.finfo(point.u.dtype).eps * np.abs(point.u).sum() * strength
        if variation <= rounding * np.max(penalty.degrees) ** 0.5:
            return Bounds(objective, 0.0)
    excesses = [
        variation + penalty.conjugate(flow, strength) - dot(flow, z) + slack
        for flow, slack in duals(data, penalty, strength, point)
    ]
    return Bounds(objective, min((e for e in excesses if e != math.inf), default=None))


def duals(
    data: DataTerm, penalty: Penalty, strength: float, point: Point
) -> Iterator[tuple[Array, float]]:
    """Yield feasible flows near the point's, each with the second bracket that it leaves."""
    u, flow = point.u, penalty.feasible(point.flow, strength)
    misfit, operator = data.misfit, data.operator
    imbalance = penalty.adjoint(flow)[: len(u)]
    if misfit and operator:
        z = operator.apply(u)
        p = misfit.slope(z) if point.multiplier is None else point.multiplier
        p = p * (misfit.fitting(p) * (misfit.confidence > 0))
        imbalance = imbalance + operator.adjoint(p)
    elif (slack := data.slack(u, imbalance)) != math.inf:
        yield flow, slack
        return
    distance = np.where(imbalance > 0, u - data.bounds[0], data.bounds[1] - u)
    near = distance <= _NEAR * data.frame.scale
    loose, rounding = np.where(near, 0, imbalance), 1e-13 * data.frame.weight * data.frame.scale
    if not (misfit and operator):
        unseen = np.broadcast_to(data.unseen, u.shape)
        if (change := potentials.carried(penalty, loose * unseen, rounding, unseen)) is not None:
            flow = flow + change
            inflow = np.where(unseen, imbalance - loose, penalty.adjoint(flow)[: len(u)])
            factor = misfit.fitting(np.where(near, 0, -inflow)) if misfit else 1
            factor = min(factor, penalty.fitting(flow, strength))
            yield factor * flow, data.slack(u, factor * inflow)
        return
    if np.isfinite(distance).all():
        yield flow, misfit.slack(z, p) + dot(np.abs(imbalance), distance)
    if not strength or (kernel := potentials.kernel(penalty)) is None:
        return
    width = operator.width  # Channels that H mixes are shifted together.
    kernel = np.kron(kernel, np.eye(width))
    levels = _columns(operator.apply(_columns(kernel, width, back=True)), width)
    faint = 1e-20 * len(u) * operator.gain**2  # Levels that H hides need no shift.
    levels = levels[:, seen := np.square(levels).sum(axis=0) > faint]
    confidence = _columns(np.broadcast_to(misfit.confidence, p.shape), width)
    shift = np.zeros(confidence.shape)
    for channel, sums in enumerate((kernel.T @ _columns(loose, width))[seen].T):
        directions = confidence[:, channel, None] * levels
        shift[:, channel] = directions @ np.linalg.lstsq(levels.T @ directions, sums)[0]
    shift = _columns(shift, width, back=True)
    if (
        change := potentials.carried(penalty, loose - operator.adjoint(shift), rounding)
    ) is not None:
        p, flow = p - shift, flow + change
        factor = min(misfit.fitting(p), penalty.fitting(flow, strength))
        held = dot(np.abs(imbalance[near]), distance[near])
        yield factor * flow, misfit.slack(z, factor * p) + factor * held


def _columns(values: Array, width: int, back: bool = False) -> Array:
    """Take (rows, groups · width) to (rows · width, groups), or back."""
    rows, columns = values.shape
    if back:
        return (
            values.reshape(rows // width, width, columns)
            .swapaxes(1, 2)
            .reshape(rows // width, columns * width)
        )
    return (
        values.reshape(rows, columns // width, width)
        .swapaxes(1, 2)
        .reshape(rows * width, columns // width)
    )
