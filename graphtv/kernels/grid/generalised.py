"""TGV on a grid: the primal-dual iteration, and the parts of its certificate.

The `slopes` w lie as a flow does. The `moments` q, which are dual to the symmetrised gradient Ew,
take a sheet for each channel and pair of axes; `model/regularizers/differences.py` says where they
lie. Those that would reach outside the grid stay zero.
"""

from functools import cache
from typing import Any

from graphtv.kernels.balls import FIRST, TINY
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
from graphtv.kernels.nodes import fit, shrinkage, trust_at
from graphtv.kernels.simd import (
    LANES,
    align_stack,
    full,
    larger,
    load,
    registers,
    root,
    smaller,
    store,
    total,
    widen,
)

# Columns of the table of steps, which has one row an iteration.
FLOW_STEP, MOMENT_STEP, SIGNAL_STEP, SLOPE_STEP, RELAXATION = range(5)
_ROOT_HALF = 0.5**0.5


@helper
def _pair(grid: Grid, form: Form, channel: int, a: int, b: int, node: int) -> int:
    """Find the moment of two axes."""
    pairs, high = form.axes * (form.axes + 1) // 2, max(a, b)
    return (channel * pairs + high * (high + 1) // 2 + min(a, b)) * grid.sheet + node


@helper
def _strain(grid: Grid, form: Form, w: Array, place: Any, channel: int, a: int, b: int) -> Any:
    """Return Ew for the axes a ≤ b. `place` is (node, x, ahead, behind)."""
    node, x, ahead, behind = place
    first, second = slot(grid, form, 0, channel, a, node), slot(grid, form, 0, channel, b, node)
    if a == b:
        inner = weight_ahead(grid, a, x) * weight_behind(grid, a, x)
        factor = (ahead[a] * behind[a] > 0) / grid.scales[a]
        return (load(w, first) - load(w, first - behind[a])) * (inner * factor)
    across = (load(w, first + ahead[b]) - load(w, first)) * (grid.scales[b] / grid.scales[a])
    along = load(w, second + ahead[a]) - load(w, second)
    return (across + along) * (weight_ahead(grid, a, x) * (_ROOT_HALF * (ahead[a] * ahead[b] > 0)))


@helper
def _shear(grid: Grid, form: Form, q: Array, place: Any, channel: int, a: int) -> Any:
    """Return Eᵀq on an edge."""
    node, _, ahead, behind = place
    value = full(q, 0)
    for b in range(form.axes):
        at = _pair(grid, form, channel, a, b, node)
        if a == b:
            value += (load(q, at) - load(q, at + ahead[a])) * grid.scales[a]
        else:
            before = load(q, at - behind[b]) * (1.0 * (behind[b] > 0))
            value += (before - load(q, at)) * (_ROOT_HALF * grid.scales[b])
    return value


@helper
def _jump(grid: Grid, form: Form, u: Array, w: Array, place: Any, channel: int, a: int) -> Any:
    """Return Au − w on an edge."""
    node, x, ahead, _ = place
    slope = load(w, slot(grid, form, 0, channel, a, node))
    return weight_ahead(grid, a, x) * rise(grid, u, channel, node, ahead[a]) - slope


@helper
def _bend(grid: Grid, form: Form, arrays: Any, place: Any, beta: float, steps: Any) -> None:
    """Raise the moments by σ Ew, project them, and relax. `steps` are σ and the relaxation."""
    (w, q), (sigma, relaxation), node = arrays, steps, place[0]
    squares, held = full(q, 0), registers(q)
    for channel in range(form.channels):
        for b in range(form.axes):
            for a in range(form.axes):
                if a <= b:
                    new = load(q, _pair(grid, form, channel, a, b, node))
                    new += _strain(grid, form, w, place, channel, a, b) * sigma
                    held[6 * channel * fits(form) + a + b * (b + 1) // 2] = new
                    squares += new * new
    factor = shrinkage(radius_at(grid, node) * beta, squares) * relaxation
    for channel in range(form.channels):
        for b in range(form.axes):
            for a in range(form.axes):
                if a <= b:
                    at = _pair(grid, form, channel, a, b, node)
                    if fits(form):
                        new = held[6 * channel + a + b * (b + 1) // 2]
                    else:
                        new = load(q, at) + _strain(grid, form, w, place, channel, a, b) * sigma
                    store(q, at, new * factor + load(q, at) * (1 - relaxation))


@helper
def _dual(grid: Grid, form: Form, line: int, row: Array, beta: float, state: Any) -> None:
    _, lead, flow, _, leading, moments = state
    (start, ahead, behind), held = locate(grid, line), registers(flow)
    sigma, relaxation = row[FLOW_STEP], row[RELAXATION]
    steps = row[MOMENT_STEP], relaxation
    for x in range(0, grid.width, LANES):
        place, squares = (start + x, x, ahead, behind), full(flow, 0)
        for channel in range(form.channels):
            for a in range(form.axes):
                new = load(flow, slot(grid, form, 0, channel, a, start + x))
                new += _jump(grid, form, lead, leading, place, channel, a) * sigma
                held[3 * channel * fits(form) + a] = new
                squares += new * new
        factor = shrinkage(radius_at(grid, start + x), squares) * relaxation
        for channel in range(form.channels):
            for a in range(form.axes):
                at = slot(grid, form, 0, channel, a, start + x)
                if fits(form):
                    new = held[3 * channel + a]
                else:
                    jump = _jump(grid, form, lead, leading, place, channel, a)
                    new = load(flow, at) + jump * sigma
                store(flow, at, new * factor + load(flow, at) * (1 - relaxation))
    for x in range(0, grid.width, LANES):
        _bend(grid, form, (leading, moments), (start + x, x, ahead, behind), beta, steps)


@helper
def _primal(grid: Grid, form: Form, line: int, row: Array, data: Any, state: Any) -> None:
    (observed, confidence, box), (u, lead, flow, slopes, leading, moments) = data, state
    start, ahead, behind = locate(grid, line)
    tau, slope_step, relaxation = row[SIGNAL_STEP], row[SLOPE_STEP], row[RELAXATION]
    for x in range(0, grid.width, LANES):
        place = start + x, x, ahead, behind
        for channel in range(form.channels):
            at = channel * grid.sheet + start + x
            old, step = load(u, at), full(u, tau / (1 + tau))
            misfit = load(observed, at) - old
            if confidence.size:
                trust = trust_at(confidence, channel, at)
                misfit, step = misfit * trust, tau / (trust * tau + 1)
            new = old + step * (misfit - inflow_at(grid, form, flow, channel, start + x, behind)[0])
            change = smaller(larger(new, box[0, channel]), box[1, channel]) - old
            store(u, at, old + change * relaxation)
            store(lead, at, old + change * 2)
            for a in range(form.axes):
                at = slot(grid, form, 0, channel, a, start + x)
                old = load(slopes, at)
                change = load(flow, at) - _shear(grid, form, moments, place, channel, a)
                store(slopes, at, old + change * (relaxation * slope_step))
                store(leading, at, old + change * (2 * slope_step))


@helper
def _excess(grid: Grid, form: Form, line: int, whole: bool, flow: Array, moments: Array) -> Any:
    start, ahead, behind = locate(grid, line)
    fullest = full(flow, 0)
    for x in range(0, grid.width, LANES):
        node, squares = start + x, full(flow, 0)
        for channel in range(form.channels):
            for a in range(form.axes):
                value = _shear(grid, form, moments, (node, x, ahead, behind), channel, a)
                store(flow, slot(grid, form, 0, channel, a, node), value)
                squares += value * value
        if not whole:
            factor = 1.0 - shrinkage(radius_at(grid, node), squares)
            for at in range(form.channels * form.axes):
                store(flow, at * grid.sheet + node, load(flow, at * grid.sheet + node) * factor)
        else:
            fullest = larger(fullest, root(squares) / (radius_at(grid, node) + TINY))
    return fullest


@helper
def _terms(grid: Grid, form: Form, place: Any, beta: float, data: Any, state: Any) -> Any:
    (u, slopes, flow), node = state, place[0]
    jumps = bends = paired = cost = imbalance = full(u, 0)
    for channel in range(form.channels):
        for b in range(form.axes):
            value = _jump(grid, form, u, slopes, place, channel, b)
            jumps += value * value
            at = slot(grid, form, 0, channel, b, node)
            paired += load(flow, at) * (value + load(slopes, at))
            for a in range(form.axes):
                if a <= b:
                    value = _strain(grid, form, slopes, place, channel, a, b)
                    bends += value * value
        inflow = inflow_at(grid, form, flow, channel, node, place[3])[0]
        fidelity, bracket = fit(data, u, channel, channel * grid.sheet + node, inflow)
        cost, imbalance = cost + fidelity, imbalance + bracket
    variation = radius_at(grid, node) * (root(jumps) + root(bends) * beta)
    return widen(cost + variation), widen(variation - paired), widen(imbalance), widen(paired)


@cache
def build(axes: int, channels: int) -> Any:
    """Build `iterate`, `mend` and `certify`. With `channels=0` they take any number."""

    def iterate(tasks: Array, geometry: Any, steps: Array, data: Any, state: Any) -> None:
        """Run a list of half-steps."""
        align_stack()
        (grid, beta), form = geometry, Form(axes, channels or len(state[0]), FIRST)
        for task in range(len(tasks)):
            iteration, dual = divmod(tasks[task, 0], 2)
            for line in range(tasks[task, 1], tasks[task, 2]):
                if dual:
                    _dual(grid, form, line, steps[iteration], beta, state)
                else:
                    _primal(grid, form, line, steps[iteration], data, state)

    def mend(tasks: Array, geometry: Any, steps: Array, fullness: Array, state: Any) -> None:
        """Move the moments down the gradient of Eᵀq's distance from its balls, and project.

        The flow holds what Eᵀq is too long by; after the last step, Eᵀq itself.
        """
        align_stack()
        (grid, beta), (moments, flow) = geometry, state
        form = Form(axes, channels or len(moments), FIRST)
        for task in range(len(tasks)):
            iteration, measuring = divmod(tasks[task, 0], 2)
            for line in range(tasks[task, 1], tasks[task, 2]):
                if measuring:
                    last = iteration == len(steps) - 1
                    store(fullness, line * LANES, _excess(grid, form, line, last, flow, moments))
                    continue
                start, ahead, behind = locate(grid, line)
                for x in range(0, grid.width, LANES):
                    place = start + x, x, ahead, behind
                    _bend(grid, form, (flow, moments), place, beta, (-steps[iteration], 1.0))

    def certify(first: int, last: int, geometry: Any, data: Any, state: Any) -> Any:
        """Return these lines' part of the objective, of the gap's two brackets, and of ⟨F, Kx⟩.

        The flow must be Eᵀq for moments q, with both in their balls; then ⟨F, Kx⟩ is ⟨flow, Au⟩.
        """
        align_stack()
        (grid, beta), form = geometry, Form(axes, channels or len(state[0]), FIRST)
        objective = looseness = imbalance = paired = widen(full(state[0], 0))
        for line in range(first, last):
            start, ahead, behind = locate(grid, line)
            for x in range(0, grid.width, LANES):
                own = _terms(grid, form, (start + x, x, ahead, behind), beta, data, state)
                objective, looseness = objective + own[0], looseness + own[1]
                imbalance, paired = imbalance + own[2], paired + own[3]
        return total(objective), total(looseness), total(imbalance), total(paired)

    return tuple(kernel(function, axes, channels) for function in (iterate, mend, certify))
