"""The plain layout of any graph: a field is (nodes, channels), and a flow (edges, channels)."""

from functools import cached_property
from typing import Any

import numpy as np

from graphtv.checks import Array
from graphtv.kernels import balls, projection, threads
from graphtv.kernels.grouping import grouped
from graphtv.model.layouts.base import Stepwise
from graphtv.model.regularizers.balls import Constraints

_MOST_MOBILE = 1e4  # For nodes with next to no edges.


def mobilities(constraints: Constraints) -> tuple[float, float, Array]:
    """Return a layout's `unit` and `degree`, and the mobility of each node."""
    graph = constraints.graph
    unit = float(graph.weights.max(initial=0)) or 1.0
    squares = None
    if graph.weights.min(initial=unit) < unit:
        squares = np.square(graph.weights / unit).repeat(2)
    degrees = (1 + constraints.mirrored) * np.bincount(graph.edges.ravel(), squares, graph.n_nodes)
    degree = float(degrees.sum() / max(np.count_nonzero(degrees), 1)) or 1.0
    return unit, degree, degree / np.maximum(degrees, degree / _MOST_MOBILE)


class EdgeLayout(Stepwise):
    """Applies A as a sparse matrix."""

    def __init__(
        self, constraints: Constraints, strength: float, channels: int, dtype: Any
    ) -> None:
        super().__init__(constraints, channels, dtype)
        self._constraints, self._size = constraints, constraints.graph.n_nodes
        self.unit, self.degree, mobility = mobilities(constraints)
        self.mobility = mobility.astype(dtype)[:, None]
        self._incidence = (constraints.incidence / self.unit).astype(dtype)
        radii = np.broadcast_to(constraints.radii, self._size)
        radii = constraints.edge_radii() if self.cover == balls.EDGE else radii
        self._radii = radii * (strength * self.unit)

    def field(self, channels: int | None = None) -> Array:
        return np.zeros((self._size, channels or self.channels), self.dtype)

    def flow(self) -> Array:
        return np.zeros((self._constraints.n_edges, self.channels), self.dtype)

    def pack(self, values: Array, offset: Any = 0.0, scale: float = 1.0) -> Array:
        return (np.subtract(values, offset, dtype=np.float64) / scale).astype(self.dtype, "C")

    def unpack(self, field: Array) -> Array:
        return field

    def pack_flow(self, values: Array) -> Array:
        return values.astype(self.dtype, "C")

    def unpack_flow(self, flow: Array) -> Array:
        return flow.copy()

    def gradient(self, field: Array, out: Array) -> Array:
        out[:] = self._incidence @ field
        return out

    def adjoint(self, flow: Array, out: Array) -> Array:
        out[:] = self._incidence.T @ flow
        return out

    @cached_property
    def _balls(self) -> tuple[Array, Array, Array]:
        """The `starts`, `members` and `thetas` of the projection's kernel."""
        constraints = self._constraints
        count = constraints.n_edges
        if self.cover == balls.EDGE:
            starts = np.arange(count + 1, dtype=np.uint32)
            return starts, starts[:-1], np.zeros(0)
        starts, members = grouped(constraints.edges.T[: self.sides].ravel(), self._size)
        if constraints.round:
            return starts, members, np.zeros(0)
        return starts, members, np.broadcast_to(constraints.theta, (count, 2)).T.ravel()[members]

    def project(self, ends: Array, pressure: Array) -> None:
        starts, members, thetas = self._balls
        shapes = starts, members, thetas, self._radii, float(self._constraints.alpha)
        arrays = ends.reshape(-1, self.channels), pressure if self.sides == 2 else pressure[:0]
        room = np.empty_like(thetas)
        threads.over(projection.project, len(starts) - 1, self.work, *shapes, *arrays, room)
