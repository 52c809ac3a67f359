"""An order of nodes in which neighbours lie close in memory, and a place for each edge's ends."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from graphtv.checks import Array
from graphtv.graphs.graph import Graph
from graphtv.kernels.grouping import grouped
from graphtv.kernels.simd import LANES
from graphtv.kernels.stars import arrange

_WINDOW = 1024  # The fewest nodes sorted by degree at a time, so that few places are spare.


class Numbering(NamedTuple):
    """The graph renumbered. `starts` and `others` are those of `kernels/stars/slices.py`."""

    nodes: Array  # The user's number of each node.
    rank: Array  # The other way round.
    places: Array  # (edges, 2): where the ends of each of the user's edges are.
    reach: int  # The most slices between the ends of an edge.
    starts: Array
    others: Array
    has_leaves: bool


_KNOWN: WeakKeyDictionary[Graph, Numbering] = WeakKeyDictionary()


def numbering(graph: Graph) -> Numbering:
    """Number breadth first, as Cuthill and McKee do. The work is done once a graph."""
    if graph not in _KNOWN:
        _KNOWN[graph] = _number(np.ascontiguousarray(graph.edges), graph.n_nodes)
    return _KNOWN[graph]


def reweighted(graph: Graph, weights: Array) -> Graph:
    """Return a graph with the same edges and other weights, unchecked, and numbered alike."""
    other = Graph.unchecked(graph.edges, weights, graph.n_nodes)
    _KNOWN[other] = numbering(graph)
    return other


def _number(edges: Array, size: int) -> Numbering:
    degrees = np.bincount(edges.ravel(), minlength=size)
    nodes = breadth_first(edges, degrees)
    # A hub's neighbours lie far apart in any order, so a window as wide costs nothing more.
    peak = int(degrees.max())
    window = max(_WINDOW, 4 * peak)
    keys = np.arange(size) // window * (peak + 1) + degrees[nodes]
    nodes = nodes[grouped(keys, int(keys.max()) + 1)[1]]
    rank = np.empty(size, np.uint32)
    rank[nodes] = np.arange(size)

    depths = np.maximum.reduceat(degrees[nodes], np.arange(0, size, LANES))
    starts = LANES * np.concatenate([[0], depths.cumsum()])
    if starts[-1] >= 2**32:
        raise ValueError(f"{len(edges):,} edges are more than 32-bit indices can hold")
    own = np.arange(len(depths) * LANES, dtype=np.uint32).reshape(-1, LANES)
    others, places = own.repeat(depths, axis=0).ravel(), np.empty(edges.shape, np.uint32)
    cursors = (starts[rank // LANES] + rank % LANES).astype(np.uint32)
    reach = arrange.place(edges, rank, cursors, others, places)
    return Numbering(nodes, rank, places, reach, starts, others, bool((degrees == 1).any()))


def breadth_first(edges: Array, degrees: Array) -> Array:
    """List the nodes so that neighbours lie close; `degrees` counts the edges at each."""
    starts = np.concatenate([[0], degrees.cumsum()])
    others, order = np.empty(edges.size, np.uint32), np.empty(len(starts), np.uint32)
    arrange.neighbours(edges, starts.astype(np.uint32), others)
    arrange.breadth_first(starts, others, np.zeros(len(degrees), np.uint8), order)
    return order[:-1]
