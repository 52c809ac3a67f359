"""The noise in values on any graph."""

from collections.abc import Sequence

import numpy as np

from graphtv.checks import Array
from graphtv.graphs.graph import Graph
from graphtv.noise import graphs, pictures
from graphtv.noise.model import Noise


def fitted(
    frames: Sequence[tuple[Array, Graph]],
    confidence: Array | None = None,
    form: pictures.Form = "any",
) -> Noise:
    """Return the noise at a confidence of 1 in frames of (nodes, channels) values."""
    if all(graphs.is_picture(graph) for _, graph in frames):
        typical = 1.0
        if confidence is not None:
            # Where confidences differ, they already say how the level varies.
            given = confidence[confidence > 0]
            if given.size:
                typical, form = float(given.mean()), "uniform" if np.ptp(given) else form
            frames = [(np.where(confidence > 0, values, np.nan), graph) for values, graph in frames]
        fields = [values.T.reshape(-1, *graph.shape or ()) for values, graph in frames]
        if noise := pictures.fit(fields, form):
            return pictures.scaled(noise, typical**0.5)
    levels = np.array([graphs.levels(values, graph, confidence) for values, graph in frames])
    return Noise(graphs.overall(levels.ravel()))
