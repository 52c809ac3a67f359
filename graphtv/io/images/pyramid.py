"""The coarser levels of a pyramid, made again from the restored finest one."""

from dataclasses import replace

import numpy as np

from graphtv.io.images import holes
from graphtv.io.images.image import Stack, quantise


def starts(fine: int, coarse: int) -> np.ndarray:
    """Return the first fine cell under each coarse one, along an axis.

    A level is usually a whole factor smaller, with an odd last cell dropped or left alone.
    """
    factor = max(round(fine / coarse), 1)
    if coarse in (fine // factor, -(-fine // factor)):
        return np.arange(coarse) * factor
    return np.arange(coarse) * fine // coarse


def means(values: np.ndarray, firsts: list[np.ndarray]) -> np.ndarray:
    """Average the blocks that begin at `firsts` along each axis, leaving NaN out."""
    known = ~np.isnan(values)
    sums, counts = np.where(known, values, 0), known
    for axis, first in enumerate(firsts):
        if len(first) != values.shape[axis]:
            sums = np.add.reduceat(sums, first, axis, np.float64)
            counts = np.add.reduceat(counts, first, axis, np.int32)
    return np.where(counts, sums / np.maximum(counts, 1), np.nan)


def rebuilt(level: Stack, finest: Stack) -> Stack:
    """Return `level` with the means of `finest`. Its alpha and its cells without data stay."""
    values = finest.pixels.astype(np.result_type(finest.pixels.dtype, np.float32))
    values[finest.absent()] = np.nan
    exact = means(values, list(map(starts, values.shape, level.pixels.shape)))
    new = quantise(exact, level.pixels.dtype)
    new = holes.stepped_off(new, exact, level.pixels, finest.nodata)
    kept = np.isnan(exact) | replace(level, nodata=finest.nodata).absent()
    if level.alpha is not None:
        np.moveaxis(kept, level.axes.index("S"), 0)[level.alpha] = True
    return replace(level, pixels=np.where(kept, level.pixels, new))
