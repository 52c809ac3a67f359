"""Multi-step projection on the TV ball: Algorithm 1 of Fadili and Peyré.

`weight` is A, `gain` is a, `between` is ω, and `lead` is u⁰ − ξ.
"""

import itertools
import math
from collections.abc import Iterator

from graphtv.solvers.classic.ball import Ball
from graphtv.solvers.classic.common import dual_solver
from graphtv.solvers.state import Run, State


def states(run: Run) -> Iterator[State]:
    ball = Ball(run)
    tv, data = ball.tv, ball.data
    mu = 1.99 / (tv.norm**2 * data.compliance)
    q = lead = ball.begin()[1]
    weight = 0.0
    for iteration in itertools.count(1):
        v = ball.prox(lead, weight)
        gain = (mu + math.sqrt(mu * mu + 4 * mu * weight)) / 2
        between = (weight * q + gain * v) / (weight + gain)
        q = ball.prox(between + mu / 2 * tv.gradient(data.minimiser(tv.adjoint(between))), mu / 2)
        u = data.minimiser(tv.adjoint(q))
        weight, lead = weight + gain, lead + gain * tv.gradient(u)
        yield ball.state(iteration, u, q)


SOLVER = dual_solver(states, ball=True)
