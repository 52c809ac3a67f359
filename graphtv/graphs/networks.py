"""Edges and weights out of a NetworkX graph, and into one."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray


def networkx_edges(
    network: Any, weight: str | None = "weight"
) -> tuple[NDArray[np.intp], NDArray[np.float64], list[Hashable]]:
    """Return the edges as listed, their weights, and the nodes' labels in the graph's own order.

    An edge without the attribute `weight` weighs 1.
    """
    labels = list(network)
    places = {label: place for place, label in enumerate(labels)}
    count = network.number_of_edges()
    edges, weights = np.empty((count, 2), np.intp), np.ones(count)
    weighed = False
    for row, (first, second, attributes) in enumerate(network.edges(data=True)):
        edges[row] = places[first], places[second]
        if weight is None or weight not in attributes:
            continue
        weighed = True
        try:
            weights[row] = float(attributes[weight])
        except (TypeError, ValueError, OverflowError):
            weights[row] = math.nan
        if not 0 <= weights[row] < math.inf:
            raise ValueError(
                f"edge ({first!r}, {second!r}) has {weight} {attributes[weight]!r}; "
                "a weight must be a finite number, 0 or more"
            )
    if count and not weighed and weight not in (None, "weight"):
        raise ValueError(f"no edge has the attribute {weight!r} that was named as the weight")
    return edges, weights, labels


def to_networkx(edges: np.ndarray, weights: np.ndarray, labels: Sequence[Hashable]) -> Any:
    """Build the undirected NetworkX graph whose nodes are `labels`, in their order."""
    import networkx

    network = networkx.Graph()
    network.add_nodes_from(labels)
    ends = ([labels[node] for node in side] for side in edges.T.tolist())
    network.add_weighted_edges_from(zip(*ends, weights.tolist(), strict=True))
    return network
