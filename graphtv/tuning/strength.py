"""The one rule for strength: R should pull on a node about as hard as the noise pushes it.

Each task multiplies this by a constant that was fitted for it, or searches from it.
"""

import math

from graphtv.model.problem import Problem

_SERIES = 1.6  # A series takes this much more: a node has only two neighbours to average with.


def per_force(problem: Problem, level: float = 1.0, channels: int | None = None) -> float:
    """Return the strength that balances a force of 1 in each of so many `channels`, or in all.

    It depends on the noise `level` only if R is no kind of norm.
    """
    shape = problem.graph.shape
    if not (pull := problem.penalty.force(level, interior=shape is not None)):
        return 0.0
    is_series = shape is not None and sum(size > 1 for size in shape) == 1
    return (
        (_SERIES if is_series else 1) * math.sqrt(channels or problem.data.initial.shape[1]) / pull
    )
