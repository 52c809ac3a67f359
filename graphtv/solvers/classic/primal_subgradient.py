"""Projected subgradient descent on TV over a set: PSD, (2) and (3) of Weiss et al.

Polyak's step needs the least value. It is estimated as in the level methods that the paper cites:
the best value so far less a `margin`, which halves when the path has grown long without gaining
half of it. The subgradients since the last halving but one, averaged by step, give the dual.
"""

import itertools
import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from graphtv.model.penalty import dot
from graphtv.solvers.classic.common import Setting, set_solver
from graphtv.solvers.state import Run, State


def states(run: Run) -> Iterator[State]:
    setting = Setting(run)
    tv, data = setting.tv, setting.data
    assert data.diameter < np.inf
    u, total = setting.begin()
    best, least = u, tv.variation(tv.gradient(u))
    record, margin, path = least, least / 2, 0.0
    total, weight = 0 * total, 0.0
    earlier = total, weight
    for iteration in itertools.count():
        rise = tv.gradient(u)
        variation, p = tv.variation(rise), tv.slope(rise)
        if variation < least:
            best, least = u, variation
        if least <= record - margin / 2:
            record, path = least, 0.0
        elif path > data.diameter:
            record, margin, path = least, margin / 2, 0.0
            earlier, total, weight = (total, weight), 0 * total, 0.0
        mean = partial(_mean, total, earlier[0], weight + earlier[1])
        yield setting.state(iteration, best, mean)
        descent = tv.adjoint(p)
        size = dot(descent, descent) * data.stretch
        step = (variation - record + margin) / size if size else 0.0
        u = data.advance(u, descent, step)
        total, weight, path = total + step * p, weight + step, path + step * math.sqrt(size)


def _mean(total: np.ndarray, earlier: np.ndarray, weight: float) -> np.ndarray:
    return (total + earlier) / (weight or 1)


SOLVER = set_solver(states)
