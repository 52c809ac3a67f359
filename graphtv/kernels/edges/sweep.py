"""The primal-dual iteration on a list of edges."""

from functools import cache
from typing import Any

import numpy as np

from graphtv.kernels.balls import (
    BOTH,
    EDGE,
    FIRST,
    MOMENTUM,
    PRESSURE_GAIN,
    PRESSURE_LIMIT,
    SIGMA,
    TAU,
    TINY,
)
from graphtv.kernels.edges.lists import Array, Lists, edge_squares
from graphtv.kernels.jit import helper, kernel


@helper
def _dual(
    graph: Lists, channels: int, cover: int, start: int, stop: int, sigma: float, state: Any
) -> None:
    _, lead, flow, pressure = state
    real = flow.dtype.type
    for edge in range(np.uint64(graph.leaving[start]), np.uint64(graph.leaving[stop])):
        first, second = graph.first[edge], graph.second[edge]
        gain, factor = real(sigma) * graph.weights[edge], real(1)
        if cover == BOTH:
            factor /= real(1) + pressure[first] + pressure[second]
        for channel in range(channels):
            value = flow[edge, channel] + gain * (lead[second, channel] - lead[first, channel])
            if cover == EDGE and channels == 1:
                value = max(min(value, graph.radii[edge]), -graph.radii[edge])
            flow[edge, channel] = value * factor
        if cover == EDGE and channels > 1:
            size = np.sqrt(edge_squares(flow, edge, channels) + real(TINY))
            factor = min(graph.radii[edge] / size, real(1))
            for channel in range(channels):
                flow[edge, channel] *= factor
    if cover == FIRST:
        for node in range(np.uint64(start), np.uint64(stop)):
            low, high = np.uint64(graph.leaving[node]), np.uint64(graph.leaving[1:][node])
            squares = real(TINY)
            for edge in range(low, high):
                squares += edge_squares(flow, edge, channels)
            factor = min(graph.radii[node] / np.sqrt(squares), real(1))
            for edge in range(low, high):
                for channel in range(channels):
                    flow[edge, channel] *= factor


@helper
def _primal(
    graph: Lists,
    channels: int,
    cover: int,
    start: int,
    stop: int,
    row: Array,
    data: Any,
    state: Any,
) -> None:
    observed, confidence, box = data
    u, lead, flow, pressure = state
    real = flow.dtype.type
    momentum = real(row[MOMENTUM])
    for node in range(np.uint64(start), np.uint64(stop)):
        tau, squares = real(row[TAU]) * graph.mobility[node], real(0)
        for channel in range(channels):
            inflow = real(0)
            for place in range(np.uint64(graph.around[node]), np.uint64(graph.around[1:][node])):
                value = flow[graph.touching[place], channel]
                inflow += graph.signed[place] * value
                squares += value * value
            trust = confidence[node, channel] if confidence.size else real(1)
            old = u[node, channel]
            force = trust * (observed[node, channel] - old) - inflow
            new = old + force * (tau / (real(1) + tau * trust))
            new = min(max(new, box[0, channel]), box[1, channel])
            u[node, channel] = new
            lead[node, channel] = new + momentum * (new - old)
        if cover == BOTH:
            old = pressure[node]
            excess = np.sqrt(squares) / (graph.radii[node] + real(TINY)) - real(1)
            new = (old + real(PRESSURE_GAIN) * (real(0.5) + old) * excess) / momentum
            pressure[node] = min(max(new, real(0)), real(PRESSURE_LIMIT))


@cache
def build(channels: int, cover: int) -> Any:
    """Build the loop that runs a list of half-steps. With `channels=0` it takes any number."""

    def sweep(tasks: Array, graph: Lists, steps: Array, data: Any, state: Any) -> None:
        width = channels or state[0].shape[1]
        for task in range(len(tasks)):
            iteration, primal = divmod(tasks[task, 0], 2)
            start, stop = tasks[task, 1], tasks[task, 2]
            if primal:
                _primal(graph, width, cover, start, stop, steps[iteration], data, state)
            else:
                _dual(graph, width, cover, start, stop, steps[iteration, SIGMA], state)

    return kernel(sweep, channels, cover)
