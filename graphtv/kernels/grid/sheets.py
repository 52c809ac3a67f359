"""How values on a grid lie in memory.

A *sheet* holds one value a node: a guard vector, the lines of the grid each padded to whole
vectors, and another guard. A node field is one sheet a channel. A flow is one sheet for each
copy, channel and axis, an edge being stored at its first node; the second copy, if any, belongs
to the ball of the second node. Axis 0 runs along the lines. Padding holds zeros. An edge into it
has weight zero, and one that leaves the grid has no rise, so their flow stays zero.
"""

from typing import Any, NamedTuple

import numpy as np

from graphtv.kernels.balls import MIRRORED
from graphtv.kernels.jit import helper
from graphtv.kernels.nodes import load_or_same
from graphtv.kernels.simd import HELD, LANES, full, load

Array = np.ndarray


class Grid(NamedTuple):
    """The geometry of a sheet."""

    width: int  # Of a padded line.
    height: int
    depth: int
    sheet: int
    scales: tuple[float, ...]  # The weight on each of three axes.
    weights: Array  # (LANES + width,): a guard, then the weight of each edge along a line.
    radii: Array  # A sheet, or one vector if all are equal.
    counted: Array  # (width,): 1 for the nodes of a line that the certificate sums, and else 0.


class Form(NamedTuple):
    """What shapes the inner loops. Kernels hold it as constants, so that those loops unroll."""

    axes: int
    channels: int
    cover: int


@helper
def fits(form: Form) -> bool:
    """Whether `registers` has room for six vectors a channel."""
    return 6 * form.channels <= HELD


@helper
def locate(grid: Grid, line: int) -> Any:
    """Return where a line starts, and how far its neighbours lie on each axis (0 for none)."""
    z, y = divmod(line, grid.height)
    plane = grid.width * grid.height
    ahead = (1, grid.width * (y + 1 < grid.height), plane * (z + 1 < grid.depth))
    behind = (1, grid.width * (y > 0), plane * (z > 0))
    return LANES + line * grid.width, ahead, behind


@helper
def weight_ahead(grid: Grid, axis: int, x: int) -> Any:
    return full(grid.weights, grid.scales[axis]) if axis else load(grid.weights, LANES + x)


@helper
def weight_behind(grid: Grid, axis: int, x: int) -> Any:
    return weight_ahead(grid, axis, x - (axis == 0))


@helper
def radius_at(grid: Grid, node: int) -> Any:
    return load_or_same(grid.radii, node)


@helper
def slot(grid: Grid, form: Form, copy: int, channel: int, axis: int, node: int) -> int:
    return ((copy * form.channels + channel) * form.axes + axis) * grid.sheet + node


@helper
def rise(grid: Grid, u: Array, channel: int, node: int, step: int) -> Any:
    at = channel * grid.sheet + node
    return load(u, at + step) - load(u, at)


@helper
def net_flow(grid: Grid, form: Form, flow: Array, channel: int, axis: int, node: int) -> Any:
    value = load(flow, slot(grid, form, 0, channel, axis, node))
    if form.cover == MIRRORED:
        value += load(flow, slot(grid, form, 1, channel, axis, node))
    return value


@helper
def inflow_at(grid: Grid, form: Form, flow: Array, channel: int, node: int, behind: Any) -> Any:
    """Return Aᵀ flow at a node, and the sum of the squared flows around it."""
    inflow = squares = full(flow, 0)
    for axis in range(form.axes):
        value = net_flow(grid, form, flow, channel, axis, node)
        inflow -= grid.scales[axis] * value
        squares += value * value
        if behind[axis]:
            value = net_flow(grid, form, flow, channel, axis, node - behind[axis])
            inflow += grid.scales[axis] * value
            squares += value * value
    return inflow, squares


@helper
def edge_squares(grid: Grid, form: Form, flow: Array, copy: int, axis: int, node: int) -> Any:
    squares = full(flow, 0)
    for channel in range(form.channels):
        value = load(flow, slot(grid, form, copy, channel, axis, node))
        squares += value * value
    return squares
