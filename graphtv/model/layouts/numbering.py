"""An order of nodes and edges in which neighbours lie close in memory."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from graphtv.checks import Array
from graphtv.graphs.graph import Graph
from graphtv.kernels.edges import lists
from graphtv.model.constraints import Constraints

_WINDOW = 256  # Nodes sorted by degree at a time: runs of equal loops spare branch misses.


class Numbering(NamedTuple):
    """The graph renumbered. Fields not explained here are those of `kernels/edges/lists.py`."""

    nodes: Array  # The user's number of each node.
    edges: Array  # The user's number of each edge.
    reach: int  # The largest difference between the ends of an edge.
    leaving: Array
    first: Array
    second: Array
    around: Array
    touching: Array
    side: Array  # At each place: 0 at the edge's first node, 1 at its second.


_KNOWN: WeakKeyDictionary[Graph, dict[bool, Numbering]] = WeakKeyDictionary()


def numbering(constraints: Constraints) -> Numbering:
    """Number breadth first, as Cuthill and McKee do. The work is done once a graph."""
    known = _KNOWN.setdefault(constraints.graph, {})
    if constraints.mirrored not in known:
        known[constraints.mirrored] = _number(constraints.edges, constraints.graph.n_nodes)
    return known[constraints.mirrored]


def reweighted(graph: Graph, weights: Array) -> Graph:
    """Return a graph with the same edges and other weights, unchecked, and numbered alike."""
    other = Graph._simple(graph.edges, weights, graph.n_nodes)
    _KNOWN[other] = _KNOWN.setdefault(graph, {})
    return other


def _number(pairs: Array, size: int) -> Numbering:
    if pairs.size >= 2**32:
        raise ValueError(f"{len(pairs):,} edges are more than 32-bit indices can hold")
    ends = pairs.astype(np.uint32, order="C").ravel()
    starts, places = lists.grouped(ends, size)
    nodes = np.empty(size, np.uint32)
    lists.breadth_first(starts, places, ends, np.zeros(size, np.uint8), nodes)
    degrees = np.minimum(np.diff(starts).take(nodes), _WINDOW - 1)
    keys = np.arange(size, dtype=np.uint32) // _WINDOW * _WINDOW + degrees
    nodes = nodes.take(lists.grouped(keys, size + _WINDOW)[1])
    rank = np.empty_like(nodes)
    rank[nodes] = np.arange(size)
    renamed = rank.take(ends).reshape(-1, 2)
    leaving, edges = lists.grouped(renamed[:, 0].copy(), size)
    renamed = renamed.take(edges, axis=0)
    around, places = lists.grouped(renamed.ravel(), size)
    first, second = renamed[:, 0].copy(), renamed[:, 1].copy()
    reach = int(np.abs(first.view(np.int32) - second.view(np.int32)).max(initial=1))
    side = (places & 1).astype(np.uint8)
    return Numbering(nodes, edges, reach, leaving, first, second, around, places >> 1, side)
