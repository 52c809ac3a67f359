"""The order in which several iterations cross memory in a single pass.

An iteration is two half-steps, dual then primal, each done in place on a row of units (lines of
a grid, nodes of a graph). A half-step at one unit reads the one before it at most `reach` units
away. So half-step h can follow h - 1 at that distance, while the data are still in cache.
Each thread takes a band that narrows by `reach` with every half-step, and the wedges left
between the bands are done afterwards. Every order gives the same bits.
"""

from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

Tasks = NDArray[np.int64]  # Rows of (half-step, first unit, one past the last unit).


@lru_cache(maxsize=32)
def plan(
    units: int, reach: int, tile: int, half_steps: int, threads: int, depth: int
) -> list[list[Tasks]]:
    """List the stages, to run one after another; each holds one task list a thread.

    A pass over memory takes at most `depth` half-steps.
    """
    threads = min(threads, units)
    cuts = [units * thread // threads for thread in range(threads + 1)]
    # Wedges take at most half of a band: they are shared among one thread fewer.
    if threads > 1:
        depth = min(depth, 1 + units // threads // (2 * reach))
    stages = []
    for first in range(0, half_steps, depth):
        steps = np.arange(first, min(first + depth, half_steps))
        lag = (steps - first) * reach
        bands = [
            _wave(steps, lag, start + lag * (start > 0), stop - lag * (stop < units), tile)
            for start, stop in pairwise(cuts)
        ]
        stages.append(bands)
        if len(steps) > 1 and threads > 1:
            stages.append([_wave(steps, lag, cut - lag, cut + lag, tile) for cut in cuts[1:-1]])
    return stages


def _wave(steps: Tasks, lag: Tasks, starts: Tasks, stops: Tasks, tile: int) -> Tasks:
    fronts = np.arange((starts + lag).min(), (stops + lag).max(), tile)[:, None]
    low, high = np.maximum(fronts - lag, starts), np.minimum(fronts + tile - lag, stops)
    return np.stack(np.broadcast_arrays(steps, low, high), axis=-1)[low < high]
