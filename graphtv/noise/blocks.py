"""The noise level of one channel on a grid.

Small blocks are taken to the cosine basis. Those with the least energy at low frequencies hold the
least structure, and the noise is read from their higher frequencies. White noise is independent
between the two bands, so the choice does not bias the reading. This follows Ponomarenko et al.,
"An automatic approach to lossy compression of AVIRIS images".
"""

import functools
import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from graphtv.checks import Array

_BLOCK = 64  # Cells in a block.
_LOOKS = 4_000, 12_000  # The fewest and the most blocks to look at; between, one for 48 cells.
_CALMEST = 0.03  # The share of them to keep.
_FEWEST = 24  # Blocks that a reading needs.


def estimate(cells: Array) -> float | None:
    """Return the standard deviation, or None if the grid has too few complete blocks."""
    cells = np.squeeze(cells)
    if cells.size < 8 * _BLOCK:
        return None
    sides, corners = places(cells.shape)
    return of_blocks(sliding_window_view(cells, sides)[corners])


def of_blocks(blocks: Array) -> float | None:
    """Return what `estimate` does, from the blocks at `places`."""
    flat = blocks.reshape(len(blocks), -1)
    complete = ~np.isnan(flat).any(axis=1)
    if complete.sum() < max(_FEWEST, len(blocks) / 20):
        return None
    flat = flat if complete.all() else flat[complete]
    # Masks, borders and clipped highlights are free of noise, and say nothing about the rest.
    blank = (flat[:, 1:] == flat[:, :-1]).mean(axis=1) > 0.7
    if blank.mean() > 0.95:
        return 0.0
    clipped = ((flat == flat.min()) | (flat == flat.max())).sum(axis=1) > 2
    for unfit in (blank | clipped, blank):
        if (~unfit).sum() >= max(_FEWEST, len(flat) / 10):
            break
    flat = flat[~unfit].astype(np.float64, copy=False)
    flat -= flat[:, :1].copy()
    basis, low, high = _bands(blocks.shape[1:])
    structure = _squares(flat, basis[:, low]).sum(axis=1)
    count = max(int(_CALMEST * len(flat)), min(len(flat) // 2, 200), 1)
    calm = flat[np.argpartition(structure, count - 1)[:count]]
    return math.sqrt(np.median(_squares(calm, basis[:, high]).mean(axis=0)))


def _squares(flat: Array, basis: Array) -> Array:
    """Square the coefficients. A large product would leave BLAS threads spinning on our cores."""
    parts = [flat[start : start + 100] @ basis for start in range(0, len(flat), 100)]
    return np.square(np.concatenate(parts))


def places(shape: tuple[int, ...]) -> tuple[list[int], tuple[Array, ...]]:
    """Return the sides of the blocks to look at, and their first cells as an index."""
    sides, room = [1] * len(shape), float(_BLOCK)
    for left, axis in enumerate(np.argsort(shape)):
        side = round(room ** (1 / (len(shape) - left)))
        sides[axis] = min(side, shape[axis], 16 if len(shape) == 1 else _BLOCK)
        room /= sides[axis]
    starts = [size - side + 1 for size, side in zip(shape, sides, strict=True)]
    count = math.prod(starts)
    looks = np.clip(count // 48, *_LOOKS)
    # The golden ratio spreads the picks evenly, and in step with no codec's blocks.
    picks = np.arange(count) if count <= looks else np.arange(looks) * 0.6180339887 % 1 * count
    return sides, np.unravel_index(np.sort(picks).astype(np.intp), starts)


@functools.cache
def _bands(sides: tuple[int, ...]) -> tuple[Array, Array, Array]:
    """Return the cosine basis as columns, and which of them are low and high frequencies."""
    basis = functools.reduce(np.kron, [fft.dct(np.eye(side), norm="ortho") for side in sides])
    frequency = functools.reduce(np.add.outer, [np.arange(side) / side for side in sides]).ravel()
    order = np.argsort(frequency, kind="stable")
    return basis, order[1 : len(order) * 9 // 16], order[len(order) * 9 // 16 :]
