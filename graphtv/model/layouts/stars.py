"""The fused layout of any graph, described in `kernels/stars/slices.py`."""

from typing import Any

import numpy as np

from graphtv.checks import Array
from graphtv.kernels import balls
from graphtv.kernels.simd import LANES
from graphtv.kernels.stars import certify, sweep
from graphtv.kernels.stars.slices import Stars
from graphtv.model.layouts.base import Fused
from graphtv.model.layouts.numbering import numbering
from graphtv.model.regularizers.balls import Constraints

MOST_MOBILE = 1e4  # For nodes with next to no edges.


class StarLayout(Fused):
    """Keeps the edges around each node together, after renumbering the nodes."""

    _tile = 64

    def __init__(
        self, constraints: Constraints, strength: float, channels: int, dtype: Any
    ) -> None:
        super().__init__(constraints, channels, dtype)
        graph, self.cover = constraints.graph, constraints.cover
        order = self._order = numbering(graph)
        self.units, self._reach = len(order.starts) - 1, order.reach
        self._mirrored, self._disjoint = constraints.mirrored, self.cover in balls.DISJOINT
        if not self._disjoint:
            self.long_steps_until = 0 if order.has_leaves else 200
        self.unit, squares = float(graph.weights.max(initial=0)) or 1.0, None
        if graph.weights.min(initial=self.unit) < self.unit:
            squares = np.square(graph.weights / self.unit).repeat(2)
        degrees = (1 + self._mirrored) * np.bincount(graph.edges.ravel(), squares, graph.n_nodes)
        self.degree = float(degrees.sum() / max(np.count_nonzero(degrees), 1)) or 1.0
        mobility = self.degree / np.maximum(degrees, self.degree / MOST_MOBILE)
        self.mobility = self.pack(mobility[:, None] - 1) + 1  # Spare nodes are typical.
        twins = np.arange(len(order.others) * self._disjoint, dtype=np.uint32)
        if self._disjoint:
            twins[order.places] = order.places[:, ::-1]
        radii = constraints.radii * (strength * self.unit)
        if self.cover == balls.EDGE:
            radii = self._by_place(constraints.limits[:, None], strength * self.unit)
        else:
            radii = self.pack(radii[:, None])[0] if radii.size > 1 else self._by_place(radii)
        weights = self._by_place(graph.weights[:, None], 1 / self.unit)
        owned = self._by_place(np.array([1, self.cover != balls.FIRST]))
        self._stars = Stars(order.starts, order.others, twins, self.mobility, weights, owned, radii)

    def _by_place(self, values: Array, factor: float = 1.0) -> Array:
        """Spread values that broadcast to (edges, 2) over the places; equal ones take a vector."""
        if not values.size or values.min() == values.max():
            return np.full(LANES, factor * values.max(initial=0), self.dtype)
        spread = self.zeros(len(self._order.others))
        spread[self._order.places] = factor * values
        return spread

    def field(self, channels: int | None = None) -> Array:
        return self.zeros(channels or self.channels, self.units * LANES)

    def flow(self) -> Array:
        return self.zeros(self.channels, len(self._order.others))

    def pack(self, values: Array, offset: Any = 0.0, scale: float = 1.0) -> Array:
        field = self.field(values.shape[1])
        offsets = np.broadcast_to(offset, len(field))
        for row, column, shift in zip(field, values.T, offsets, strict=True):
            shifted = np.subtract(column, shift, dtype=np.float64) / scale
            row[: len(values)] = shifted.take(self._order.nodes)
        return field

    def unpack(self, field: Array) -> Array:
        return field.take(self._order.rank, axis=1).T

    @property
    def _homes(self) -> Array:
        """The place of each edge of the constraint set, at its first node."""
        return self._order.places.T.ravel() if self._mirrored else self._order.places[:, 0]

    def pack_flow(self, values: Array) -> Array:
        flow = self.flow()
        flow[:, self._homes] = values.T
        if not self._disjoint:
            flow[:, self._order.places[:, 1]] = -values.T
        return flow

    def unpack_flow(self, flow: Array) -> Array:
        return flow.take(self._homes, axis=1).T

    @property
    def _cover(self) -> int:
        return balls.FIRST if self._disjoint else self.cover

    def _sweeper(self) -> tuple[Any, Any]:
        return sweep.build(self.unrolled, self._cover), self._stars

    def _certifier(self) -> tuple[Any, tuple[Any, ...]]:
        return certify.certify, (self._stars, self._cover)

    def _shrinkage(self, flow: Array) -> Array:
        factors = self.multipliers()
        self.over(certify.leeway, self._stars, flow, factors)
        return factors
