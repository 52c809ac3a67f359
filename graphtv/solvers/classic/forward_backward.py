"""One-step projection on the TV ball: (8) of Fadili and Peyré, with the sign of Algorithm 1."""

import itertools
from collections.abc import Iterator

from graphtv.solvers.classic.ball import Ball
from graphtv.solvers.classic.common import dual_solver
from graphtv.solvers.state import Run, State


def states(run: Run) -> Iterator[State]:
    ball = Ball(run)
    tv, data = ball.tv, ball.data
    mu = 1.99 / (tv.norm**2 * data.compliance)
    _, q = ball.begin()
    for iteration in itertools.count():
        u = data.minimiser(tv.adjoint(q))
        yield ball.state(iteration, u, q)
        q = ball.prox(q + mu * tv.gradient(u), mu)


SOLVER = dual_solver(states, ball=True)
