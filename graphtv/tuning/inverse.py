"""How hard R should pull on a picture that is blurred, has gaps, or has impulses or counts."""

import math

import numpy as np
from scipy import ndimage

from graphtv.checks import Array
from graphtv.model.losses import Loss

# The least noise level to deblur at, over the contrast, for a PSF by name, one by values, and a
# level that was given. A codec's errors and the PSF's own escape the fit, and would ring.
LEAST_NAMED, LEAST_MEASURED, LEAST_GIVEN = 0.35, 0.08, 1e-3
_RULE = 1.1  # `python -m benchmarks.inverse --tune` shows what other strengths would score.
LOCAL = 1.5  # The power of the level that `force` grows with.
IMPULSES = 0.55  # The pull that the l1 loss gets: it removes clusters of a few nodes.
_CROWDING = 1.4  # Times the share of impulses, in addition, as they form larger clusters.
_COUNTS = 0.8  # A factor on the rule, for the Poisson loss.
_BLOCK = 8  # Cells over which contrast is measured: more than most blurs, and it averages noise.

# For narrow light on a dark ground. `python -m benchmarks.stacks` scores them.
SIEVES = [(width, 0.003) for width in (1.3, 1.05, 0.85, 0.69, 0.54, 0.4)] + [
    (0.25, 0.001),
    (0, 2e-4),
]
SOLID = 0, 0, 0.025  # As `tasks.inverse.emitters.Prior`, like each of the above.
ROUNDING = 0.05  # Over the peak: the slope below which that total variation is quadratic.
LEAST_SOLID = 0.3  # Detail that needs a narrower sieve has no inside, and so no outline.
NEAR = 1.0  # Standard errors by which a smoother prior may predict worse, and still be taken.
NARROW = 4.0  # The half-width of the widest such light, over the PSF's deviation.
LEAST_LIGHT = 1e-4  # The least noise level, over the range.


def block_means(cells: Array, most: int) -> Array:
    """Average what is known in blocks of a picture whose channels come last."""
    means = cells
    for axis, size in enumerate(cells.shape[:-1]):
        side = min(most, max(size // 4, 1))
        means = np.moveaxis(means, axis, 0)[: size // side * side]
        means = means.reshape(-1, side, *means.shape[1:])
        sums, counts = means.sum(axis=1, dtype=np.float64), side
        if np.isnan(sums).any():
            sums, counts = np.nansum(means, axis=1, dtype=np.float64), np.isfinite(means).sum(1)
        means = np.moveaxis(np.where(counts, sums / np.maximum(counts, 1), np.nan), 0, axis)
    return means


def contrast(cells: Array) -> float:
    """Return the mean step between neighbouring blocks of a picture whose channels come last."""
    means = block_means(cells, _BLOCK)
    steps = np.concatenate([np.diff(means, axis=k).ravel() for k in range(cells.ndim - 1)])
    steps = np.abs(steps[~np.isnan(steps)])
    return float(steps.mean()) if steps.size else 0.0


def force(cells: Array, sigma: float, gain: float, loss: Loss) -> float:
    """Return how hard R should pull on a node of a picture.

    The noise pushes on a node with σ times the operator's `gain`. R should resist the more of
    that, the further the noise stands above the picture's own contrast.
    """
    if loss.robust:
        return (IMPULSES + _CROWDING * _outliers(cells)) * gain * float(np.ptp(loss.slopes)) / 2
    variance = 1.0
    if not loss.gaussian:  # Near the data, the loss is (z − f)² over twice a variance.
        variance = 1 / loss.stiffness(cells[~np.isnan(cells)][:, None])
        sigma, gain = math.sqrt(variance), _COUNTS * gain
    ratio = sigma / max(contrast(cells), sigma / 4) if sigma else 0.0
    return _RULE * sigma * gain * math.sqrt(ratio) / variance


def _outliers(cells: Array) -> float:
    """Return the share of values that stand far from their neighbours along the longest axis."""
    lines = np.moveaxis(cells, int(np.argmax(cells.shape[:-1])), -1)
    lines = lines.reshape(-1, lines.shape[-1])
    values = lines[:: 1 + lines.size // 300_000].ravel()
    values = values[~np.isnan(values)]
    if not values.size:
        return 0.0
    return float(np.mean(np.abs(values - ndimage.median_filter(values, 7)) > 0.2 * np.ptp(values)))
