"""Chains, which carry series, and the product of a graph and a chain, for space and time."""

import numpy as np

from graphtv.checks import Array
from graphtv.graphs.graph import Graph


def chain_weights(graph: Graph) -> Array | None:
    """Return the weights of a graph whose edge i runs from node i to i + 1; None for any other.

    A grid gives one weight for all its edges, as an array of length 1.
    """
    size = graph.n_nodes
    if size < 2 or graph.n_edges != size - 1:
        return None
    if graph.shape is not None and graph.spacing is not None:
        return np.array([1 / graph.spacing[int(np.argmax(graph.shape))]])
    first, second = graph.edges.T
    is_chain = np.array_equal(first, np.arange(size - 1)) and np.array_equal(second, first + 1)
    return graph.weights if is_chain else None


def chain(times: Array) -> Graph:
    """Join rising `times` in a row. A weight is the median step over the edge's own."""
    steps = np.diff(times).astype(np.float64)
    if not steps.size or np.ptp(steps) <= 1e-9 * steps[0]:
        return Graph.grid(len(times))
    first = np.arange(len(steps))
    return Graph(np.column_stack([first, first + 1]), np.median(steps) / steps)


class Product(Graph):
    """Joins (node, moment) to the node's neighbours then, and to the node at the next moment.

    Its nodes are in the C order of a (nodes, moments) array. `ratio` multiplies the weights in
    space.
    """

    def __init__(self, space: Graph, time: Graph, ratio: float = 1.0) -> None:
        self.space, self.time, moments = space, time, time.n_nodes
        across = space.edges[:, None] * moments + np.arange(moments)[:, None]
        along = time.edges + moments * np.arange(space.n_nodes)[:, None, None]
        weights = np.repeat(ratio * space.weights, moments), np.tile(time.weights, space.n_nodes)
        edges = np.concatenate([across.reshape(-1, 2), along.reshape(-1, 2)])
        super().__init__(edges, np.concatenate(weights), space.n_nodes * moments)
