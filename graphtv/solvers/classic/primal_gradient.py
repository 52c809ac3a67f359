"""Projected gradient on Huber-smoothed TV over a set: PPG, (5) of Weiss et al."""

import itertools
from collections.abc import Iterator

from graphtv.solvers.classic.common import Setting, set_solver
from graphtv.solvers.classic.rounding import Huber
from graphtv.solvers.state import Run, State


def states(run: Run) -> Iterator[State]:
    setting = Setting(run)
    u, _ = setting.begin()
    huber = Huber(setting, u)
    for iteration in itertools.count():
        p = huber.slope(u)
        yield setting.state(iteration, u, p)
        u = setting.data.advance(u, setting.tv.adjoint(p), 1.99 * huber.step)
        huber.sharpened(iteration + 1, u, p)


SOLVER = set_solver(states, smoothing=True)
