"""The noise level of a signal."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from graphtv.checks import Array
from graphtv.graphs.graph import Graph
from graphtv.noise import blocks as grid_noise
from graphtv.noise import graphs as graph_noise
from graphtv.tasks import colour
from graphtv.tasks.kinds.arrays import ChannelAxis, Signal
from graphtv.tasks.kinds.labelled import accepts_labels


@accepts_labels(returns_signal=False)
def estimate_noise(
    signal: ArrayLike, graph: Any = None, *, channel_axis: ChannelAxis = "auto"
) -> float:
    """Estimate the standard deviation of white noise in a signal, in the signal's units.

    Where a camera has smeared the noise of a colour picture, it is the level of white noise that
    needs as much smoothing. The arguments are those of `denoise`.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(0, 0.1, (200, 200))
    >>> round(estimate_noise(np.tri(200) + noise), 2)
    0.1
    """
    return noise_level(Signal.read(signal, graph, channel_axis))


def noise_level(signal: Signal, confidence: Array | None = None) -> float:
    """Return one level for all channels, leaving out the values that have no confidence."""
    values = signal.values
    if confidence is not None and not confidence.all():
        values = np.where(confidence > 0, values, np.nan)
    if colour.is_colour(signal):
        # Codecs and cameras smooth the chroma or the luminance, which hides part of the noise.
        planes = [values[:, :3] @ mix for mix in colour.rotation(3).astype(values.dtype)]
        levels = [_level(plane[:, None], signal.graph) for plane in planes]
        return max(*levels, _smeared(planes, min(levels[1:]), signal.graph.shape or ()))
    return _level(values, signal.graph)


def _smeared(planes: list[Array], fine_chroma: float, shape: tuple[int, ...]) -> float:
    """Return the level of a camera's noise, which is blotches; zero if the noise is white.

    Binning leaves the level of white noise as it is. The calm parts of a scene have next to no
    detail in their chroma, so a level that rises steeply there is noise that was smoothed.
    """
    if len(shape) != 2:
        return 0.0
    luminance, *chroma = (plane.reshape(shape) for plane in planes)
    coarse = min(_binned_level(plane, 4) for plane in chroma)
    if coarse <= 2 * fine_chroma:
        return 0.0
    belief = 1.0 if coarse >= 6 * fine_chroma else (coarse / fine_chroma - 2) / 4
    level = max(coarse, min(_binned_level(luminance, 2), 1.5 * coarse))
    # A clean picture has blotches of its own, of about 1 % of its range. And the calmest parts
    # are often the dark ones, where a sensor's noise is lower than elsewhere.
    own = 0.01 * float(np.nanmax(luminance) - np.nanmin(luminance)) / 3**0.5
    return belief * 1.5 * (level - own)


def _binned_level(plane: Array, side: int) -> float:
    rows, columns = (size // side for size in plane.shape)
    blocks = plane[: rows * side, : columns * side].reshape(rows, side, columns, side)
    return grid_noise.estimate(blocks.sum(axis=(1, 3)) / side) or 0.0


def _level(values: Array, graph: Graph) -> float:
    if graph_noise.is_picture(graph):
        levels = [grid_noise.estimate(column.reshape(graph.shape)) for column in values.T]
        if None not in levels:
            return float(np.sqrt(np.mean(np.square(np.array(levels)))))
    return graph_noise.overall(graph_noise.levels(values, graph))
