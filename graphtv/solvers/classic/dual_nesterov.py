"""Nesterov's scheme on the dual: DN, Theorem 4 of Weiss et al.

`rise` is −η and `total` is −G. As in Nesterov's "Smooth minimization of non-smooth functions",
and unlike the print, z starts from x⁰ and the weight of y is (k + 1)/(k + 3).
"""

import itertools
from collections.abc import Iterator

from graphtv.solvers.classic.common import Setting, dual_solver
from graphtv.solvers.state import Run, State


def states(run: Run) -> Iterator[State]:
    setting = Setting(run)
    tv, step = setting.tv, setting.dual_step
    x = first = setting.begin()[1]
    total = 0 * x
    for k in itertools.count():
        _, rise = setting.ascent(x)
        y = tv.shorten(x + step * rise)
        total += (k + 1) / 2 * rise
        z = tv.shorten(first + step * total)
        x = (2 * z + (k + 1) * y) / (k + 3)
        yield setting.state(k + 1, setting.data.minimiser(setting.inflow(y)), y)


SOLVER = dual_solver(states, smoothing=True)
