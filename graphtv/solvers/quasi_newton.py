"""A fixed number of L-BFGS steps on a smooth function of a large array.

SciPy's takes no preconditioner and works in float64, where its own sums cost more than a pair of
transforms. See Liu and Nocedal, "On the limited memory BFGS method for large scale optimization".
"""

from collections import deque
from collections.abc import Callable

import numpy as np

from graphtv.checks import Array

_MEMORY, _TRIES = 4, 12


def descended(
    function: Callable[[Array], tuple[float, Array]], x: Array, scales: Array, steps: int
) -> Array:
    """Lower a function that returns its value and gradient. `scales` are 1 over its curvatures."""
    value, slope = function(x)
    pairs: deque[tuple[Array, Array, float]] = deque(maxlen=_MEMORY)
    for _ in range(steps):
        move, shares = -slope, []
        for step, change, product in reversed(pairs):
            shares.append(float(np.vdot(step, move)) / product)
            move -= shares[-1] * change
        move *= scales
        if pairs:
            move *= pairs[-1][2] / float(np.vdot(pairs[-1][1], scales * pairs[-1][1]))
        for (step, change, product), share in zip(pairs, reversed(shares), strict=True):
            move += (share - float(np.vdot(change, move)) / product) * step
        for _ in range(_TRIES):
            lower, new_slope = function(moved := x + move)
            if lower < value + 1e-4 * float(np.vdot(slope, move)):
                break
            move *= 0.3
        else:
            break
        if (product := float(np.vdot(move, change := new_slope - slope))) > 1e-20:
            pairs.append((move, change, product))
        x, value, slope = moved, lower, new_slope
    return x
