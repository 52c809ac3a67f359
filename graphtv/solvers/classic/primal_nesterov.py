"""Nesterov's scheme on Huber-smoothed TV over a set: PN, Theorem 1 of Weiss et al.

`total` is the weighted sum of directions, so G = Kᵀ total. The corrections to the print are those
of `dual_nesterov.py`. The scheme starts afresh whenever μ changes.
"""

import itertools
from collections.abc import Iterator
from functools import partial

from graphtv.checks import Array
from graphtv.solvers.classic.common import Setting, set_solver
from graphtv.solvers.classic.rounding import Huber
from graphtv.solvers.state import Run, State


def states(run: Run) -> Iterator[State]:
    setting = Setting(run)
    tv, data = setting.tv, setting.data
    y, p = setting.begin()
    huber, iterations = Huber(setting, y), itertools.count(1)

    def direction(u: Array, mean: Array) -> Array:
        """Nesterov's proof is for the mean direction; the last one is often better."""
        return min(mean, huber.slope(u), key=lambda p: setting.bounds(u, p).excess or 0.0)

    while True:
        x, first, total = y, y, 0 * p
        for k, iteration in enumerate(iterations):
            p = huber.slope(x)
            y = data.advance(x, tv.adjoint(p), huber.step)
            total = total + (k + 1) / 2 * p
            z = data.advance(first, tv.adjoint(total), huber.step)
            x = (2 * z + (k + 1) * y) / (k + 3)
            mean = total * (4 / ((k + 1) * (k + 2)))
            yield setting.state(iteration, y, partial(direction, y, mean))
            if huber.sharpened(iteration, y, mean):
                break


SOLVER = set_solver(states, smoothing=True)
