"""The primal-dual iteration on any graph."""

from functools import cache
from typing import Any

from graphtv.kernels.balls import BOTH, EDGE, FIRST, GROWTH, MOMENTUM, SIGMA, TAU, TINY
from graphtv.kernels.jit import helper, kernel
from graphtv.kernels.nodes import adjust, descend, load_or_same, shrinkage
from graphtv.kernels.simd import LANES, align_stack, full, gather, larger, load, smaller, store
from graphtv.kernels.stars.slices import Array, Stars, net_flow, own_weight, rise, scale_place


@helper
def _dual(graph: Stars, channels: int, cover: int, unit: int, sigma: Any, state: Any) -> None:
    _, lead, flow, multipliers = state
    node, places = unit * LANES, range(graph.starts[unit], graph.starts[unit + 1], LANES)
    squares = full(flow, 0)
    for place in places:
        gain, size, factor = sigma * own_weight(graph, cover, place), full(flow, 0), full(flow, 1)
        if cover == BOTH:  # Summed in this order, both ends of an edge get the same bits.
            factor /= 1.0 + (load(multipliers, node) + gather(multipliers, 0, graph.others, place))
        for channel in range(channels):
            at = channel * flow.shape[1] + place
            value = load(flow, at) + gain * rise(graph, lead, channel, node, place)
            if cover == EDGE and channels == 1:
                radius = load_or_same(graph.radii, place)
                value = larger(smaller(value, radius), 0.0 - radius)
            store(flow, at, value * factor)
            size += value * value
        if cover == EDGE and channels > 1:
            scale_place(flow, channels, place, shrinkage(load_or_same(graph.radii, place), size))
        squares += size
    if cover == FIRST:
        factor = shrinkage(load_or_same(graph.radii, node), squares)
        for place in places:
            scale_place(flow, channels, place, factor)


@helper
def _primal(
    graph: Stars, channels: int, cover: int, unit: int, row: Array, data: Any, state: Any
) -> None:
    u, _, flow, multipliers = state
    node, squares = unit * LANES, full(u, TINY)
    tau = row[TAU] * load(graph.mobility, node)
    for channel in range(channels):
        inflow = full(u, 0)
        for place in range(graph.starts[unit], graph.starts[unit + 1], LANES):
            value = net_flow(graph, cover, flow, channel, place)
            inflow -= load_or_same(graph.weights, place) * value
            squares += value * value
        at = channel * u.shape[1] + node
        descend(data, state, channel, at, inflow, (tau, tau / (1.0 + tau)), row[MOMENTUM])
    if cover == BOTH:
        adjust(multipliers, node, squares, load_or_same(graph.radii, node), row[GROWTH])


@cache
def build(channels: int, cover: int) -> Any:
    """Build the loop that runs a list of half-steps. With `channels=0` it takes any number."""

    def sweep(tasks: Array, graph: Stars, steps: Array, data: Any, state: Any) -> None:
        align_stack()
        width = channels or len(state[0])
        for task in range(len(tasks)):
            iteration, primal = divmod(tasks[task, 0], 2)
            for unit in range(tasks[task, 1], tasks[task, 2]):
                if primal:
                    _primal(graph, width, cover, unit, steps[iteration], data, state)
                else:
                    _dual(graph, width, cover, unit, steps[iteration, SIGMA], state)

    return kernel(sweep, channels, cover)
