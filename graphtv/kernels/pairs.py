"""The primal-dual iteration and its gap for mirrored balls, one edge at a time.

A vector is the channels of one node. An edge is listed once, at the lower of its nodes, and holds
the flows of its two balls side by side, both counted from the lower node. So the flows are read in
order, and only the far smaller node fields are read and written out of it.

An edge adds its share to a sum at its upper node. When the loop gets there the sum is whole, and it
is cleared for the next iteration. So nodes must be taken in order, by one thread.
"""

from typing import Any, NamedTuple

import numpy as np

from graphtv.kernels.balls import MOMENTUM, SIGMA, TAU, TINY
from graphtv.kernels.jit import helper, kernel
from graphtv.kernels.simd import larger, of_width, smaller, store, total, widen

Array = np.ndarray

WIDTH = 4
load, full = of_width(WIDTH)


class Pairs(NamedTuple):
    starts: Array  # Node n has edges starts[n] to starts[n + 1].
    uppers: Array  # The other node of each edge.
    weights: Array
    mobility: Array  # Each node's primal step, relative to that of a typical node.
    radii: Array
    factors: Array  # Room for what brings each node's flows into its ball,
    squares: Array  # and fields of zeros for the sums.
    inflows: Array


@kernel
def arrange(edges: Array, weights: Array, pairs: Pairs, places: Array, degrees: Array) -> int:
    """Sort edges by their lower node, and add their squared weights to the `degrees` at both.

    `starts` comes filled with zeros, with a place to spare. Return the longest span of an edge.
    """
    starts, reach = pairs.starts, 1
    for edge in range(len(edges)):
        starts[np.uint64(min(edges[edge, 0], edges[edge, 1]) + 2)] += 1
    for node in range(2, len(starts)):
        starts[node] += starts[node - 1]
    for edge in range(len(edges)):
        lower, upper = min(edges[edge, 0], edges[edge, 1]), max(edges[edge, 0], edges[edge, 1])
        at = places[edge] = starts[np.uint64(lower + 1)]
        starts[np.uint64(lower + 1)] += 1
        pairs.uppers[at], pairs.weights[at] = upper, weights[edge]
        degrees[np.uint64(lower)] += weights[edge] ** 2
        degrees[np.uint64(upper)] += weights[edge] ** 2
        reach = max(reach, upper - lower)
    return reach


@helper
def _dual(pairs: Pairs, node: int, sigma: Any, lead: Array, flow: Array) -> None:
    here, squares = load(lead, WIDTH * node), load(pairs.squares, WIDTH * node)
    for edge in range(pairs.starts[node], pairs.starts[node + 1]):
        upper, at = WIDTH * np.int64(pairs.uppers[np.uint64(edge)]), 2 * WIDTH * np.int64(edge)
        rise = (load(lead, upper) - here) * (sigma * pairs.weights[np.uint64(edge)])
        own, theirs = load(flow, at) + rise, load(flow, at + WIDTH) + rise
        store(flow, at, own)
        store(flow, at + WIDTH, theirs)
        squares += own * own
        store(pairs.squares, upper, load(pairs.squares, upper) + theirs * theirs)
    store(pairs.squares, WIDTH * node, full(flow, 0))
    pairs.factors[node] = min(pairs.radii[node] / np.sqrt(total(squares + TINY)), 1)


@helper
def _primal(pairs: Pairs, node: int, row: Array, data: Any, state: Any) -> None:
    u, lead, flow, _ = state
    observed, confidence, box = data
    here = WIDTH * node
    inflow, factor = load(pairs.inflows, here), pairs.factors[node]
    for edge in range(pairs.starts[node], pairs.starts[node + 1]):
        other, at = pairs.uppers[np.uint64(edge)], 2 * WIDTH * np.int64(edge)
        own, theirs = load(flow, at) * factor, load(flow, at + WIDTH) * pairs.factors[other]
        store(flow, at, own)
        store(flow, at + WIDTH, theirs)
        both, upper = (own + theirs) * pairs.weights[np.uint64(edge)], WIDTH * np.int64(other)
        inflow -= both
        store(pairs.inflows, upper, load(pairs.inflows, upper) + both)
    store(pairs.inflows, here, full(flow, 0))
    old, tau = load(u, here), full(u, row[TAU]) * pairs.mobility[node]
    trust = load(confidence, here) if confidence.size else full(u, 1)
    new = old + tau / (1.0 + tau * trust) * (trust * (load(observed, here) - old) - inflow)
    new = smaller(larger(new, load(box, 0)), load(box, WIDTH))
    store(u, here, new)
    store(lead, here, new + row[MOMENTUM] * (new - old))


@kernel
def sweep(tasks: Array, pairs: Pairs, steps: Array, data: Any, state: Any) -> None:
    """Run a list of half-steps."""
    for task in range(len(tasks)):
        iteration, primal = divmod(tasks[task, 0], 2)
        row = steps[iteration]
        sigma = pairs.weights.dtype.type(row[SIGMA])
        for node in range(max(tasks[task, 1], 0), tasks[task, 2]):
            if primal:
                _primal(pairs, node, row, data, state)
            else:
                _dual(pairs, node, sigma, state[1], state[2])


@kernel
def certify(
    pairs: Pairs, data: Any, u: Array, flow: Array, sums: Array
) -> tuple[float, float, float]:
    """Return the objective and the gap's two brackets. `sums` is a float64 flow of zeros a node."""
    observed, confidence, box = data
    variation = 0.0
    fidelity = pairing = imbalance = full(sums, 0)
    for node in range(len(pairs.radii)):
        at = WIDTH * node
        here, squares, inflow = widen(load(u, at)), load(sums, 2 * at), load(sums, 2 * at + WIDTH)
        for edge in range(pairs.starts[node], pairs.starts[node + 1]):
            upper, place = WIDTH * np.int64(pairs.uppers[np.uint64(edge)]), 2 * WIDTH * edge
            weight = pairs.weights[np.uint64(edge)]
            rise = (widen(load(u, upper)) - here) * weight
            both = (widen(load(flow, place)) + widen(load(flow, place + WIDTH))) * weight
            squares += rise * rise
            inflow -= both
            store(sums, 2 * upper, load(sums, 2 * upper) + rise * rise)
            store(sums, 2 * upper + WIDTH, load(sums, 2 * upper + WIDTH) + both)
        variation += pairs.radii[node] * np.sqrt(total(squares))
        pairing += inflow * here
        seen = widen(load(observed, at))
        trust = widen(load(confidence, at)) if confidence.size else full(sums, 1)
        best = larger((0.0 - inflow) / (trust + TINY), widen(load(box, 0)) - seen)
        best, error = smaller(best, widen(load(box, WIDTH)) - seen), here - seen
        fidelity += 0.5 * trust * error * error
        imbalance += (error - best) * (0.5 * trust * (error + best) + inflow)
    return variation + total(fidelity), variation - total(pairing), total(imbalance)
