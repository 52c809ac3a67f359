"""An inverse problem under TV ≤ τ: projected gradient, (12) of Fadili and Peyré.

Each projection is a few steps of `forward_backward.py`, from the dual that the last one left. The
outer step γ is 1/‖Q‖ for a mask and 1.9/‖Q‖ otherwise, as in the paper's experiments.
"""

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np

from graphtv.checks import Array
from graphtv.model.operators.power import largest_eigenvalue
from graphtv.solvers.classic.ball import Ball
from graphtv.solvers.classic.common import solver
from graphtv.solvers.state import Run, State, relative

_MOST_INNER = 20
_INNER_TOL = 1e-2  # An inner step, relative to the way that the outer one has come.


def states(run: Run) -> Iterator[State]:
    ball = Ball(run)
    tv, data = ball.tv, ball.data
    assert data.quadratic is not None
    u, q = ball.begin()
    if data.quadratic.diagonal is None:
        gamma = 1.99 / largest_eigenvalue(data.quadratic.curvature, u.shape)  # Which errs 5 % high.
    else:
        gamma = 1 / (float(data.quadratic.diagonal.max()) or 1)
    mu, q, target = 1.99 / tv.norm**2, gamma * q, data.quadratic.target()
    for iteration in itertools.count(1):
        moved = u + gamma * (target - data.quadratic.curvature(u))
        new = moved - tv.adjoint(q)
        for _ in range(_MOST_INNER):
            q = ball.prox(q + mu * tv.gradient(new), mu)
            last, new = new, moved - tv.adjoint(q)
            if np.linalg.norm(new - last) <= _INNER_TOL * np.linalg.norm(new - u):
                break
        yield ball.state(iteration, new, q / gamma, partial(_residual, ball, u, new, q))
        u = new


def _residual(ball: Ball, old: Array, new: Array, q: Array) -> float:
    """The outer step and the error of the projection, each relative."""
    tv = ball.tv
    if not q.any():  # The ball does not bind.
        return relative(new - old, new - new.mean(axis=0))
    outside = tv.variation(tv.gradient(new)) / ball.radius - 1
    unused = ball.unused(new, q) / (ball.radius * float(tv.lengths(q).max()))
    return max(relative(new - old, tv.adjoint(q)), outside, unused)


SOLVER = solver(states, lambda data: data.quadratic is not None, "a TV ball", ball=True)
