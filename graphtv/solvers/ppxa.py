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

import numpy as np

from graphtv.model.layouts.workspace import Workspace
from graphtv.solvers import splitting
from graphtv.solvers.copies import system as step_system
from graphtv.solvers.linear import first_penalty
from graphtv.solvers.state import Run, Solver, State

_RELAXATION = 1.7
_GAMMA = 8.0  # At first, over the ratio of a typical flow to a typical rise.


def states(run: Run) -> Iterator[State]:
    space = Workspace(run.problem, run.dtype)
    sides, gamma = space.layout.sides, _GAMMA * first_penalty(space)
    flows = splitting.Flows(space, run, gamma / sides, spare=1)
    system, reviews = step_system(space, gamma, flows.u, run.start), splitting.reviews()
    copies, ends, review = flows.copies, flows.ends, next(reviews)
    mean = copies.mean(axis=0)
    for iteration in itertools.count():
        if iteration == review:
            change, review = splitting.evened(*flows.residuals(gamma / sides)), next(reviews)
            if change != 1:  # What a copy differs from the mean by is γ times a subgradient.
                flows.move(mean + change * (copies - mean), change)
                gamma *= change
                system.retune(gamma)
        yield flows.state(iteration, ends[0] if sides == 1 else mean, gamma / sides)
        flows.solve(system, -copies[-1])
        steps = np.vstack([ends, copies[-1] + gamma * flows.rise])
        flows.move(copies + _RELAXATION * (2 * steps.mean(axis=0) - mean - steps))


SOLVER = Solver(states, splitting.supports)
