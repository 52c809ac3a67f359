"""Sorting by counting."""

import numpy as np

from graphtv.kernels.jit import kernel

Array = np.ndarray


@kernel
def _group(keys: Array, starts: Array, order: Array) -> None:
    for key in keys:
        starts[key] += 1
    for key in range(1, len(starts)):
        starts[key] += starts[key - 1]
    for place in range(len(keys) - 1, -1, -1):
        starts[keys[place]] -= 1
        order[starts[keys[place]]] = place


def grouped(keys: Array, count: int) -> tuple[Array, Array]:
    """For keys below `count`: `order[starts[k]:starts[k + 1]]` lists where k stands in `keys`."""
    starts, order = np.zeros(count + 1, np.uint32), np.empty(len(keys), np.uint32)
    _group(np.ascontiguousarray(keys, np.uint32), starts, order)
    return starts, order
