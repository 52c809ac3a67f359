"""Blomgren and Chan, "Modular solvers for constrained image restoration problems".

Newton's method on u and λ together, for min R(u) subject to ‖Hu − f‖² = Nσ². Block elimination
leaves two calls of any solver S for a fixed λ: w = S(u, λ) − u, and a difference in λ for v.
Here the constraint is linearised at u + w, and in the logarithms of λ and of the misfit, which
are near to a straight line over many decades.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from graphtv.checks import Array

BlackBox = Callable[[Array, float], Array]

_EPSILON = 0.05  # In log λ. The paper's is tiny, which takes an S free of any error of its own.
_LONGEST = math.log(10)  # The paper's damping.


class Step(NamedTuple):
    """What S returned at `lam`, its misfit over Nσ², and how far S moved it."""

    u: Array
    lam: float
    ratio: float
    moved: float


def steps(box: BlackBox, ratio: Callable[[Array], float], u: Array, lam: float) -> Iterator[Step]:
    """Yield after the first call of each iteration; `ratio` is a signal's misfit over Nσ²."""
    reach, last = _LONGEST, 0.0
    while True:
        here = box(u, lam)
        step = Step(here, lam, max(ratio(here), 1e-300), float(np.linalg.norm(here - u)))
        yield step
        beside = box(u, lam * math.exp(_EPSILON))
        miss = math.log(step.ratio)
        slope = (math.log(max(ratio(beside), 1e-300)) - miss) / _EPSILON
        # A weak S shows too little of the slope, and λ would swing from side to side.
        reach = reach / 2 if miss * last < 0 else min(1.2 * reach, _LONGEST)
        change, last = min(max(miss / max(-slope, 1e-12), -reach), reach), miss
        # Far steps are not followed: u is linear in neither λ nor its logarithm.
        u = here + (beside - here) * (min(max(change, -0.5), 0.5) / _EPSILON)
        lam *= math.exp(change)
