"""The parallel proximal algorithm on the dual problem.

As in Couprie, Talbot, Pesquet, Najman and Grady, "Constrained TV-based regularization framework":
`copies` are their y, `ends` the projections π, `mean` is F, and the relaxation is ν. The last
proximal step is y + γAu, where (Q + γAᵀA) u = b − Aᵀy, so Q need not be invertible.

They keep a copy of the flow for each colour of nodes. Here an edge has a copy for each ball that
it lies in. On a grid that is the same iteration; on a graph that needs more than two colours it
leaves out the copies that no projection would touch.
"""

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np

from graphtv.kernels import splitting as kernels
from graphtv.model.workspace import Workspace
from graphtv.solvers import splitting
from graphtv.solvers.copies import system as step_system
from graphtv.solvers.linear import first_penalty
from graphtv.solvers.state import Run, Solver, State, laid_out

_RELAXATION = 1.7
_GAMMA = 8.0  # At first, over the ratio of a typical flow to a typical rise.


def states(run: Run) -> Iterator[State]:
    space = Workspace(run.problem, run.dtype)
    layout, sides = space.layout, space.layout.sides
    gamma = _GAMMA * first_penalty(space)
    copies, ends, rise = layout.ends(sides + 1), layout.ends(), layout.flow()
    u, mean, points = splitting.begin(space, run, gamma / sides)
    copies[:sides] = ends[:] = points
    copies[sides] = (sides + 1) * mean - points.sum(axis=0)
    points, system = copies[:sides], step_system(space, gamma, u, run.start)
    force, pressure = layout.field(), layout.pressure()
    reviews = splitting.reviews()
    review = next(reviews)
    for iteration in itertools.count():
        layout.project(ends, pressure)
        if iteration == review:
            change = splitting.rebalance(space, u, points, ends, gamma / sides)
            if change != 1:  # What a copy differs from the mean by is γ times a subgradient.
                copies[:] = mean + change * (copies - mean)
                ends[:] = points
                layout.project(ends, pressure)
                gamma *= change
                system.retune(gamma)
            review = next(reviews)
        split = partial(splitting.split, points, ends, gamma / sides)
        residual = partial(splitting.residual, space, u, points, ends, gamma / sides)
        yield laid_out(
            iteration, space, u, ends[0] if sides == 1 else mean, pressure, split, residual
        )
        u = system.solve(np.negative(layout.adjoint(copies[sides], force), out=force))
        layout.gradient(u, rise)
        splitting.apply(kernels.ppxa, [copies, ends], [mean, rise], gamma, _RELAXATION)


SOLVER = Solver(states, splitting.supports)
