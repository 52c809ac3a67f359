"""Projected gradient on the dual, with a step just under 2/L: DPG of Weiss et al."""

import itertools
from collections.abc import Iterator

from graphtv.solvers.classic.common import Setting, dual_solver
from graphtv.solvers.state import Run, State


def states(run: Run) -> Iterator[State]:
    setting = Setting(run)
    step = 1.99 * setting.dual_step
    _, p = setting.begin()
    for iteration in itertools.count():
        u, rise = setting.ascent(p)
        yield setting.state(iteration, u, p)
        p = setting.tv.shorten(p + step * rise)


SOLVER = dual_solver(states, smoothing=True)
