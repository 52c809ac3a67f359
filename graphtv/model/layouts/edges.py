"""The layout of any graph, described in `kernels/edges/lists.py`."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from graphtv.checks import Array
from graphtv.graphs.edges import incidence
from graphtv.kernels import balls, threads
from graphtv.kernels.edges import certify, project, sweep
from graphtv.kernels.edges.lists import Lists
from graphtv.model.constraints import Constraints
from graphtv.model.layouts.base import UNROLLED_CHANNELS, Layout
from graphtv.model.layouts.numbering import numbering

_MOST_MOBILE = 1e4  # For nodes with next to no edges.


class EdgeLayout(Layout):
    """Applies A through lists of edges, after renumbering the nodes."""

    _tile = 1024

    def __init__(
        self, constraints: Constraints, strength: float, channels: int, dtype: Any
    ) -> None:
        super().__init__(constraints, channels, dtype)
        self._constraints, self._order = constraints, numbering(constraints)
        order, size = self._order, constraints.graph.n_nodes
        self._units, self._reach = size, order.reach
        weights = constraints.weights
        self.unit = float(weights.max(initial=0)) or 1.0
        weights = (weights / self.unit).astype(dtype).take(order.edges)
        signed = weights.take(order.touching)
        squares = np.square(weights, dtype=np.float64)
        degrees = np.bincount(order.first, squares, size) + np.bincount(order.second, squares, size)
        self.degree = float(degrees.sum() / max(np.count_nonzero(degrees), 1)) or 1.0
        mobility = (self.degree / np.maximum(degrees, self.degree / _MOST_MOBILE)).astype(dtype)
        self.mobility = mobility[:, None]
        signed *= 2 * order.side.view(np.int8) - 1
        if self.cover == balls.EDGE:
            radii = constraints.edge_radii()[order.edges]
        else:
            radii = np.broadcast_to(constraints.radii, size)[order.nodes]
        self._lists = Lists(
            order.leaving,
            order.first,
            order.second,
            weights,
            order.around,
            order.touching,
            signed,
            mobility,
            (radii * (strength * self.unit)).astype(dtype),
        )

    def field(self, channels: int | None = None) -> Array:
        return np.zeros((self._units, channels or self.channels), self.dtype)

    def flow(self, sides: int | None = None) -> Array:
        shape = len(self._order.edges), self.channels
        return np.zeros(shape if sides is None else (sides, *shape), self.dtype)

    def pack(self, values: Array, offset: Any = 0.0, scale: float = 1.0) -> Array:
        shifted = np.empty(values.shape, self.dtype)
        offsets = np.broadcast_to(offset, values.shape[1])
        for column, source, shift in zip(shifted.T, values.T, offsets, strict=True):
            column[:] = np.subtract(source, shift, dtype=np.float64) / scale
        return shifted.take(self._order.nodes, axis=0)

    def unpack(self, field: Array) -> Array:
        rank = np.empty(self._units, np.intp)
        rank[self._order.nodes] = np.arange(self._units)
        return field.take(rank, axis=0)

    def pack_flow(self, values: Array) -> Array:
        return np.ascontiguousarray(values.take(self._order.edges, axis=0), self.dtype)

    def unpack_flow(self, flow: Array) -> Array:
        values = np.empty_like(flow)
        values[self._order.edges] = flow
        return values

    @cached_property
    def _incidence(self) -> sparse.csr_array:
        pairs = np.column_stack([self._order.first, self._order.second]).view(np.int32)
        return incidence(pairs, self._lists.weights, self._units)

    @cached_property
    def _transpose(self) -> sparse.csr_array:
        return self._incidence.T.tocsr()

    def gradient(self, field: Array, out: Array) -> Array:
        out[:] = self._incidence @ field
        return out

    def adjoint(self, flow: Array, out: Array) -> Array:
        out[:] = self._transpose @ flow
        return out

    @cached_property
    def _balls(self) -> tuple[Array, Array, Array]:
        """The `starts`, `members` and `thetas` of the projection's kernel."""
        order, count = self._order, len(self._order.edges)
        members = np.arange(count, dtype=np.uint32)
        if self.cover == balls.EDGE:
            return np.arange(count + 1, dtype=np.uint32), members, np.zeros(0)
        starts = order.leaving
        if self.sides == 2:
            starts, members = order.around, order.touching + order.side * np.uint32(count)
        if self._constraints.round:
            return starts, members, np.zeros(0)
        theta = np.broadcast_to(self._constraints.theta, (count, 2))[order.edges]
        return starts, members, theta.T.ravel()[members]

    def project(self, ends: Array, pressure: Array) -> None:
        starts, members, thetas = self._balls
        shapes = starts, members, thetas, self._lists.radii, float(self._constraints.alpha)
        arrays = ends.reshape(-1, self.channels), pressure if self.sides == 2 else pressure[:0]
        room = np.empty_like(thetas)
        threads.over(project.project, len(starts) - 1, self.work, *shapes, *arrays, room)

    def _sweeper(self) -> tuple[Any, Any]:
        channels = self.channels * (self.channels <= UNROLLED_CHANNELS)
        cover = balls.FIRST if self.cover == balls.MIRRORED else self.cover  # Listed twice already.
        return sweep.build(channels, cover), self._lists

    def _certifier(self) -> tuple[Any, tuple[Any, ...]]:
        return certify, (self._lists, self.cover)
