"""Chains, which carry series, and the product of a graph and a chain, for space and time."""

import numpy as np

from graphtv import checks
from graphtv.checks import Array
from graphtv.graphs.graph import Graph


class Chain(Graph):
    """Edge i runs from node i to i + 1. It takes over `weights`, and lists no edge until asked."""

    def __init__(self, weights: Array) -> None:
        self._n_nodes, self._weights = len(weights) + 1, checks.frozen(weights)

    @property
    def n_edges(self) -> int:
        return len(self._weights)

    @property
    def weights(self) -> Array:
        return self._weights.view()

    def _listed(self) -> tuple[Array, Array]:
        if self._lists is None:
            self._lists = checks.frozen(np.arange(self.n_edges)[:, None] + [0, 1]), self._weights
        return self._lists


def chain_weights(graph: Graph) -> Array | None:
    """Return the weights of a graph whose edge i runs from node i to i + 1; None for any other.

    A grid gives one weight for all its edges, as an array of length 1.
    """
    size = graph.n_nodes
    if size < 2 or graph.n_edges != size - 1:
        return None
    if graph.shape is not None and graph.spacing is not None:
        return np.array([1 / graph.spacing[int(np.argmax(graph.shape))]])
    if isinstance(graph, Chain):
        return graph.weights
    first, second = graph.edges.T
    is_chain = np.array_equal(first, np.arange(size - 1)) and np.array_equal(second, first + 1)
    return graph.weights if is_chain else None


def chain(times: Array) -> Graph:
    """Join rising `times` in a row. A weight is the median step over the edge's own."""
    steps = np.diff(times).astype(np.float64, copy=False)
    if not steps.size or np.ptp(steps) <= 1e-6 * steps[0]:
        return Graph.grid(len(times))
    return Chain(np.median(steps) / steps)


class Product(Graph):
    """Joins (node, moment) to the node's neighbours then, and to the node at the next moment.

    Its nodes are in the C order of a (nodes, moments) array, and the edges in space come first.
    `ratio` multiplies their weights.
    """

    def __init__(self, space: Graph, time: Graph, ratio: float = 1.0) -> None:
        self.space, self.time, moments = space, time, time.n_nodes
        across = space.edges[:, None] * moments + np.arange(moments)[:, None]
        along = time.edges + moments * np.arange(space.n_nodes)[:, None, None]
        weights = np.repeat(ratio * space.weights, moments), np.tile(time.weights, space.n_nodes)
        edges = np.concatenate([across.reshape(-1, 2), along.reshape(-1, 2)])
        self._n_nodes = space.n_nodes * moments
        self._lists = checks.frozen(edges), checks.frozen(np.concatenate(weights))
