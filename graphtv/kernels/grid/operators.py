"""A, Aᵀ and the projection on balls, one at a time, on a grid."""

from graphtv.kernels.balls import EDGE, FIRST, MIRRORED, PRESSURE_LIMIT
from graphtv.kernels.grid.sheets import (
    Array,
    Form,
    Grid,
    edge_squares,
    inflow_at,
    locate,
    radius_at,
    rise,
    scale_edge,
    slot,
    weight_ahead,
)
from graphtv.kernels.jit import kernel
from graphtv.kernels.nodes import shrinkage
from graphtv.kernels.simd import LANES, full, smaller, store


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
def project(first: int, last: int, grid: Grid, form: Form, ends: Array, pressure: Array) -> None:
    """Project on each ball in place; a node's ball is left with its multiplier in `pressure`."""
    for line in range(first, last):
        start, ahead, behind = locate(grid, line)
        for node in range(start, start + grid.width, LANES):
            radius, squares = radius_at(grid, node), full(ends, 0)
            for axis in range(form.axes):
                size = edge_squares(grid, form, ends, 0, axis, node)
                if form.cover == EDGE:
                    least = smaller(radius, radius_at(grid, node + ahead[axis]))
                    scale_edge(grid, form, ends, 0, axis, node, shrinkage(least, size))
                elif form.cover != FIRST and behind[axis]:
                    squares += edge_squares(grid, form, ends, 1, axis, node - behind[axis])
                squares += size
            if form.cover == EDGE:
                continue
            factor = shrinkage(radius, squares)
            store(pressure, node, smaller(1.0 / factor - 1.0, PRESSURE_LIMIT))
            for axis in range(form.axes):
                scale_edge(grid, form, ends, 0, axis, node, factor)
                if form.cover != FIRST and behind[axis]:
                    scale_edge(grid, form, ends, 1, axis, node - behind[axis], factor)
