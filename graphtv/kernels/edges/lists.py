"""How a graph lies in memory.

A node field is (nodes, channels) and a flow is (edges, channels), the edges sorted by their first
node. Indices are unsigned, which spares each access a test for a negative index.
"""

from typing import NamedTuple

import numpy as np

from graphtv.kernels.jit import helper, kernel

Array = np.ndarray


class Lists(NamedTuple):
    """The edges, and the edges around each node."""

    leaving: Array  # Node i is the first node of edges leaving[i] to leaving[i + 1].
    first: Array
    second: Array
    weights: Array
    around: Array  # Node i has places around[i] to around[i + 1] in the next two arrays.
    touching: Array  # The edge at a place.
    signed: Array  # Its entry in the incidence matrix; negative, or -0.0, at its first node.
    mobility: Array  # Each node's primal step, relative to that of a typical node.
    radii: Array  # One a ball: for each node, or for each edge if α = ∞.


@helper
def edge_squares(flow: Array, edge: int, channels: int) -> float:
    squares = flow[edge, 0] * flow[edge, 0]
    for channel in range(1, channels):
        squares += flow[edge, channel] * flow[edge, channel]
    return squares


@kernel
def group(keys: Array, starts: Array, order: Array) -> None:
    """Sort by counting: `order[starts[k]:starts[k + 1]]` lists where k stands in `keys`.

    `starts` comes filled with zeros.
    """
    for key in keys:
        starts[key] += 1
    for key in range(1, len(starts)):
        starts[key] += starts[key - 1]
    for place in range(len(keys) - 1, -1, -1):
        starts[keys[place]] -= 1
        order[starts[keys[place]]] = place


def grouped(keys: Array, count: int) -> tuple[Array, Array]:
    """Return the `starts` and `order` of `group`, for keys below `count`."""
    starts, order = np.zeros(count + 1, np.uint32), np.empty(len(keys), np.uint32)
    group(keys, starts, order)
    return starts, order


@kernel
def breadth_first(starts: Array, places: Array, ends: Array, seen: Array, order: Array) -> None:
    """List the nodes breadth first, starting each component from a far corner of it.

    `starts` and `places` group `ends`, the flattened edges. `seen` comes filled with zeros.
    """
    done = 0
    for root in range(len(order)):
        if seen[root]:
            continue
        order[done], tail = root, done
        for visit in (1, 2):  # The second search starts where the first one ended.
            order[done] = order[tail]
            seen[order[done]] = visit
            head = tail = done
            while head <= tail:
                node = order[head]
                head += 1
                for place in range(starts[node], starts[node + 1]):
                    other = ends[places[place] ^ 1]
                    if seen[other] != visit:
                        seen[other] = visit
                        tail += 1
                        order[tail] = other
        done = tail + 1
