"""How any graph lies in memory.

A *slice* is one vector of nodes. It has a vector of *places* for the first edge of each of its
nodes, one for the second, and so on; spare places lead back to their own node. A node field is
(channels, nodes) and a flow is (channels, places), counted outwards. So an edge has two places:
they hold the same flow with opposite signs, or, where balls are disjoint, each ball's own flow.
That doubles the arithmetic, but leaves one scattered read a place and no scattered write.
"""

from typing import Any, NamedTuple

import numpy as np

from graphtv.kernels.balls import FIRST
from graphtv.kernels.jit import helper
from graphtv.kernels.nodes import load_or_same
from graphtv.kernels.simd import full, gather, load, store

Array = np.ndarray


class Stars(NamedTuple):
    """The edges around each node. The last three arrays are one vector if their values agree."""

    starts: Array  # Slice s has places starts[s] to starts[s + 1].
    others: Array  # The node at the far end of each place.
    twins: Array  # The other place of the same edge; only where balls are disjoint.
    mobility: Array  # Each node's primal step, relative to that of a typical node.
    weights: Array
    owned: Array  # 1 if the place lies in the ball of its node, and else 0.
    radii: Array  # One a ball: for each node, or for each place if α = ∞.


@helper
def rise(graph: Stars, u: Array, channel: int, node: int, place: int) -> Any:
    row = channel * u.shape[1]
    return gather(u, row, graph.others, place) - load(u, row + node)


@helper
def own_weight(graph: Stars, cover: int, place: int) -> Any:
    weight = load_or_same(graph.weights, place)
    return weight * load_or_same(graph.owned, place) if cover == FIRST else weight


@helper
def net_flow(graph: Stars, cover: int, flow: Array, channel: int, place: int) -> Any:
    row = channel * flow.shape[1]
    value = load(flow, row + place)
    return value - gather(flow, row, graph.twins, place) if cover == FIRST else value


@helper
def place_squares(flow: Array, channels: int, place: int) -> Any:
    squares = full(flow, 0)
    for channel in range(channels):
        value = load(flow, channel * flow.shape[1] + place)
        squares += value * value
    return squares


@helper
def scale_place(flow: Array, channels: int, place: int, factor: Any) -> None:
    for channel in range(channels):
        at = channel * flow.shape[1] + place
        store(flow, at, load(flow, at) * factor)
