"""A, Aᵀ and the projection on balls, one at a time, on a grid."""

from typing import Any

from graphtv.kernels.balls import EDGE, FIRST, MIRRORED
from graphtv.kernels.grid.sheets import (
    Array,
    Form,
    Grid,
    edge_squares,
    inflow_at,
    locate,
    radius_at,
    rise,
    slot,
    weight_ahead,
)
from graphtv.kernels.jit import helper, kernel
from graphtv.kernels.nodes import shrinkage
from graphtv.kernels.simd import LANES, align_stack, full, load, smaller, store


@kernel
def gradient(first: int, last: int, grid: Grid, form: Form, u: Array, out: Array) -> None:
    for line in range(first, last):
        start, ahead, _ = locate(grid, line)
        for copy in range(1 + (form.cover == MIRRORED)):
            for channel in range(form.channels):
                for axis in range(form.axes):
                    edge = slot(grid, form, copy, channel, axis, start)
                    for x in range(0, grid.width, LANES):
                        value = rise(grid, u, channel, start + x, ahead[axis])
                        store(out, edge + x, weight_ahead(grid, axis, x) * value)


@kernel
def adjoint(first: int, last: int, grid: Grid, form: Form, flow: Array, out: Array) -> None:
    for line in range(first, last):
        start, _, behind = locate(grid, line)
        for channel in range(form.channels):
            for x in range(0, grid.width, LANES):
                inflow, _ = inflow_at(grid, form, flow, channel, start + x, behind)
                store(out, channel * grid.sheet + start + x, inflow)


@kernel
def weigh(first: int, last: int, grid: Grid, form: Form, ends: Array, factors: Array) -> None:
    """Find by how much the ends around each node must shrink to fit in its ball.

    If `ends` is a single flow, it stands for both ends of each edge.
    """
    second = int(ends.size > form.channels * form.axes * grid.sheet)
    for line in range(first, last):
        start, _, behind = locate(grid, line)
        nodes = range(start, start + grid.width, LANES)
        for node in nodes:
            store(factors, node, full(ends, 0))
        for axis in range(form.axes):
            shared = full(ends, form.cover != FIRST and behind[axis] > 0)
            for channel in range(form.channels):
                ahead = slot(grid, form, 0, channel, axis, 0)
                back = slot(grid, form, second, channel, axis, -behind[axis])
                for node in nodes:
                    leaving, coming = load(ends, ahead + node), shared * load(ends, back + node)
                    store(factors, node, load(factors, node) + leaving * leaving + coming * coming)
        for node in nodes:
            store(factors, node, shrinkage(radius_at(grid, node), load(factors, node)))


@kernel
def weigh_edges(first: int, last: int, grid: Grid, form: Form, flow: Array, factors: Array) -> None:
    """Do as `weigh` where each edge is a ball; `factors` has a sheet for each axis."""
    for line in range(first, last):
        start, ahead, _ = locate(grid, line)
        for axis in range(form.axes):
            for node in range(start, start + grid.width, LANES):
                radius = smaller(radius_at(grid, node), radius_at(grid, node + ahead[axis]))
                factor = shrinkage(radius, edge_squares(grid, form, flow, 0, axis, node))
                store(factors, axis * grid.sheet + node, factor)


@kernel
def mix(first: int, last: int, grid: Grid, form: Form, rows: Any, state: Any, out: Array) -> None:
    """Combine flows. Each of three `rows` weighs three copies, two ends, and Au."""
    align_stack()
    copies, factors, u = state
    size, count = copies.size // len(copies), len(out)
    second, third = size * (len(copies) > 1), size * (len(copies) - 1)
    for line in range(first, last):
        start, ahead, _ = locate(grid, line)
        for block in range(form.axes * (1 + (form.cover == MIRRORED))):
            copy, axis = divmod(block, form.axes)
            step, scale = ahead[axis], grid.scales[axis]
            near = axis * grid.sheet if form.cover == EDGE else copy * step
            for channel in range(form.channels):
                row = slot(grid, form, copy, channel, axis, start)
                for x in range(0, grid.width, LANES):
                    node, edge = start + x, row + x
                    a, b = load(copies, edge), load(copies, edge + second)
                    ends = a * load(factors, node + near), b * load(factors, node + step)
                    weight = full(u, scale) if axis else weight_ahead(grid, 0, x)
                    slope = weight * rise(grid, u, channel, node, step)
                    values = a, b, load(copies, edge + third), ends[0], ends[1], slope
                    store(out, edge, _combined(rows[0], values))
                    if count > 1:
                        store(out, size + edge, _combined(rows[1], values))
                    if count > 2:
                        store(out, 2 * size + edge, _combined(rows[2], values))


@kernel
def gathered(
    first: int, last: int, grid: Grid, form: Form, row: Any, state: Any, out: Array
) -> None:
    """Apply Aᵀ to one row of `mix` that has no third copy and no Au, without storing it."""
    align_stack()
    second = state[0].size // len(state[0]) * (len(state[0]) > 1)
    for line in range(first, last):
        start, ahead, behind = locate(grid, line)
        nodes = range(start, start + grid.width, LANES)
        for channel in range(form.channels):
            for block in range(form.axes * (1 + (form.cover == MIRRORED))):
                copy, axis = divmod(block, form.axes)
                step, back, edge = (
                    ahead[axis],
                    behind[axis],
                    slot(grid, form, copy, channel, axis, 0),
                )
                near = axis * grid.sheet if form.cover == EDGE else copy * step
                before = near if form.cover == EDGE else copy * back
                scale, at = grid.scales[axis], channel * grid.sheet
                for node in nodes:
                    leaving = _blend(row, state, second, edge + node, node + near, node + step)
                    coming = _blend(
                        row, state, second, edge + node - back, node - back + before, node
                    )
                    inflow = scale * (back > 0) * coming - scale * leaving
                    store(out, at + node, inflow + load(out, at + node) if block else inflow)


@helper
def _blend(row: Any, state: Any, second: int, edge: int, near: int, far: int) -> Any:
    copies, factors = state
    value = (row[0] + row[3] * load(factors, near)) * load(copies, edge)
    return value + (row[1] + row[4] * load(factors, far)) * load(copies, edge + second)


@helper
def _combined(row: Any, values: Any) -> Any:
    a, b, c, d, e, f = values
    return (row[0] * a + row[1] * b + row[2] * c) + (row[3] * d + row[4] * e + row[5] * f)
