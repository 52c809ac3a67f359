"""The model of values on a network: plateaus, smooth or second order, by the least risk."""

import math

import numpy as np

from graphtv.checks import Array
from graphtv.graphs.chains import Product
from graphtv.graphs.graph import Graph
from graphtv.solvers.linear import thin
from graphtv.tuning import risk
from graphtv.tuning.family import Family

_FEWEST = 50  # Known values, to tell models apart.
_LEAD = 0.5  # In σ², times the root of their number: what another model must gain on the first.
_SECOND_ORDER = 4_000  # The most nodes on which that is tried, as each step is a factorisation.
_RATIOS = 0.05, 20


def choose(first: Family, is_free: bool) -> tuple[str, Family, float]:
    """Return a regulariser's name, its family and its strength. `first` is that of ``"dctv"``.

    Unless the solver `is_free` too, the first stays.
    """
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
