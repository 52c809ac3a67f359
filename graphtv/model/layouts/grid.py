"""The layout of a grid, described in `kernels/grid/sheets.py`."""

from typing import Any

import numpy as np

from graphtv.checks import Array
from graphtv.kernels import balls, threads
from graphtv.kernels.grid import certify, operators, sweep
from graphtv.kernels.grid.sheets import Form, Grid
from graphtv.kernels.simd import LANES
from graphtv.model.layouts.base import Fused, Stepwise
from graphtv.model.regularizers.balls import Constraints

_TILE = 16384  # Nodes that a half-step takes at a time: a few fields of them fit the L2 cache.
_CHUNK = 1 << 16  # Values converted at a time, so that float64 copies stay small.


class GridLayout(Stepwise, Fused):
    """Applies A by shifts, with no edge list."""

    mobility = 1.0

    @staticmethod
    def suits(constraints: Constraints) -> bool:
        """Whether the kernels cover this set. Very short lines would be mostly padding."""
        shape = [size for size in constraints.graph.shape or () if size > 1]
        return 1 <= len(shape) <= 3 and shape[-1] > 4 and constraints.round and constraints.plain

    def __init__(
        self, constraints: Constraints, strength: float, channels: int, dtype: Any
    ) -> None:
        super().__init__(constraints, channels, dtype)
        graph, self.cover = constraints.graph, constraints.cover
        axes = zip(graph.shape or (), graph.spacing or (), strict=True)
        self._shape, spacing = zip(*(axis for axis in axes if axis[0] > 1), strict=True)
        depth, height, length = (1, 1, *self._shape)[-3:]
        self._width = -(-length // LANES) * LANES
        self.units, self._reach = depth * height, height if depth > 1 else 1
        self._tile = -(-_TILE // self._width)
        self._sheet = self.units * self._width + 2 * LANES
        self._copies = 1 + constraints.mirrored
        self.form = Form(len(self._shape), channels, self.cover)
        self.unit = 1 / min(spacing)
        relative = min(spacing) / np.array(spacing[::-1])
        self.degree = 2 * self._copies * float((relative**2).sum())
        scales, weights = (*relative.tolist(), 0.0, 0.0)[:3], self.zeros(LANES + self._width)
        weights[LANES : LANES + length - 1] = scales[0]
        if constraints.radii.size > 1:
            radii = self.pack(constraints.radii[:, None], scale=1 / (strength * self.unit))[0]
        else:
            radii = np.full(LANES, constraints.radii[0] * strength * self.unit, dtype)
        counted = np.ones(self._width, dtype)
        self.grid = Grid(self._width, height, depth, self._sheet, scales, weights, radii, counted)

    def _cells(self, sheets: Array) -> Array:
        """View sheets as (..., lines, nodes of a line)."""
        lines = sheets[..., LANES:-LANES].reshape(*sheets.shape[:-1], self.units, self._width)
        return lines[..., : self._shape[-1]]

    def cells(self, sheets: Array) -> Array:
        """View a field, a flow or the multipliers as (..., *the grid's axes longer than 1)."""
        return self._cells(sheets).reshape(*sheets.shape[:-1], *self._shape)

    def seal(self, flow: Array) -> None:
        """Zero what leaves the grid, in a flow that was cut out of a larger one."""
        for axis in range(len(self._shape)):
            np.moveaxis(self.cells(flow)[:, :, axis], -1 - axis, 0)[-1] = 0

    def certify_within(
        self, box: tuple[slice, ...], data: Any, u: Array, flow: Array, multipliers: Array
    ) -> Array:
        """Return the part of `certify` that the nodes in a box of `cells` contribute."""
        planes, rows, columns = (slice(0, 1), slice(0, 1), *box)[-3:]
        grid = self.grid._replace(counted=np.zeros_like(self.grid.counted))
        grid.counted[columns] = 1
        rest = grid, self.form, data, (u, flow, multipliers), self._leeway(flow)
        starts = range(planes.start * grid.height, planes.stop * grid.height, grid.height)
        return np.sum([certify.certify(s + rows.start, s + rows.stop, *rest) for s in starts], 0)

    def field(self, channels: int | None = None) -> Array:
        return self.zeros(channels or self.channels, self._sheet)

    def flow(self) -> Array:
        return self.zeros(self._copies, self.channels, len(self._shape), self._sheet)

    def pack(self, values: Array, offset: Any = 0.0, scale: float = 1.0) -> Array:
        field = self.field(values.shape[1])
        offsets, lines = np.broadcast_to(offset, len(field)), -(-_CHUNK // self._width)
        for cells, column, shift in zip(self._cells(field), values.T, offsets, strict=True):
            source = column.reshape(cells.shape)
            if shift == 0 and scale == 1:
                cells[:] = source
                continue
            for line in range(0, len(cells), lines):
                part = np.subtract(source[line : line + lines], shift, dtype=np.float64)
                np.multiply(part, 1 / scale, out=cells[line : line + lines], casting="same_kind")
        return field

    def unpack(self, field: Array) -> Array:
        return self._cells(field).reshape(len(field), -1).T

    def _edges(self, flow: Array) -> list[tuple[int, Array]]:
        """View a flow as (channels, ...) blocks, in edge order; backward copies count negative."""
        axes = len(self._shape)
        return [
            (sign, copy[(slice(None), axes - 1 - axis, *[slice(None)] * axis, slice(-1))])
            for sign, copy in zip((1, -1), self.cells(flow), strict=False)
            for axis in range(axes)
        ]

    def pack_flow(self, values: Array) -> Array:
        flow, start = self.flow(), 0
        for sign, block in self._edges(flow):
            block[:] = sign * values[start : start + block[0].size].T.reshape(block.shape)
            start += block[0].size
        return flow

    def unpack_flow(self, flow: Array) -> Array:
        blocks = [sign * block.reshape(self.channels, -1) for sign, block in self._edges(flow)]
        return np.concatenate(blocks, axis=1).T

    def gradient(self, field: Array, out: Array) -> Array:
        self._apply(operators.gradient, field, out)
        return out

    def adjoint(self, flow: Array, out: Array) -> Array:
        self._apply(operators.adjoint, flow, out)
        return out

    def weigh(self, copies: Array, step: float = 0.0, spare: Array | None = None) -> Array:
        """A projection on round balls is known from one factor a ball."""
        by_edge = self.cover == balls.EDGE
        factors = self.field(len(self._shape) if by_edge else 1) if spare is None else spare
        self._apply(operators.weigh_edges if by_edge else operators.weigh, copies, factors)
        return factors

    def multipliers_of(self, projection: Array) -> Array:
        return 1 / np.maximum(projection[0], 1 / balls.MULTIPLIER_LIMIT) - 1

    def mix(self, terms: Array, copies: Array, projection: Array, u: Array, out: Array) -> None:
        self._apply(operators.mix, self._rows(terms, len(copies)), (copies, projection, u), out)

    def inflow(self, term: Array, copies: Array, projection: Array, out: Array) -> Array:
        row = self._rows(term[None], len(copies))[0]
        self._apply(operators.gathered, row, (copies, projection), out)
        return out

    def _rows(self, terms: Array, count: int) -> tuple[Any, ...]:
        """Pad terms to the three rows of six that the kernels take."""
        rows = [
            (*(*row[:count], 0.0, 0.0)[:3], *(*row[count:-1], 0.0)[:2], row[-1])
            for row in terms.tolist()
        ]
        return tuple((3 * rows)[:3])

    def _apply(self, kernel: Any, *arrays: Any) -> None:
        """These kernels do little for each value, so it takes more values to pay for a thread."""
        threads.over(kernel, self.units, self.work // 2, self.grid, self.form, *arrays)

    def _sweeper(self) -> tuple[Any, Any]:
        return sweep.build(len(self._shape), self.unrolled, self.cover), self.grid

    def _certifier(self) -> tuple[Any, tuple[Any, ...]]:
        return certify.certify, (self.grid, self.form)

    def _shrinkage(self, flow: Array) -> Array:
        return self.weigh(flow[None])[0]
