"""The primal-dual iteration on a grid."""

from functools import cache
from typing import Any

from graphtv.kernels.balls import BOTH, EDGE, FIRST, GROWTH, MIRRORED, MOMENTUM, SIGMA, TAU, TINY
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
from graphtv.kernels.nodes import adjust, descend, shrinkage
from graphtv.kernels.simd import LANES, full, larger, load, smaller, store


@helper
def _ascended(
    grid: Grid, form: Form, state: Any, edge: Any, channel: int, step: int, gain: Any
) -> Any:
    """Return the flow plus `gain` times the rise. `edge` is (copy, axis, first node)."""
    _, lead, flow, _ = state
    copy, axis, node = edge
    old = load(flow, slot(grid, form, copy, channel, axis, node))
    return old + gain * rise(grid, lead, channel, node, step)


@helper
def _ascend(
    grid: Grid, form: Form, state: Any, edge: Any, step: int, gain: Any, factor: Any
) -> Any:
    """Store the raised flow of an edge times `factor`, and return its squared size."""
    flow, (copy, axis, node) = state[2], edge
    squares = full(flow, 0)
    for channel in range(form.channels):
        value = _ascended(grid, form, state, edge, channel, step, gain) * factor
        store(flow, slot(grid, form, copy, channel, axis, node), value)
        squares += value * value
    return squares


@helper
def _classic_dual(grid: Grid, form: Form, line: int, sigma: float, state: Any) -> None:
    """Do `_dual` for classic TV of one channel, in registers: loads and stores bound its speed."""
    flow = state[2]
    start, ahead, _ = locate(grid, line)
    for x in range(0, grid.width, LANES):
        node, gain = start + x, weight_ahead(grid, 0, x) * sigma
        along = _ascended(grid, form, state, (0, 0, node), 0, 1, gain)
        across = through = full(flow, 0)
        if form.axes > 1:
            across = _ascended(grid, form, state, (0, 1, node), 0, ahead[1], grid.scales[1] * sigma)
        if form.axes > 2:
            through = _ascended(
                grid, form, state, (0, 2, node), 0, ahead[2], grid.scales[2] * sigma
            )
        if form.cover == FIRST:
            squares = along * along + across * across + through * through
            factor = shrinkage(radius_at(grid, node), squares)
            along, across, through = along * factor, across * factor, through * factor
        for axis in range(form.axes):
            value = along if axis == 0 else across if axis == 1 else through
            if form.cover == EDGE:
                radius = smaller(radius_at(grid, node), radius_at(grid, node + ahead[axis]))
                value = larger(smaller(value, radius), 0.0 - radius)
            store(flow, slot(grid, form, 0, 0, axis, node), value)


@helper
def _dual(grid: Grid, form: Form, line: int, sigma: float, state: Any) -> None:
    _, _, flow, multipliers = state
    start, ahead, behind = locate(grid, line)
    for x in range(0, grid.width, LANES):
        node = start + x
        squares, factor = full(flow, 0), full(flow, 1)
        for axis in range(form.axes):
            step, gain = ahead[axis], weight_ahead(grid, axis, x) * sigma
            if form.cover == BOTH:
                factor = 1.0 / (1.0 + load(multipliers, node) + load(multipliers, node + step))
            size = _ascend(grid, form, state, (0, axis, node), step, gain, factor)
            if form.cover == EDGE:
                radius = smaller(radius_at(grid, node), radius_at(grid, node + step))
                scale_edge(grid, form, flow, 0, axis, node, shrinkage(radius, size))
            squares += size
            if form.cover == MIRRORED and behind[axis]:
                step, gain = behind[axis], weight_behind(grid, axis, x) * sigma
                squares += _ascend(grid, form, state, (1, axis, node - step), step, gain, factor)
        if form.cover != EDGE and form.cover != BOTH:
            factor = shrinkage(radius_at(grid, node), squares)
            for axis in range(form.axes):
                scale_edge(grid, form, flow, 0, axis, node, factor)
                if form.cover == MIRRORED and behind[axis]:
                    scale_edge(grid, form, flow, 1, axis, node - behind[axis], factor)


@helper
def _primal(grid: Grid, form: Form, line: int, row: Array, data: Any, state: Any) -> None:
    u, _, flow, multipliers = state
    start, _, behind = locate(grid, line)
    steps = full(u, row[TAU]), full(u, row[TAU] / (1 + row[TAU]))
    momentum, growth = full(u, row[MOMENTUM]), full(u, row[GROWTH])
    for x in range(0, grid.width, LANES):
        node = start + x
        squares = full(u, TINY)
        for channel in range(form.channels):
            inflow, around = inflow_at(grid, form, flow, channel, node, behind)
            squares += around
            descend(data, state, channel, channel * grid.sheet + node, inflow, steps, momentum)
        if form.cover == BOTH:
            adjust(multipliers, node, squares, radius_at(grid, node), growth)


@cache
def build(axes: int, channels: int, cover: int) -> Any:
    """Build the loop that runs a list of half-steps. With `channels=0` it takes any number."""
    classic = channels == 1 and cover in {FIRST, EDGE}

    def sweep(tasks: Array, grid: Grid, steps: Array, data: Any, state: Any) -> None:
        form = Form(axes, channels or len(state[0]), cover)
        for task in range(len(tasks)):
            iteration, primal = divmod(tasks[task, 0], 2)
            for line in range(tasks[task, 1], tasks[task, 2]):
                if primal:
                    _primal(grid, form, line, steps[iteration], data, state)
                elif classic:
                    _classic_dual(grid, form, line, steps[iteration, SIGMA], state)
                else:
                    _dual(grid, form, line, steps[iteration, SIGMA], state)

    return kernel(sweep, axes, channels, cover)
