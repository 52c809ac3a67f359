"""The noise level on an irregular graph.

Every step is a continuous, symmetric function of the data, so that numbering the nodes or edges
another way changes the level by rounding only, unless the graph is so large that it is sampled.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from graphtv.checks import Array
from graphtv.graphs.graph import Graph

_WINDOW = 2.0  # In noise levels: the width of the Gaussian window that shuts out jumps.
_MEDIAN = 0.6744897501960817  # Of |x|, for a standard normal x.
_MANY = 1_000_000  # Edges, beyond which a sample is read.
_FEW = 30  # Samples too few to tell jumps from noise, or to choose among estimates.


def is_picture(graph: Graph) -> bool:
    """Tell whether a graph is a grid of two or more axes, where the rules for images hold."""
    return graph.shape is not None and max(graph.shape) < graph.n_nodes


def levels(values: Array, graph: Graph, confidence: Array | None = None) -> Array:
    """Return each channel's level at a confidence of 1. NaN, or no confidence, is missing.

    It is NaN for a channel in which no two values are connected.
    """
    trust = np.broadcast_to(1.0 if confidence is None else confidence, values.shape)
    pairs, weights = graph.edges, graph.weights
    if not weights.all():
        pairs, weights = pairs[weights > 0], weights[weights > 0]
    channels = zip(values.T, trust.T, strict=True)
    return np.array([_level(column, own, pairs, weights) for column, own in channels])


def overall(levels: Array) -> float:
    """Return one level for all channels."""
    known = levels[~np.isnan(levels)]
    return float(np.hypot.reduce(known) / np.sqrt(known.size)) if known.size else 0.0


def _level(values: Array, trust: Array, pairs: Array, weights: Array) -> float:
    known = (trust > 0) & ~np.isnan(values)
    if known.sum() < 2:
        return np.nan
    if not known.all():
        pairs, weights = _among(known, values, pairs, weights)
    if not len(pairs):
        return np.nan
    values = np.where(known, values.astype(np.float64) - values[known].min(), 0)
    span = values.max() or 1.0
    values /= span
    variance = 1 / np.where(known, trust, np.inf)
    (first, second), weights, size = pairs.T, weights / weights.max(), len(values)

    def around(at_first: Array, at_second: Array) -> Array:
        """Sum, for each node, what its neighbours hold."""
        return np.bincount(first, at_second, size) + np.bincount(second, at_first, size)

    degree = around(weights, weights)
    total = around(weights * values[first], weights * values[second])
    blur = around(weights**2 * variance[first], weights**2 * variance[second])
    some = slice(None, None, 1 + len(pairs) // _MANY)
    first, second, weights = first[some], second[some], weights[some]
    differences = (values[second] - values[first]) / np.sqrt(variance[first] + variance[second])
    if len(pairs) < _FEW:
        return span * float(np.median(np.abs(differences))) / _MEDIAN

    # An edge is unlikely to cross a jump if the other neighbours of its two ends agree. That
    # judgement does not see the edge's own noise, so it biases nothing.
    def others(own: Array, other: Array) -> Array:
        rest = degree[own] - weights
        mean = np.full(len(own), np.nan)
        is_alone = rest <= 1e-6 * weights
        return np.divide(total[own] - weights * values[other], rest, out=mean, where=~is_alone)

    contrast = np.nan_to_num(np.abs(others(first, second) - others(second, first)))
    typical = 1.5 * np.quantile(contrast, 0.6) + 1e-9
    across = _spread(differences, weights / (1 + (contrast / typical) ** 4))
    del contrast, differences

    # The departure from the neighbours' mean is hurt more by jumps, but is blind to slopes.
    linked = degree > 1e-100
    departure = values[linked] - total[linked] / degree[linked]
    departure /= np.sqrt(variance[linked] + blur[linked] / degree[linked] ** 2)
    return span * min(across, _spread(departure, 1.0) if linked.sum() >= _FEW else np.inf)


def _spread(samples: Array, weights: Array | float) -> float:
    """Return the standard deviation of the Gaussian that fits the middle of the samples."""
    squares = samples * samples

    def fitted(variance: float, width: float, rounds: int) -> float:
        for _ in range(rounds):
            if variance <= 1e-28 * squares.max():
                return 0.0
            window = weights * np.exp(squares * (-0.5 / (width**2 * variance)))
            variance = float(window @ squares / (window.sum() or 1)) * (1 + width**-2)
        return variance

    wide = fitted(float(np.median(squares)) / _MEDIAN**2, _WINDOW, 6)
    # A narrower window is fooled less by small jumps, more by chance, so it must be clearly lower.
    narrow = fitted(wide, _WINDOW / 2, 8)
    return min(wide**0.5, narrow**0.5 * (1 + 2 / len(samples) ** 0.5))


def _among(known: Array, values: Array, pairs: Array, weights: Array) -> tuple[Array, Array]:
    """Return the edges between known nodes; where those are scarce, bridge the unknown ones."""
    direct = known[pairs[:, 0]] & known[pairs[:, 1]]
    if 2 * direct.sum() >= known.sum():
        return pairs[direct], weights[direct]
    # Each node joins the nearest known one. A root reaches those by edges whose lengths are below
    # 1 and grow with the value, which settles ties and is read back from the distance.
    size, sources = len(known), np.flatnonzero(known)
    sources = sources[np.argsort(values[sources], kind="stable")]
    lengths = np.r_[np.ones(2 * len(pairs)), (np.arange(len(sources)) + 0.5) / len(sources)]
    tails = np.r_[pairs[:, 0], pairs[:, 1], np.full(len(sources), size)].astype(np.int32)
    heads = np.r_[pairs[:, 1], pairs[:, 0], sources].astype(np.int32)
    links = sparse.csr_array((lengths, (tails, heads)), shape=(size + 1, size + 1))
    distance = np.nan_to_num(csgraph.dijkstra(links, indices=size)[:size], posinf=0)
    owner = sources[(distance % 1 * len(sources)).astype(np.intp)]
    bridged = Graph(owner[pairs], weights, size)
    return bridged.edges, bridged.weights
