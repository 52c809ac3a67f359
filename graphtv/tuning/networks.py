"""The model of values on a network: plateaus, smooth or second order, by the least risk."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from graphtv.checks import Array
from graphtv.graphs.chains import Product
from graphtv.graphs.graph import Graph
from graphtv.kernels.simd import LANES
from graphtv.model.layouts.numbering import numbering
from graphtv.solvers.linear import thin
from graphtv.tuning import risk
from graphtv.tuning.family import Family

_FEWEST = 50  # Known values, to tell models apart.
_LEAD = 0.5  # In σ², times the root of their number: what another model must gain on the first.
_SECOND_ORDER = 4_000  # The most nodes on which that is tried, as each step is a factorisation.
_MANY, _PART, _PARTS = 1_000_000, 120_000, 8  # Edges in a graph and in its sample; its pieces.
_KEPT = 0.8  # The share of their edges that the nodes of a sample must keep.
_RATIOS = 0.05, 20


def choose(first: Family, is_free: bool) -> tuple[str, Family, float]:
    """Return a regulariser's name, its family and its strength. `first` is that of ``"dctv"``.

    Unless the solver `is_free` too, the first stays.
    """
    if first.graph.n_edges > _MANY and first.guess:
        return _on_a_part(first, is_free)
    return _searched(first, is_free)


def _searched(first: Family, is_free: bool) -> tuple[str, Family, float]:
    risks = risk.search(first)
    best, count = ("dctv", first, risk.choose(first, risks)), np.count_nonzero(first.trust)
    if not (is_free and first.guess and first.sigma) or count < _FEWEST:
        return best
    margin = _LEAD * first.noise**2 / math.sqrt(count)
    least = min(risks.values()) - margin
    for name in ("laplacian", "trend"):
        family = first.under(name)
        risks = risk.search(family, hopeless=least + 0.25 * abs(least) + 4 * margin)
        if min(risks.values()) >= least:
            break
        best, least = (name, family, risk.choose(family, risks)), min(risks.values()) - margin
        if first.values.size > _SECOND_ORDER or not thin(first.graph, _SECOND_ORDER):
            break
    return best


def _on_a_part(whole: Family, is_free: bool) -> tuple[str, Family, float]:
    """Choose on a small graph that is like the whole; or if there is none, by the rule."""
    nodes, graph = _neighbourhoods(whole.graph) or _scale_model(whole)
    if whole.trust[nodes].any():
        part = Family(whole.values[nodes], graph, whole.trust[nodes], "dctv", whole.sigma)
        name, _, strength = _searched(part, is_free)
        return name, whole if name == "dctv" else whole.under(name), strength
    return "dctv", whole, risk.first(whole)


def _neighbourhoods(graph: Graph) -> tuple[Array, Graph] | None:
    """Cut a few out; None if they would lose many edges, as where a few steps reach everything."""
    order = numbering(graph)
    if LANES * order.reach > graph.n_nodes / 10:
        return None
    seeds = np.random.default_rng(0).choice(order.nodes, _PARTS)
    kept = _around(graph, seeds, int(graph.n_nodes * _PART / graph.n_edges))
    inside = kept[graph.edges]
    edges, numbers = inside[:, 0] & inside[:, 1], np.cumsum(kept) - 1
    if 2 * np.count_nonzero(edges) < _KEPT * np.count_nonzero(inside):
        return None
    part = Graph.unchecked(numbers[graph.edges[edges]], graph.weights[edges], int(kept.sum()))
    return np.flatnonzero(kept), part


def _scale_model(whole: Family) -> tuple[Array, Graph]:
    """Keep every so manyth node by its pilot value, and lead its edges to those that are kept.

    Each goes to the node whose pilot is nearest to that of its own end. In a graph with no short
    cycles, what matters is how many neighbours a node has and what they are like, and that stays.
    """
    graph, step = whole.graph, 2 * whole.graph.n_edges // _PART
    order = np.argsort(whole.pilot[:, whole.pilot.std(axis=0).argmax()])
    rank = np.empty(graph.n_nodes, np.int32)
    rank[order] = np.arange(graph.n_nodes)
    lots = np.random.default_rng(0).random(graph.n_edges) < 0.5  # Which end an edge leaves from.
    kept = rank[np.where(lots, *graph.edges.T)] % step == 0
    return order[::step], Graph(
        rank[graph.edges[kept]] // step, graph.weights[kept], len(order[::step])
    )


def _around(graph: Graph, seeds: Array, size: int) -> Array:
    """Mark the `size` nodes that are the fewest steps from any seed."""
    first, second = graph.edges.T.astype(np.int32)
    links = sparse.csr_array((np.ones(len(first)), (first, second)), (graph.n_nodes,) * 2)
    steps = csgraph.dijkstra(links, False, seeds, min_only=True)
    kept = np.zeros(graph.n_nodes, bool)
    kept[np.argpartition(steps, size)[:size]] = True
    return kept


def balanced(values: Array, graph: Graph) -> Graph:
    """Weigh a product's edges in space against those in time, by how alike their ends are."""
    if not isinstance(graph, Product) or not (graph.space.n_edges and graph.time.n_edges):
        return graph
    first, second = graph.edges.T
    squares = np.square(values[first] - values[second]).sum(axis=1)
    parts = np.split(squares, [graph.space.n_edges * graph.time.n_nodes])
    if any(np.isnan(part).all() for part in parts):
        return graph
    space, time = map(np.nanmean, parts)
    noise = 0.7 * min(space, time)  # Both hold the same noise, which says nothing of the signal.
    ratio = math.sqrt((time - noise) / (space - noise)) if noise else 1.0
    return Product(graph.space, graph.time, float(np.clip(ratio, *_RATIOS)))
