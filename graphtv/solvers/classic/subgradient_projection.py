"""Combettes and Pesquet's outer approximation of the TV ball: Fadili and Peyré's baseline.

Two half-spaces hold the ball: the one that a subgradient at u cuts off, and the one on whose edge
u is nearest to the data. The next u is the projection of the data on both, by Haugazeau's formula.
The data less u stay a sum of subgradients, Kᵀq, and q is the dual. It always starts from the data.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from graphtv.model.data.base import DataTerm
from graphtv.model.penalty import dot
from graphtv.solvers.classic.ball import Ball
from graphtv.solvers.classic.common import solver
from graphtv.solvers.state import Run, State


def states(run: Run) -> Iterator[State]:
    ball = Ball(run)
    tv, observed = ball.tv, ball.data.initial.astype(np.float64)
    q = np.zeros_like(tv.gradient(observed))
    for iteration in itertools.count():
        behind = tv.adjoint(q)
        u = observed - behind
        yield ball.state(iteration, u, q * ball.data.frame.weight)
        rise = tv.gradient(u)
        excess, p = tv.variation(rise) - ball.radius, tv.slope(rise)
        if excess <= 0:
            continue
        ahead = tv.adjoint(p)
        step = excess / dot(ahead, ahead)
        pi, mu, nu = step * dot(behind, ahead), dot(behind, behind), step * excess
        rho = mu * nu - pi * pi
        if pi * nu >= rho:
            q = (1 + pi / nu) * step * p
        elif rho > 0:
            q = (1 - nu * pi / rho) * q + nu * mu / rho * step * p


def _euclidean(data: DataTerm) -> bool:
    return bool(data.squares and not np.ptp(data.squares.confidence) and data.compliance < np.inf)


SOLVER = solver(states, _euclidean, "a projection on a TV ball with equal confidence", ball=True)
