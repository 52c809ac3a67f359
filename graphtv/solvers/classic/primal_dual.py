"""Fixed-step primal-dual: (3) of the primal-dual text, after Chambolle and Pock.

The text minimises TV(u) + λ/2 ‖u − g‖², so λ = 1 / strength, with τ = σ = 1/‖K‖ on images in
[0, 1]. Other data are stepped as if scaled to about that range, by a power of 16.
"""

import itertools
import math
from collections.abc import Iterator

from graphtv.solvers.classic.common import Setting, solver
from graphtv.solvers.state import Run, State


def states(run: Run) -> Iterator[State]:
    setting = Setting(run)
    tv, data = setting.tv, setting.data
    unit = 16.0 ** round(math.log(2 * data.frame.scale, 16))
    tau, sigma = unit / tv.norm, 1 / (unit * tv.norm * data.stretch)
    u, p = setting.begin()
    for iteration in itertools.count(1):
        new_u = data.advance(u, setting.inflow(p), tau / (setting.strength or 1))
        raised = p + sigma * tv.gradient(2 * new_u - u)
        new_p = tv.shorten(raised / (1 + sigma * setting.smoothing))
        yield setting.state(iteration, new_u, new_p)
        u, p = new_u, new_p


SOLVER = solver(
    states,
    lambda data: data.operator is None,
    "a strength, no operator",
    smoothing=True,
)
