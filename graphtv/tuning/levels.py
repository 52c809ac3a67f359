"""From a model of the noise to the level of white noise that needs as much smoothing, by place."""

import math
from typing import NamedTuple

import numpy as np

from graphtv.checks import Array
from graphtv.graphs.graph import Graph
from graphtv.kernels import filters
from graphtv.noise import colour, model
from graphtv.noise.model import Box, Noise

# `python -m benchmarks.calibrate correlated` fits these: for each width of the correlation, the
# white level that is best to assume, over the standard deviation.
WIDTHS = 0.0, 0.4, 0.6, 0.9, 1.3, 2.0, 3.0
FACTORS = [1.0, 1.2, 1.27, 1.35, 1.5, 1.5, 1.4]
CAMERA = 1.25  # A further factor for a camera's noise, which has blotches that no blur makes.
_BLURS = 1, 2  # The radii of the boxes that average a picture, to tell its brightness.
REACH = sum(_BLURS)
_LEAST = 0.03  # The lowest level at any place, over the typical one.
_UNLIKE = 1.6  # Channels whose levels are closer than this keep their units.


class Levels(NamedTuple):
    """The noise of a picture, as the rules take it."""

    noise: Noise
    means: Array  # Of each channel: the brightness at which levels are typical.

    @property
    def each(self) -> Array:
        """Each channel's typical standard deviation."""
        noise = self.noise
        level = np.hypot(
            noise.sigma, np.sqrt(noise.gain) * np.sqrt(np.maximum(self.means - noise.offset, 0))
        )
        if noise.curve is not None:
            level = level * noise.curve[..., 1].mean(axis=-1)
        return level * (1.0 if noise.field is None else np.sqrt(np.mean(noise.field**2)))

    @property
    def sigma(self) -> float:
        """The level of white noise that needs as much smoothing."""
        level, noise = math.hypot(*self.each) / math.sqrt(len(self.means)), self.noise
        if noise.correlation is not None:
            factors = np.interp(noise.correlation, WIDTHS, FACTORS)
            level *= float(np.sqrt(np.prod(factors)) if np.ndim(factors) else factors)
            level *= 1 + (CAMERA - 1) * noise.shared
        return level * math.sqrt(1 + (min(len(self.means), 3) - 1) * noise.shared)

    @property
    def varies(self) -> bool:
        """Whether the level differs from cell to cell."""
        return not model.is_uniform(self.noise) and bool(self.each.any())

    @property
    def units(self) -> Array | None:
        """The divisors that make all channels as noisy as `sigma`; None if they nearly are."""
        each = self.each
        if not each.any() or each.max() <= _UNLIKE * each[each > 0].min():
            return None
        return np.where(each > 0, each * math.sqrt(len(each)) / math.hypot(*each), 1.0)

    def widths(self, cells: tuple[int, ...]) -> Array:
        """Return the width of the correlation along each axis of a grid."""
        widths, long = np.zeros(len(cells)), np.greater(cells, 1)
        widths[long] = np.resize(self.noise.correlation or 0, long.sum())
        return widths

    def whitening(self, is_colour: bool) -> Array:
        """Return the (planes, channels) matrix after which noise is independent, and of level 1.

        A channel with no noise has no plane. Of colour, the first plane is luminance.
        """
        each, shared = self.each * np.ones(len(self.means)), self.noise.shared
        forward = np.diag(1 / np.where(each > 0, each, np.inf))
        if is_colour and each[:3].all():
            planes = np.sqrt([1 + 2 * shared, *[max(1 - shared, 0.05)] * 2])
            forward[:3] = (colour.OPPONENT / planes[:, None]) @ forward[:3]
        return forward[each > 0]

    def local(
        self, cells: Array, shape: tuple[int, ...] | None = None, box: Box | None = None
    ) -> Array | None:
        """Return each cell's level over the typical one; None if there is one level throughout.

        The channels of `cells` come last. They may be a `box` of a grid of `shape`.
        """
        noise, each = self.noise, self.each
        if not self.varies:
            return None
        places = None if box is None else tuple(np.arange(side.start, side.stop) for side in box)
        field = model.by_place(noise, shape or cells.shape[:-1], places)
        follows = np.any(noise.gain) or noise.curve is not None
        together = np.ndim(noise.curve) < 3 and noise.shared and not np.ndim(noise.gain)
        means = self.means.mean(keepdims=True) if together else self.means
        brightness = means.reshape(*[1] * (cells.ndim - 1), -1)
        if follows:
            seen = np.einsum("...c->...", cells)[..., None] / len(each) if together else cells
            brightness = _brightness(seen, means)
        level = model.by_brightness(noise, brightness)
        level = (
            level / np.where(each > 0, each, np.inf)[: level.shape[-1]].astype(level.dtype)
        ).astype(np.float32, copy=False)
        noisy = np.count_nonzero(each[: level.shape[-1]]) or 1
        level = np.sqrt(np.einsum("...c,...c", level, level) / noisy) * field
        return np.broadcast_to(np.maximum(level, _LEAST), cells.shape[:-1])


def of(noise: Noise, values: Array) -> Levels:
    """Return the levels in (nodes, channels) values, with NaN where missing."""
    model.check_channels(noise, values.shape[1])
    if model.is_uniform(noise):
        return Levels(noise, np.zeros(values.shape[1]))
    columns = (
        column[~np.isnan(column)] if np.isnan(column.min()) else column for column in values.T
    )
    return Levels(noise, np.array([c.sum(dtype=np.float64) / max(len(c), 1) for c in columns]))


def on_graph(levels: Levels, values: Array, graph: Graph) -> Array | None:
    """Return `Levels.local` for (nodes, channels) values on a grid."""
    return levels.local(values.reshape(*graph.shape or (), -1))


def _brightness(cells: Array, means: Array) -> Array:
    """Average the known values nearby."""

    def blurred(field: Array) -> Array:
        for radius in _BLURS:
            field = filters.averaged(field, [radius] * field.ndim)
        return field

    found = np.empty(cells.shape, cells.dtype)
    for channel, mean in enumerate(means.tolist()):
        steps = cells[..., channel] - mean
        gaps = np.isnan(steps)
        if gaps.any():
            steps[gaps] = 0
            found[..., channel] = mean + blurred(steps) / np.maximum(
                blurred((~gaps).astype(steps.dtype)), 1e-3
            )
        else:
            found[..., channel] = mean + blurred(steps)
    return found
