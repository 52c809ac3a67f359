"""Chambolle's projection: "An algorithm for total variation minimization and applications".

A semi-implicit gradient step on the dual, whose denominator keeps p in the unit balls. The step
is 2/L, which is the ¼ that the paper finds best in practice; its proof covers half of that.
"""

import itertools
from collections.abc import Iterator

from graphtv.solvers.classic.common import Setting, dual_solver
from graphtv.solvers.state import Run, State


def states(run: Run) -> Iterator[State]:
    setting = Setting(run)
    tv, step = setting.tv, 1.99 * setting.dual_step
    _, p = setting.begin()
    for iteration in itertools.count():
        u, rise = setting.ascent(p)
        yield setting.state(iteration, u, p)
        p = (p + step * rise) / tv.spread(1 + step * tv.lengths(rise))


SOLVER = dual_solver(states)
