"""The noise level of a series."""

from typing import Any

import numpy as np

from graphtv.checks import Array
from graphtv.graphs.chains import Chain
from graphtv.noise import graphs

_WINDOWS, _LENGTH = 40, 500  # What is read of a long series.


def level(times: Array, values: Array, trust: Any) -> float:
    """Return the level at a confidence of 1, in readings with no gaps."""
    nodes = np.arange(min(len(values), 2 * _WINDOWS * _LENGTH))
    if len(nodes) < len(values):
        starts = np.linspace(0, len(values) - _LENGTH, _WINDOWS).astype(np.intp)
        nodes = (starts[:, None] + np.arange(_LENGTH)).ravel()
    graph = Chain((np.diff(nodes) == 1) / np.diff(times[nodes]))
    confidence = np.broadcast_to(trust, len(values))[nodes, None]
    return graphs.overall(graphs.levels(values[nodes, None], graph, confidence))
