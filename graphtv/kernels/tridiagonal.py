"""Solving (diagonal + coupling · L) x = b along the rows of an array, L the Laplacian of a path.

Each column is a system of its own. This is the Thomas algorithm, on all columns at once.
"""

import numpy as np

from graphtv.kernels.jit import kernel
from graphtv.kernels.simd import LANES, load, store

Array = np.ndarray


@kernel
def factorise(diagonal: Array, coupling: float, excess: Array, gains: Array) -> None:
    """Write the inverse pivots to `gains`. `excess` starts as zeros, and avoids a cancellation."""
    for row in range(len(gains)):
        onward = coupling * (row + 1 < len(gains))
        for column in range(len(diagonal)):
            own = diagonal[column] + excess[column]
            gains[row, column] = 1 / (own + onward)
            excess[column] = coupling * own / (own + coupling)


@kernel
def substitute(gains: Array, coupling: float, values: Array) -> None:
    """Turn b into x, in place."""
    rows, columns = values.shape
    pull, whole, flat, gain = (
        values.dtype.type(coupling),
        columns - columns % LANES,
        values.flat,
        gains.flat,
    )
    for row in range(rows):
        start, back, link = row * columns, columns * (row > 0), pull * values.dtype.type(row > 0)
        for at in range(start, start + whole, LANES):
            store(values, at, (load(values, at) + link * load(values, at - back)) * load(gains, at))
        for at in range(start + whole, start + columns):
            flat[at] = (flat[at] + link * flat[at - back]) * gain[at]
    for start in range((rows - 2) * columns, -1, -columns):
        for at in range(start, start + whole, LANES):
            store(
                values, at, load(values, at) + pull * load(gains, at) * load(values, at + columns)
            )
        for at in range(start + whole, start + columns):
            flat[at] += pull * gain[at] * flat[at + columns]
