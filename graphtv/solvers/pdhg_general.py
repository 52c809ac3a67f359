"""Primal-dual for any balls and any data term with a proximal map, or with an operator.

Algorithm 1 of Chambolle and Pock. Where balls overlap, the support function is a minimum over how
each edge's rise a is shared between its two balls, a/2 + split and a/2 − split. That makes
`split` a primal variable, and leaves one dual value for each end of an edge, in disjoint balls.
The ratio of the primal step to the dual one follows the distances that the two have moved, as in
Applegate et al., "Practical large-scale linear programming using primal-dual hybrid gradient".
"""

import itertools
import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from graphtv.checks import Array
from graphtv.model.layouts.workspace import Workspace
from graphtv.model.problem import Point
from graphtv.solvers.multipliers import Multiplier
from graphtv.solvers.state import Run, State, relative

_RELAXATION = 1.8


def states(run: Run) -> Iterator[State]:
    space = Workspace(run.problem)
    layout, data = space.layout, run.problem.data
    u, flow = space.begin(run.start)
    split, pressure = space.split(run.start), layout.pressure()
    ends = np.stack([flow] * layout.sides)
    signs = np.array([1, -1] if layout.sides == 2 else [0]).reshape(-1, *[1] * flow.ndim)
    mobility = layout.unpack(layout.field(1) + layout.mobility) / space.frame.weight
    rise, inflow = layout.flow(), layout.field()
    tau, anchor, review = 0.2, (u, split, ends), 10
    fit = None
    if data.operator is not None:
        fit = Multiplier(data, mobility, space.signal(u), run.start)
        space.multiplier = fit.latest
    for iteration in itertools.count(1):
        sigma = 0.99 * (1 - fit.share if fit else 1) * layout.sides / (2 * layout.degree * tau)
        layout.adjoint(ends.mean(axis=0), inflow)
        moved = space.signal(u - tau * layout.mobility * inflow)
        moved = data.prox(moved - tau * mobility * fit.inflow() if fit else moved, tau * mobility)
        new_u = space.field(moved)
        if fit:
            fit.move(moved, tau, _RELAXATION)
        new_split = split - (ends[0] - ends[-1]) / (2 * sigma)
        layout.gradient(2 * new_u - u, rise)
        new_ends = ends + sigma * (rise / layout.sides + signs * (2 * new_split - split))
        layout.project(new_ends, pressure)
        yield State(
            iteration,
            partial(_point, space, new_u, new_ends, new_split),
            partial(_residual, (new_u - u) / tau, inflow, (new_ends - ends) / sigma, rise, fit),
        )
        u = u + _RELAXATION * (new_u - u)
        split = split + _RELAXATION * (new_split - split)
        ends = ends + _RELAXATION * (new_ends - ends)
        if iteration == review:
            primal = ((u - anchor[0]) ** 2 / layout.mobility).sum()
            primal += 2 * tau * sigma * ((split - anchor[1]) ** 2).sum()
            dual = ((ends - anchor[2]) ** 2).sum()
            dual /= tau * sigma
            if fit:
                dual = fit.review(dual, space.frame.scale**2 * space.frame.weight)
            if primal and dual:
                balanced = math.sqrt(primal / dual)
                tau *= min(max(math.sqrt(balanced / tau), 0.25), 4)
            anchor, review = (u, split, ends), review + max(10, review // 3)


def _point(space: Workspace, u: Array, ends: Array, split: Array) -> Point:
    return space.point(u, ends.mean(axis=0), split)


def _residual(
    primal: Array, inflow: Array, dual: Array, rise: Array, fit: Multiplier | None
) -> float:
    return max(relative(primal, inflow), relative(dual, rise), fit.residual() if fit else 0)
