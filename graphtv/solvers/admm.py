"""ADMM, with one copy of Au for each ball that an edge lies in.

The copies z must add up to Au, and their multipliers p are flows. Only `points` = p + sides ·
penalty · z is stored: projecting it on the balls gives p, the `ends`, and leaves z. The penalty is
balanced from the residuals, as in Boyd et al., "Distributed optimization and statistical learning
via the alternating direction method of multipliers", ever more rarely so that it settles.
"""

import itertools
import math
from collections.abc import Iterator
from functools import partial

from graphtv.kernels import splitting as kernels
from graphtv.model.workspace import Workspace
from graphtv.solvers import copies, splitting
from graphtv.solvers.linear import first_penalty
from graphtv.solvers.state import Run, Solver, State, laid_out

_RELAXATION = 1.8
_PENALTY = 4.0


def states(run: Run) -> Iterator[State]:
    space = Workspace(run.problem, run.dtype)
    layout, penalty = space.layout, _PENALTY * first_penalty(space)
    u, flow, points = splitting.begin(space, run, penalty)
    system, review = copies.system(space, penalty, u, run.start), 10
    ends, pull, rise = layout.flow(layout.sides), layout.flow(), layout.flow()
    ends[:] = points
    force, pressure = layout.field(), layout.pressure()
    for iteration in itertools.count():
        layout.project(ends, pressure)
        if iteration == review:
            primal, dual = splitting.residuals(space, u, points, ends, penalty)
            change = min(max(math.sqrt((primal + 1e-30) / (dual + 1e-30)), 0.1), 10)
            if not 0.67 < change < 1.5:
                points[:] = ends + change * (points - ends)
                penalty *= change
                system.retune(penalty)
            review += max(10, review // 2)
        splitting.apply(kernels.reflect, [points, ends], [pull, flow])
        split = partial(splitting.split, points, ends, penalty)
        residual = partial(splitting.residual, space, u, points, ends, penalty)
        yield laid_out(iteration, space, u, flow, pressure, split, residual)
        u = system.solve(layout.adjoint(pull, force))
        layout.gradient(u, rise)
        splitting.apply(kernels.admm, [points, ends], [pull, rise], penalty, _RELAXATION)


SOLVER = Solver(states, splitting.supports)
