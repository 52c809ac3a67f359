"""Two separable filters, equal to SciPy's in its mode "reflect", and several times faster.

Each kernel filters the middle axis of an (outer, length, inner) array.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import ndimage

from graphtv.kernels import sparing
from graphtv.kernels.jit import helper, kernel

Array = np.ndarray


def blurred(cells: Array, taps: Iterable[Array]) -> Array:
    """Correlate each axis with its own five weights."""
    for axis, weights in enumerate(taps):
        if sparing.covers(cells.size):
            cells = ndimage.correlate1d(cells, weights, axis)
        else:
            cells = _along(_correlate, cells, axis, tuple(weights.astype(cells.dtype)))
    return cells


def averaged(cells: Array, radii: Iterable[int]) -> Array:
    """Take the mean over a box that reaches so many cells along each axis."""
    if sparing.covers(cells.size):
        return ndimage.uniform_filter(cells, [2 * int(radius) + 1 for radius in radii])
    for axis, radius in enumerate(radii):
        sums = np.empty(math.prod(cells.shape[axis + 1 :]))
        cells = _along(_slide, cells, axis, int(radius), sums)
    return cells


def _along(function: Any, cells: Array, axis: int, *arguments: Any) -> Array:
    shape = math.prod(cells.shape[:axis]), cells.shape[axis], -1
    out = np.empty(cells.shape, cells.dtype)
    function(np.ascontiguousarray(cells).reshape(shape), out.reshape(shape), *arguments)
    return out


@helper
def mirror(index: int, length: int) -> int:
    """Reflect an index into the range, repeating the border."""
    if 0 <= index < length:
        return index
    index %= 2 * length
    return min(index, 2 * length - 1 - index)


@kernel
def _correlate(source: Array, out: Array, taps: Any) -> None:
    outer, length, inner = source.shape
    for layer in range(outer):
        values, sums = source[layer].flat, out[layer].flat
        for at in range(max(length - 4, 0) * inner):
            near = taps[0] * values[at] + taps[1] * values[at + inner]
            near += taps[2] * values[at + 2 * inner] + taps[3] * values[at + 3 * inner]
            sums[at + 2 * inner] = near + taps[4] * values[at + 4 * inner]
        for edge in (0, 1, length - 2, length - 1):
            row = mirror(edge, length)
            for at in range(inner):
                out[layer, row, at] = 0
            for tap in range(5):
                other = mirror(row + tap - 2, length)
                for at in range(inner):
                    out[layer, row, at] += taps[tap] * source[layer, other, at]


@kernel
def _slide(source: Array, out: Array, radius: int, sums: Array) -> None:
    outer, length, inner = source.shape
    scale = 1 / (2 * radius + 1)
    for layer in range(outer):
        for at in range(inner):
            sums[at] = 0
        for row in range(-radius - 1, radius):
            for at in range(inner):
                sums[at] += source[layer, mirror(row, length), at]
        total = sums[0]
        for row in range(length):
            new, old = mirror(row + radius, length), mirror(row - radius - 1, length)
            if inner == 1:  # The sum can stay in a register.
                total += np.float64(source[layer, new, 0]) - source[layer, old, 0]
                out[layer, row, 0] = scale * total
                continue
            for at in range(inner):
                sums[at] += np.float64(source[layer, new, at]) - source[layer, old, at]
                out[layer, row, at] = scale * sums[at]
