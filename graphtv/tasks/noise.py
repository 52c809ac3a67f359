"""The noise level of a signal."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from graphtv.checks import Array
from graphtv.graphs.graph import Graph
from graphtv.tasks import colour, graph_noise, grid_noise
from graphtv.tasks.labelled import accepts_labels
from graphtv.tasks.signals import ChannelAxis, Signal


@accepts_labels(returns_signal=False)
def estimate_noise(
    signal: ArrayLike, graph: Any = None, *, channel_axis: ChannelAxis = "auto"
) -> float:
    """Estimate the standard deviation of white noise in a signal, in the signal's units.

    The arguments are those of `denoise`.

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
        mixes = colour.rotation(3).astype(values.dtype)
        return max(_level((values[:, :3] @ mix)[:, None], signal.graph) for mix in mixes)
    return _level(values, signal.graph)


def _level(values: Array, graph: Graph) -> float:
    if graph_noise.is_picture(graph):
        levels = [grid_noise.estimate(column.reshape(graph.shape)) for column in values.T]
        if None not in levels:
            return float(np.sqrt(np.mean(np.square(np.array(levels)))))
    return graph_noise.overall(graph_noise.levels(values, graph))
