"""ADMM, with one copy of Au for each ball that an edge lies in.

The copies z must add up to Au, and their multipliers p are flows. Only `points` = p + sides ·
penalty · z is stored: projecting it on the balls gives p, the `ends`, and leaves z.
"""

import itertools
from collections.abc import Iterator
from functools import partial

from graphtv.kernels import splitting as kernels
from graphtv.model.workspace import Workspace, convolved
from graphtv.solvers import copies, splitting
from graphtv.solvers.linear import first_penalty
from graphtv.solvers.state import Run, Solver, State, laid_out

_RELAXATION = 1.8
_PENALTY = 3.0  # At first, over the ratio of a typical flow to a typical rise.
_BLURRED = 0.15  # In its place where the first guess is blurred, and so rises far too little.


def states(run: Run) -> Iterator[State]:
    space = Workspace(run.problem, run.dtype)
    blurred = convolved(run.problem)
    layout, penalty = space.layout, (_BLURRED if blurred else _PENALTY) * first_penalty(space)
    u, flow, points = splitting.begin(space, run, penalty)
    system, reviews = copies.system(space, penalty, u, run.start), splitting.reviews()
    review = next(reviews)
    ends, pull, rise = layout.ends(), layout.flow(), layout.flow()
    ends[:] = points
    force, pressure = layout.field(), layout.pressure()
    for iteration in itertools.count():
        layout.project(ends, pressure)
        if iteration == review:
            change = splitting.rebalance(space, u, points, ends, penalty)
            if change != 1:
                points[:] = ends + change * (points - ends)
                penalty *= change
                system.retune(penalty)
            review = next(reviews)
        splitting.apply(kernels.reflect, [points, ends], [pull, flow])
        split = partial(splitting.split, points, ends, penalty)
        residual = partial(splitting.residual, space, u, points, ends, penalty)
        yield laid_out(iteration, space, u, flow, pressure, split, residual)
        u = system.solve(layout.adjoint(pull, force))
        layout.gradient(u, rise)
        splitting.apply(kernels.admm, [points, ends], [pull, rise], penalty, _RELAXATION)


SOLVER = Solver(states, splitting.supports)
