"""The linear filter of least risk on a group of similar patches. See `tasks/nonlocal_/refit.py`.

A patch has 64 cells, in 16 runs of four, and is held in two vectors. Every matrix has 64 columns,
so products, Cholesky's factor and its two solves are all sums of rows.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from graphtv.kernels.jit import helper, kernel
from graphtv.kernels.simd import align_stack, intrinsic, of_width, store

Array = np.ndarray

LANES = 32
load, full = of_width(LANES)
CELLS = 2 * LANES
RUN = 4
_STEEPEST = 5e5  # Past this ratio of a group's variance to the noise's, float32 loses the noise.


class Blend(NamedTuple):
    """A patch changes by Θ(own · d + detail · x + shared · r) − detail · x + shift · r.

    Θ is the filter, d the patch's residual, r the group's mean residual, and x how the pilot's
    patch differs from the group's mean.
    """

    own: float
    detail: float
    shared: float
    shift: float
    floor: float  # A group counts by one over the square of this plus the share that Θ passes.


class Scratch(NamedTuple):
    """Flat matrices. The first two have a row for each patch of a group, and the rest CELLS."""

    details: Array
    inputs: Array
    factor: Array
    filter: Array


def _runs(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    """Point at the runs of half a patch, given by an array, a corner, its steps and the half."""
    array, steps = (context.make_array(kinds[i])(context, builder, values[i]) for i in (0, 2))
    corner, half = (context.cast(builder, values[i], kinds[i], types.intp) for i in (1, 3))
    first = builder.gep(steps.data, [builder.mul(half, half.type(LANES // RUN))])
    for run in range(LANES // RUN):
        at = builder.add(corner, builder.load(builder.gep(first, [half.type(run)])))
        if context.enable_boundscheck:
            for end in (at, builder.add(at, at.type(RUN - 1))):
                cgutils.do_boundscheck(context, builder, end, array.nitems)
        kind = ir.VectorType(ir.FloatType(), RUN).as_pointer()
        yield builder.bitcast(builder.gep(array.data, [at]), kind)


def _lanes(first: int, count: int) -> Any:
    return ir.VectorType(ir.IntType(32), count)(list(range(first, first + count)))


@intrinsic
def _read(_: Any, array: Any, corner: Any, steps: Any, half: Any, like: Any) -> Any:
    """Read half a patch, as a vector `like` this one."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = [
            builder.load(at, align=4) for at in _runs(context, builder, signature.args, values)
        ]
        while len(parts) > 1:
            both = _lanes(0, 2 * parts[0].type.count)
            pairs = zip(parts[::2], parts[1::2], strict=True)
            parts = [builder.shuffle_vector(a, b, both) for a, b in pairs]
        return parts[0]

    return like(array, corner, steps, half, like), emit


@intrinsic
def _add(_: Any, array: Any, corner: Any, steps: Any, half: Any, vector: Any) -> Any:
    """Add a vector to half a patch."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        for run, at in enumerate(list(_runs(context, builder, signature.args, values))):
            part = builder.shuffle_vector(values[4], values[4], _lanes(run * RUN, RUN))
            builder.store(builder.fadd(builder.load(at, align=4), part), at, align=4)
        return context.get_dummy_value()

    return types.none(array, corner, steps, half, vector), emit


@helper
def _sum(weights: Array, start: int, stride: int, matrix: Array, first: int, last: int) -> Any:
    """Add up rows of a matrix, with `weights[start + row * stride]`."""
    left = right = full(matrix, 0)
    for row in range(first, last):
        weight = weights[np.uint64(start + row * stride)]
        left += load(matrix, row * CELLS) * weight
        right += load(matrix, row * CELLS + LANES) * weight
    return left, right


@helper
def _design(scratch: Scratch, size: int, noise: Array, variance: float) -> float:
    """Solve (C + N) Θ = C for the covariance C of the details. Return Θ's trace, or else -1."""
    details, _, factor, theta = scratch
    spread = 0.0
    for row in range(CELLS):
        left, right = _sum(details, row, CELLS, details, 0, size)
        store(theta, row * CELLS, left * (1 / size))
        store(theta, row * CELLS + LANES, right * (1 / size))
        spread += theta[row * (CELLS + 1)]
    if not spread < _STEEPEST * variance * noise[0]:
        return -1.0
    for row in range(CELLS):  # The diagonal of the factor is kept as its inverse.
        at = row * CELLS
        left, right = _sum(factor, row, CELLS, factor, 0, row)
        left = load(theta, at) + load(noise, at) * variance - left
        right = load(theta, at + LANES) + load(noise, at + LANES) * variance - right
        store(factor, at, left)
        store(factor, at + LANES, right)
        if not factor[at + row] > 0:
            return -1.0
        scale = np.float32(1) / np.sqrt(factor[at + row])
        store(factor, at, left * scale)
        store(factor, at + LANES, right * scale)
        factor[at + row] = scale
    for row in range(CELLS):
        _eliminate(theta, row, _sum(factor, row, CELLS, theta, 0, row), factor)
    trace = 0.0
    for back in range(CELLS):
        row = CELLS - 1 - back
        _eliminate(theta, row, _sum(factor, row * CELLS, 1, theta, row + 1, CELLS), factor)
        trace += theta[row * (CELLS + 1)]
    return trace


@helper
def _eliminate(matrix: Array, row: int, known: Any, factor: Array) -> None:
    at, scale = row * CELLS, factor[row * (CELLS + 1)]
    store(matrix, at, (load(matrix, at) - known[0]) * scale)
    store(matrix, at + LANES, (load(matrix, at + LANES) - known[1]) * scale)


@kernel
def refit(
    planes: tuple[Array, Array, Array],
    groups: Array,
    steps: Array,
    noise: Array,
    window: Array,
    blend: Blend,
    scratch: Scratch,
    out: tuple[Array, Array],
) -> None:
    """Add the change of every patch in the `groups` to `out`: its weighted sum, and the weights.

    `planes` are one channel of the pilot, its residual, and the relative variance of the noise in
    the patch at each corner. `steps` lead from a corner to its runs, and `noise` is N.
    """
    align_stack()
    pilot, residual, variances = planes
    details, inputs, _, theta = scratch
    zero = full(pilot, 0)
    for number in range(len(groups)):
        group, size, variance = groups[number], 0, 0.0
        while size < len(group) and group[size] >= 0:
            variance += variances[group[size]]
            size += 1
        shifts = zero, zero
        for half in range(2):
            mean = shift = zero
            for member in range(size):
                at = member * CELLS + half * LANES
                x = _read(pilot, group[member], steps, half, zero)
                d = _read(residual, group[member], steps, half, zero)
                store(details, at, x)
                store(inputs, at, d)
                mean += x
                shift += d
            mean, shift = mean * (1 / size), shift * (1 / size)
            for member in range(size):
                at = member * CELLS + half * LANES
                x = load(details, at) - mean
                d = blend.own * load(inputs, at) + blend.detail * x + blend.shared * shift
                store(details, at, x)
                store(inputs, at, d)
            shifts = shifts[1], shift * blend.shift
        trace = _design(scratch, size, noise, variance / size)
        if trace < 0:
            continue
        weight = (blend.floor + trace / CELLS) ** -2
        for member in range(size):
            changes = _sum(inputs, member * CELLS, 1, theta, 0, CELLS)
            for half in range(2):
                x = load(details, member * CELLS + half * LANES)
                share = load(window, half * LANES) * weight
                change = changes[half] + shifts[half] - blend.detail * x
                _add(out[0], group[member], steps, half, change * share)
                _add(out[1], group[member], steps, half, share)
