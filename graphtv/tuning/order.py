"""Whether a picture is made of smooth slopes, which second order restores better than first.

`python -m benchmarks.calibrate order` prints what these constants gain.
"""

from collections.abc import Callable

import numpy as np

from graphtv.checks import Array

BETA = 4.0  # Of `TGV`.
STRENGTH = 1.8  # In noise levels, for one channel.
_MOST_CELLS = 2_100_000  # Beyond, second order would take many seconds.
_BIN, _BINS = 4, 4  # A block is so many bins a side, each the mean of so many cells a side.
_FITS = 20.0  # The most χ², of 10 degrees of freedom, that a quadric may leave in a plain block.
_SLOPES = 9.0  # The least, of 5, that it must explain in a sloping one.
_PLAIN, _SLOPING = 0.6, 0.15  # The shares of all blocks that must be each.
_UNTOUCHED = 0.47  # The least share of radii that no detail has lowered.
_NUDGE = 0.3  # In noise levels.

Method = Callable[[Array], Array]


def is_promising(cells: Array, levels: Array, radii: Array) -> bool:
    """Tell cheaply whether most of a plane is smooth within its noise, and much of that slopes.

    `radii` are those that first order found, over the relative level of the noise.
    """
    side = _BIN * _BINS
    if cells.ndim != 2 or cells.size > _MOST_CELLS or min(cells.shape) < 3 * side:
        return False
    if np.count_nonzero(radii > 0.99) < _UNTOUCHED * radii.size:
        return False
    rows, columns = (size // side for size in cells.shape)

    def binned(field: Array) -> Array:
        lines = field[: rows * side, : columns * side].reshape(rows * _BINS, _BIN, -1).sum(axis=1)
        bins = sum(lines[:, k::_BIN] for k in range(_BIN)) / _BIN**2
        return np.reshape(bins, (rows, _BINS, columns, _BINS)).swapaxes(1, 2).reshape(-1, _BINS**2)

    noise = binned(levels).mean(axis=1, keepdims=True) if np.ndim(levels) else levels
    blocks = binned(cells - cells.flat[0]) * (_BIN / noise)
    y, x = np.indices((_BINS, _BINS)).reshape(2, -1)
    basis = np.linalg.qr(np.column_stack([x * 0 + 1, x, y, x * x, x * y, y * y]), "complete")[0]
    squares = np.square(np.einsum("bc,ck->bk", blocks, basis))
    plain = squares[:, 6:].sum(axis=1) < _FITS
    sloping = plain & (squares[:, 1:6].sum(axis=1) > _SLOPES)
    return bool(plain.mean() > _PLAIN and sloping.mean() > _SLOPING)


def risk(method: Method, values: Array, answer: Array, levels: Array) -> float:
    """Return Stein's estimate, but for a constant, of the squared error in a method's `answer`."""
    nudge = _NUDGE * levels * np.random.default_rng(0).choice([-1.0, 1.0], values.shape)
    response = np.sum(nudge * (method((values + nudge).astype(values.dtype)) - answer)) / _NUDGE**2
    return float(np.square(answer - values, dtype=np.float64).sum() + 2 * response)
