"""The primal-dual iteration on a grid."""

from functools import cache
from typing import Any

from graphtv.kernels.balls import BOTH, EDGE, GROWTH, MIRRORED, MOMENTUM, SIGMA, TAU, TINY
from graphtv.kernels.grid.sheets import (
    Array,
    Form,
    Grid,
    inflow_at,
    locate,
    radius_at,
    rise,
    scale_edge,
    slot,
    weight_ahead,
    weight_behind,
)
from graphtv.kernels.jit import helper, kernel
from graphtv.kernels.nodes import descend, press, shrinkage
from graphtv.kernels.simd import LANES, full, larger, load, smaller, store


@helper
def _push(
    grid: Grid, form: Form, state: Any, copy: int, axis: int, node: int, step: int, gain: Any
) -> Any:
    """Add `gain` times the rise along an edge to its flow, and return the flow's squared size."""
    _, lead, flow, _ = state
    squares = full(flow, 0)
    for channel in range(form.channels):
        edge = slot(grid, form, copy, channel, axis, node)
        value = load(flow, edge) + gain * rise(grid, lead, channel, node, step)
        store(flow, edge, value)
        squares += value * value
    return squares


@helper
def _dual(grid: Grid, form: Form, line: int, sigma: float, state: Any) -> None:
    _, _, flow, pressure = state
    start, ahead, behind = locate(grid, line)
    for x in range(0, grid.width, LANES):
        node = start + x
        squares = full(flow, 0)
        for axis in range(form.axes):
            step = ahead[axis]
            size = _push(
                grid, form, state, 0, axis, node, step, weight_ahead(grid, axis, x) * sigma
            )
            if form.cover == EDGE:
                radius = smaller(radius_at(grid, node), radius_at(grid, node + step))
                if form.channels == 1:
                    edge = slot(grid, form, 0, 0, axis, node)
                    store(flow, edge, larger(smaller(load(flow, edge), radius), 0.0 - radius))
                else:
                    scale_edge(grid, form, flow, 0, axis, node, shrinkage(radius, size))
            elif form.cover == BOTH:
                resistance = 1.0 + load(pressure, node) + load(pressure, node + step)
                scale_edge(grid, form, flow, 0, axis, node, 1.0 / resistance)
            squares += size
            step = behind[axis]
            if form.cover == MIRRORED and step:
                gain = weight_behind(grid, axis, x) * sigma
                squares += _push(grid, form, state, 1, axis, node - step, step, gain)
        if form.cover != EDGE and form.cover != BOTH:
            factor = shrinkage(radius_at(grid, node), squares)
            for axis in range(form.axes):
                scale_edge(grid, form, flow, 0, axis, node, factor)
                if form.cover == MIRRORED and behind[axis]:
                    scale_edge(grid, form, flow, 1, axis, node - behind[axis], factor)


@helper
def _primal(grid: Grid, form: Form, line: int, row: Array, data: Any, state: Any) -> None:
    u, _, flow, pressure = state
    start, _, behind = locate(grid, line)
    steps = full(u, row[TAU]), full(u, row[TAU] / (1 + row[TAU]))
    momentum, growth = full(u, row[MOMENTUM]), full(u, row[GROWTH])
    for x in range(0, grid.width, LANES):
        node = start + x
        squares = full(u, TINY)
        for channel in range(form.channels):
            inflow, around = inflow_at(grid, form, flow, channel, node, x, behind)
            squares += around
            descend(data, state, channel, channel * grid.sheet + node, inflow, steps, momentum)
        if form.cover == BOTH:
            press(pressure, node, squares, radius_at(grid, node), growth)


@cache
def build(axes: int, channels: int, cover: int) -> Any:
    """Build the loop that runs a list of half-steps. With `channels=0` it takes any number."""

    def sweep(tasks: Array, grid: Grid, steps: Array, data: Any, state: Any) -> None:
        form = Form(axes, channels or len(state[0]), cover)
        for task in range(len(tasks)):
            iteration, primal = divmod(tasks[task, 0], 2)
            for line in range(tasks[task, 1], tasks[task, 2]):
                if primal:
                    _primal(grid, form, line, steps[iteration], data, state)
                else:
                    _dual(grid, form, line, steps[iteration, SIGMA], state)

    return kernel(sweep, axes, channels, cover)
