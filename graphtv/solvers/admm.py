"""ADMM, with one copy of Au for each ball that an edge lies in.

The copies z must add up to Au, and their multipliers p are flows. Only `points` = p + sides ·
penalty · z is stored: projecting it on the balls gives p, the `ends`, and leaves z.
"""

import itertools
from collections.abc import Iterator

from graphtv.model.layouts.workspace import Workspace, convolved
from graphtv.solvers import copies, splitting
from graphtv.solvers.linear import first_penalty
from graphtv.solvers.state import Run, Solver, State

_RELAXATION = 1.8
_PENALTY = 3.0  # At first, over the ratio of a typical flow to a typical rise.
_BLURRED = 0.15  # In its place where the first guess is blurred, and so rises far too little.


def states(run: Run) -> Iterator[State]:
    space = Workspace(run.problem, run.dtype)
    penalty = (_BLURRED if convolved(run.problem) else _PENALTY) * first_penalty(space)
    flows = splitting.Flows(space, run, penalty)
    system, reviews = copies.system(space, penalty, flows.u, run.start), splitting.reviews()
    points, ends, review = flows.copies, flows.ends, next(reviews)
    flow, force = ends.mean(axis=0), (points - 2 * ends).mean(axis=0)
    for iteration in itertools.count():
        if iteration == review:
            change, review = splitting.evened(*flows.residuals(penalty)), next(reviews)
            if change != 1:
                flows.move(ends + change * (points - ends), change)
                penalty *= change
                system.retune(penalty)
        yield flows.state(iteration, flow, penalty)
        flows.solve(system, force)
        flows.move(points + _RELAXATION * (penalty * flows.rise - force - ends))


SOLVER = Solver(states, splitting.supports)
