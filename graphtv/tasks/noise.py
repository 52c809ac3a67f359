"""The calls that describe a signal's noise."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from graphtv.graphs.meshes import is_mesh
from graphtv.noise import fit
from graphtv.noise.model import Noise
from graphtv.tasks.kinds.arrays import ChannelAxis, Signal
from graphtv.tasks.kinds.labelled import Placement
from graphtv.tuning import levels


def fit_noise(signal: Any, graph: Any = None, *, channel_axis: ChannelAxis = "auto") -> Noise:
    """Find the simplest `Noise` that a signal supports. The arguments are those of `denoise`.

    A list or tuple of pictures, each an array, counts as frames that have the same noise. The
    model can then be given to each call as `noise`, so that all frames are treated alike.
    A mesh or cloud gives the noise of its positions; pass bare points as ``(points, None)``.

    Examples
    --------
    >>> counts = np.random.default_rng(0).poisson(5 + 100 * np.tri(200))
    >>> round(fit_noise(4.0 * counts).gain)
    4
    """
    if graph is None and is_mesh(signal):
        from graphtv.tasks.mesh import call

        return call.fit_noise(signal)
    is_frames = (
        isinstance(signal, list | tuple)
        and len(signal)
        and all(
            isinstance(frame, np.ndarray) and frame.ndim >= (1 if graph is not None else 2)
            for frame in signal
        )
    )
    frames = [_read(frame, graph, channel_axis) for frame in (signal if is_frames else [signal])]
    if len({(frame.values.shape[1], len(frame.shape)) for frame in frames}) > 1:
        raise ValueError(
            "the frames of signal differ in their axes or channels; fit each kind alone"
        )
    return fit.fitted([(frame.values, frame.graph) for frame in frames])


def estimate_noise(
    signal: ArrayLike, graph: Any = None, *, channel_axis: ChannelAxis = "auto"
) -> float:
    """Estimate the standard deviation of white noise in a signal, in the signal's units.

    For other noise it is the level of white noise that needs as much smoothing; `fit_noise` tells
    more. The arguments are those of `denoise`.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(0, 0.1, (200, 200))
    >>> round(estimate_noise(np.tri(200) + noise), 2)
    0.1
    """
    read = _read(signal, graph, channel_axis)
    return levels.of(fit.fitted([(read.values, read.graph)]), read.values).sigma


def _read(signal: Any, graph: Any, channel_axis: ChannelAxis) -> Signal:
    placed = Placement(signal, graph, timed=graph is None)
    return Signal.read(placed.values, placed.graph, -1 if placed.is_table else channel_axis)
