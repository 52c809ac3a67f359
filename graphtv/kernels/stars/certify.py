"""The duality gap of a denoising problem on any graph. `model/problem.py` states the formula.

Sums over the edges of a node are in float64, since a hub may have very many.
"""

from typing import Any

from graphtv.kernels.balls import BOTH, EDGE
from graphtv.kernels.jit import helper, kernel
from graphtv.kernels.nodes import fit, load_or_same, share, shrinkage
from graphtv.kernels.simd import (
    LANES,
    align_stack,
    full,
    gather,
    load,
    narrow,
    root,
    smaller,
    store,
    total,
    widen,
)
from graphtv.kernels.stars.slices import Array, Stars, net_flow, own_weight, place_squares, rise


@kernel
def leeway(first: int, last: int, graph: Stars, flow: Array, factors: Array) -> None:
    """Find by how much the flow around each node must shrink to fit in its ball."""
    for unit in range(first, last):
        node, squares = unit * LANES, widen(full(flow, 0))
        for place in range(graph.starts[unit], graph.starts[unit + 1], LANES):
            squares += widen(place_squares(flow, len(flow), place))
        store(factors, node, shrinkage(load_or_same(graph.radii, node), narrow(flow, squares)))


@helper
def _variation(graph: Stars, cover: int, u: Array, multipliers: Array, unit: int) -> Any:
    node, variation = unit * LANES, widen(full(u, 0))
    for place in range(graph.starts[unit], graph.starts[unit + 1], LANES):
        squares, weight = full(u, 0), own_weight(graph, cover, place)
        if cover == BOTH:
            weight *= share(load(multipliers, node), gather(multipliers, 0, graph.others, place))
        for channel in range(len(u)):
            value = weight * rise(graph, u, channel, node, place)
            squares += value * value
        if cover == EDGE:  # Each end pays half.
            squares = 0.5 * load_or_same(graph.radii, place) * root(squares)
        variation += widen(squares)
    return variation if cover == EDGE else widen(load_or_same(graph.radii, node)) * root(variation)


@kernel
def certify(
    first: int, last: int, graph: Stars, cover: int, data: Any, state: Any, factors: Array
) -> tuple[float, float, float]:
    """Return these slices' part of the objective and of the gap's two brackets."""
    align_stack()
    u, flow, multipliers = state
    variation = fidelity = pairing = imbalance = widen(full(u, 0))
    for unit in range(first, last):
        node = unit * LANES
        variation += _variation(graph, cover, u, multipliers, unit)
        for channel in range(len(u)):
            inflow = widen(full(u, 0))
            for place in range(graph.starts[unit], graph.starts[unit + 1], LANES):
                value = widen(net_flow(graph, cover, flow, channel, place))
                if cover == BOTH:
                    theirs = gather(factors, 0, graph.others, place)
                    value *= widen(smaller(load(factors, node), theirs))
                inflow -= widen(load_or_same(graph.weights, place)) * value
            at = channel * u.shape[1] + node
            pairing += inflow * widen(load(u, at))
            cost, misfit = fit(data, u, channel, at, narrow(u, inflow))
            fidelity += widen(cost)
            imbalance += widen(misfit)
    return total(variation + fidelity), total(variation - pairing), total(imbalance)
