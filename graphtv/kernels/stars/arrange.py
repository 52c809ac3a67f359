"""Putting a graph's nodes in order, and its edges in their places."""

import numpy as np

from graphtv.kernels.jit import kernel
from graphtv.kernels.simd import LANES

Array = np.ndarray


@kernel
def neighbours(edges: Array, cursors: Array, out: Array) -> None:
    """List the neighbours of each node in `out`, from its cursor on."""
    for edge in range(len(edges)):
        for side in range(2):
            node = np.uint32(edges[edge, side])
            out[cursors[node]] = edges[edge, 1 - side]
            cursors[node] += 1


@kernel
def breadth_first(starts: Array, others: Array, seen: Array, order: Array) -> None:
    """List the nodes breadth first, starting each component from a far corner of it.

    `seen` comes filled with zeros, and `order` has one place to spare.
    """
    done = 0
    for root in range(len(seen)):
        if seen[root]:
            continue
        start, tail = root, done
        for visit in (1, 2):  # The second search starts where the first one ended.
            order[done], seen[start] = start, visit
            head, tail = done, done + 1
            while head < tail:
                start = order[head]
                head += 1
                for place in range(starts[start], starts[start + 1]):
                    other = order[np.uint64(tail)] = others[np.uint64(place)]
                    tail += seen[other] != visit  # A branch here would often be mispredicted.
                    seen[other] = visit
        done = tail


@kernel
def place(edges: Array, rank: Array, cursors: Array, others: Array, places: Array) -> int:
    """Give each end of an edge the next place of its node; return the most slices they span."""
    reach = 1
    for edge in range(len(edges)):
        for side in range(2):
            node = np.uint32(edges[edge, side])
            at = places[edge, side] = cursors[node]
            others[at] = rank[np.uint32(edges[edge, 1 - side])]
            cursors[node] += LANES
        reach = max(reach, abs(rank[edges[edge, 0]] // LANES - rank[edges[edge, 1]] // LANES))
    return reach
