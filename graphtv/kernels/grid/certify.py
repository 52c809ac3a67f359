"""The duality gap of a denoising problem on a grid. `model/certificate.py` states the formula."""

from typing import Any

from graphtv.kernels.balls import BOTH, EDGE, FIRST
from graphtv.kernels.grid.sheets import (
    Array,
    Form,
    Grid,
    locate,
    net_flow,
    radius_at,
    rise,
    weight_ahead,
    weight_behind,
)
from graphtv.kernels.jit import helper, kernel
from graphtv.kernels.nodes import fit, share
from graphtv.kernels.simd import LANES, align_stack, full, load, root, smaller, total, widen


@helper
def _share(grid: Grid, form: Form, u: Array, multipliers: Array, node: int, step: int) -> Any:
    """Return the squared rise of u to a neighbour that this node's ball pays for."""
    squares = full(u, 0)
    for channel in range(form.channels):
        value = rise(grid, u, channel, node, step)
        squares += value * value
    if form.cover == BOTH:
        part = share(load(multipliers, node), load(multipliers, node + step))
        squares *= part * part
    return squares


@helper
def _variation(grid: Grid, form: Form, u: Array, multipliers: Array, place: Any, x: int) -> Any:
    start, ahead, behind = place
    node = start + x
    radius, variation = radius_at(grid, node), full(u, 0)
    for axis in range(form.axes):
        weight = weight_ahead(grid, axis, x)
        squares = weight * weight * _share(grid, form, u, multipliers, node, ahead[axis])
        if form.cover == EDGE:
            variation += smaller(radius, radius_at(grid, node + ahead[axis])) * root(squares)
            continue
        variation += squares
        if form.cover != FIRST:
            weight = weight_behind(grid, axis, x)
            variation += weight * weight * _share(grid, form, u, multipliers, node, -behind[axis])
    return variation if form.cover == EDGE else radius * root(variation)


@helper
def _feasible(
    grid: Grid,
    form: Form,
    flow: Array,
    factors: Array,
    channel: int,
    axis: int,
    node: int,
    step: int,
) -> Any:
    value = net_flow(grid, form, flow, channel, axis, node)
    if form.cover == BOTH:
        value *= smaller(load(factors, node), load(factors, node + step))
    return value


@kernel
def certify(
    first: int, last: int, grid: Grid, form: Form, data: Any, state: Any, factors: Array
) -> tuple[float, float, float]:
    """Return these lines' part of the objective and of the gap's two brackets."""
    align_stack()
    u, flow, multipliers = state
    objective = looseness = imbalance = widen(full(u, 0))
    for line in range(first, last):
        place = locate(grid, line)
        start, ahead, behind = place
        for x in range(0, grid.width, LANES):
            node = start + x
            cost = slack = _variation(grid, form, u, multipliers, place, x)
            misfit = full(u, 0)
            for channel in range(form.channels):
                inflow = full(u, 0)
                for axis in range(form.axes):
                    step = ahead[axis]
                    value = _feasible(grid, form, flow, factors, channel, axis, node, step)
                    value *= weight_ahead(grid, axis, x)
                    inflow -= value
                    slack -= value * rise(grid, u, channel, node, step)
                    step = behind[axis]
                    if step:
                        value = _feasible(
                            grid, form, flow, factors, channel, axis, node - step, step
                        )
                        inflow += weight_behind(grid, axis, x) * value
                fidelity, bracket = fit(data, u, channel, channel * grid.sheet + node, inflow)
                cost += fidelity
                misfit += bracket
            counted = load(grid.counted, x)
            objective += widen(cost * counted)
            looseness += widen(slack * counted)
            imbalance += widen(misfit * counted)
    return total(objective), total(looseness), total(imbalance)
