"""The primal-dual iteration on a grid."""

from functools import cache
from typing import Any

import numpy as np

from graphtv.kernels.balls import BOTH, EDGE, GROWTH, MIRRORED, MOMENTUM, SIGMA, TAU, TINY
from graphtv.kernels.grid.sheets import (
    Array,
    Form,
    Grid,
    fits,
    inflow_at,
    locate,
    radius_at,
    rise,
    slot,
    weight_ahead,
    weight_behind,
)
from graphtv.kernels.jit import helper, kernel
from graphtv.kernels.nodes import adjust, descend, shrinkage
from graphtv.kernels.simd import (
    LANES,
    align_stack,
    full,
    inverse_root,
    larger,
    load,
    registers,
    smaller,
    store,
)


@helper
def _ascend(grid: Grid, form: Form, state: Any, edge: Any, rising: Any, squares: Any) -> Any:
    """Hold the flow plus a gain times the rise, and add its squared size to `squares`.

    `edge` is (copy, axis, first node), and `rising` (step to the second, gain, registers).
    """
    (_, lead, flow, _), (copy, axis, node), (step, gain, held) = state, edge, rising
    for channel in range(form.channels):
        at = slot(grid, form, copy, channel, axis, node)
        value = load(flow, at) + gain * rise(grid, lead, channel, node, step)
        squares += value * value
        if fits(form):
            held[(copy * form.channels + channel) * form.axes + axis] = value
        else:
            store(flow, at, value)
    return squares


@helper
def _settle(grid: Grid, form: Form, flow: Array, edge: Any, held: Any, factor: Any) -> None:
    """Store what `_ascend` holds: times `factor`, or a lone value clipped to within it."""
    copy, axis, node = edge
    for channel in range(form.channels):
        at = slot(grid, form, copy, channel, axis, node)
        number = (copy * form.channels + channel) * form.axes + axis
        value = held[number] if fits(form) else load(flow, at)
        if form.cover == EDGE and form.channels == 1:
            store(flow, at, larger(smaller(value, factor), 0.0 - factor))
        else:
            store(flow, at, value * factor)


@helper
def _dual(grid: Grid, form: Form, line: int, sigma: float, state: Any) -> None:
    _, _, flow, multipliers = state
    (start, ahead, behind), held, forth = locate(grid, line), registers(flow), np.int64(0)
    for x in range(0, grid.width, LANES):
        node, squares = start + x, full(flow, TINY)
        for axis in range(form.axes):
            edge, step = (forth, axis, node), ahead[axis]
            rising = step, weight_ahead(grid, axis, x) * sigma, held
            squares = _ascend(grid, form, state, edge, rising, squares)
            if form.cover == MIRRORED and behind[axis]:
                rising = behind[axis], weight_behind(grid, axis, x) * sigma, held
                back = forth + 1, axis, node - behind[axis]
                squares = _ascend(grid, form, state, back, rising, squares)
            elif form.cover == BOTH:
                factor = 1.0 / (1.0 + load(multipliers, node) + load(multipliers, node + step))
                _settle(grid, form, flow, edge, held, factor)
            elif form.cover == EDGE:
                factor = smaller(radius_at(grid, node), radius_at(grid, node + step))
                if form.channels > 1:
                    factor, squares = shrinkage(factor, squares), full(flow, TINY)
                _settle(grid, form, flow, edge, held, factor)
        if form.cover != EDGE and form.cover != BOTH:
            factor = smaller(radius_at(grid, node) * inverse_root(squares), 1.0)
            for axis in range(form.axes):
                _settle(grid, form, flow, (forth, axis, node), held, factor)
                if form.cover == MIRRORED and behind[axis]:
                    _settle(grid, form, flow, (forth + 1, axis, node - behind[axis]), held, factor)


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

    def sweep(tasks: Array, grid: Grid, steps: Array, data: Any, state: Any) -> None:
        align_stack()
        form = Form(axes, channels or len(state[0]), cover)
        for task in range(len(tasks)):
            iteration, primal = divmod(tasks[task, 0], 2)
            for line in range(tasks[task, 1], tasks[task, 2]):
                if primal:
                    _primal(grid, form, line, steps[iteration], data, state)
                else:
                    _dual(grid, form, line, steps[iteration, SIGMA], state)

    return kernel(sweep, axes, channels, cover)
