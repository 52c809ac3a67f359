"""Primal-dual for what the layouts do not cover: Huber's smoothing, and a quantisation cell.

The iteration is that of `pdhg_general.py`, relaxed and with its steps balanced in the same way.
"""

import itertools
import math
from collections.abc import Iterator

from graphtv.model.data.cell import Cell
from graphtv.model.groups import dot
from graphtv.model.problem import Problem
from graphtv.solvers.classic.common import Setting
from graphtv.solvers.state import Run, State

_RELAXATION = 1.8
_FIRST_STEP = 0.1  # Of the data's scale.


def needed(problem: Problem) -> bool:
    return bool(problem.smoothing) or isinstance(problem.data, Cell)


def states(run: Run) -> Iterator[State]:
    setting = Setting(run)
    tv, data, strength = setting.tv, setting.data, setting.strength or 1
    product = 0.99 / (tv.norm**2 * data.stretch)
    tau = _FIRST_STEP * data.frame.scale / tv.norm
    if setting.smoothing and math.isfinite(data.compliance):  # The rate is then linear.
        tau = math.sqrt(setting.smoothing * strength * data.frame.weight**-1 * product)
    anchor = u, p = setting.begin()
    review = 20
    for iteration in itertools.count(1):
        sigma = product / tau
        new_u = data.advance(u, setting.inflow(p), tau / strength)
        change = new_u - u
        raised = tv.gradient(sigma * (new_u + change))
        raised += p
        raised *= 1 / (1 + sigma * setting.smoothing)
        new_p = tv.shorten(raised)
        yield setting.stepped(iteration, (u, p), (new_u, new_p), tau, sigma)
        u, p = u + _RELAXATION * change, p + _RELAXATION * (new_p - p)
        if iteration == review:
            primal, dual = (dot(move, move) for move in (u - anchor[0], p - anchor[1]))
            if primal and dual:
                balanced = math.sqrt(primal / dual * product)
                tau *= min(max(math.sqrt(balanced / tau), 0.25), 4)
            anchor, review = (u, p), review + max(10, review // 3)
