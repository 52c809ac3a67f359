"""The dark ground of a picture of stars, beads or filaments, and whether a picture is one."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from graphtv.checks import Array
from graphtv.tuning import inverse

_DARKEST = 0.3  # The share of cells that are taken for ground at first.
_SKEW = 3.0  # The brightest parts lie this many times further from the median than the darkest.
_COMPACT = 0.5  # The share of the energy above the ground that must be in narrow things.


class Ground(NamedTuple):
    level: Array
    broad: Array  # From 0 to 1: how far the light at a cell belongs to something wide.
    is_sparse: bool


def widths(psf: Array) -> Array:
    """Return the deviation of a PSF's core along each axis, in cells."""
    core, found = (psf - 0.02 * psf.max()).clip(0), []
    for axis, size in enumerate(psf.shape):
        line = np.moveaxis(core, axis, 0).reshape(size, -1).sum(axis=1)
        offsets = np.arange(size) - np.average(np.arange(size), weights=line)
        found.append(math.sqrt(np.average(offsets**2, weights=line)))
    return np.array(found)


def smoothed(cells: Array, deviations: Array, weights: Array | None = None) -> Array:
    """Average by three boxes, which are nearly a Gaussian, and at no more cost if they are wide."""
    if weights is not None:
        return smoothed(cells * weights, deviations) / smoothed(weights, deviations).clip(1e-12)
    for _ in range(3):
        cells = ndimage.uniform_filter(cells, _sides(deviations))
    return cells


def gain(deviations: Array, shape: tuple[int, ...]) -> float:
    """Return the share of white noise that `smoothed` leaves."""
    counts = np.minimum(np.maximum(1.8 * _sides(deviations) - 0.8, 1), shape)
    return float(np.prod(counts) ** -0.5)


def _sides(deviations: Array) -> Array:
    return 2 * np.round(np.asarray(deviations) - 0.4).clip(0).astype(int) + 1


def is_skewed(cells: Array) -> bool:
    """A quick test that most photographs fail. The channels come last."""
    means = inverse.block_means(cells, 2 if cells.ndim > 3 else 3)
    means = means[~np.isnan(means)]
    if means.size < 16:
        return False
    low, middle = np.quantile(means[:: 1 + means.size // 100_000], [0.01, 0.5])
    return bool(means.max() - middle > _SKEW * (middle - low))


def found(seen: Array, spread: Array, noise: float) -> Ground:
    """Find the ground of one channel, whose PSF has these widths and whose dark parts this noise.

    It is the mean of the dark cells nearby, so it may slope, but is blind to anything narrow.
    """
    known = np.isfinite(seen).astype(np.float32)
    middle = float(np.nanmedian(seen))
    seen = np.nan_to_num(seen - middle).astype(np.float32)
    near, far = np.maximum(1.5 * spread, 2), np.maximum(7 * spread, 10)
    wide, doubt = smoothed(seen, near, known), noise * gain(near, seen.shape)
    level = smoothed(ndimage.grey_opening(wide, _sides(2 * far)), far)
    for round_ in range(5):
        above = wide - level
        limit = np.quantile(above[known > 0], _DARKEST if round_ < 2 else _DARKEST / 3)
        dark = known * (above <= (limit if round_ < 2 else max(limit, 1.5 * doubt)))
        level = level + smoothed(seen - level, far, dark) * (smoothed(dark, far) > 1e-3)
    # A slope that chance explains is none: one level for all is then far better known.
    even, chance = np.average(seen, weights=dark), noise * gain(far, seen.shape)
    slope = np.average((level - even) ** 2, weights=dark) * np.mean(dark)
    level = even + (level - even) * max(1 - 6 * chance**2 / (slope + 1e-30), 0)
    light = smoothed(seen, spread.clip(0, 1), known) - level
    reach = _sides(inverse.NARROW * spread + 1)
    plateau = ndimage.grey_opening(light, reach).clip(0)
    excess = (np.abs(light) - 4 * noise * gain(spread.clip(0, 1), seen.shape)).clip(0) * known
    narrow = np.minimum(excess, light - plateau).clip(0)
    energy = float(np.square(excess, dtype=np.float64).sum())
    is_sparse = float(np.square(narrow, dtype=np.float64).sum()) > _COMPACT * energy
    peaks = ndimage.maximum_filter(light, reach)
    broad = (plateau > noise) & (plateau > 0.5 * peaks) | (light < -5 * noise)
    return Ground(level + np.float64(middle), smoothed(broad.astype(np.float32), spread), is_sparse)
