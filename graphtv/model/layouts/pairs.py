"""The fused layout of a dense graph under mirrored balls, described in `kernels/pairs.py`."""

from typing import Any

import numpy as np

from graphtv.checks import Array
from graphtv.kernels import balls, pairs, schedule
from graphtv.kernels.pairs import WIDTH
from graphtv.model.layouts.base import Fused
from graphtv.model.layouts.stars import MOST_MOBILE
from graphtv.model.regularizers.balls import Constraints

_MOST_NODES = 150_000  # Their fields stay in cache, and one thread is enough.
_DENSE = 2.5  # Edges a node.
_TILE, _DEPTH = 512, 4  # Nodes that a half-step takes at a time, and half-steps in a pass.


class PairLayout(Fused):
    """Keeps the user's order of nodes. It is made for the patch graph of a tile."""

    cover = balls.MIRRORED

    @staticmethod
    def suits(constraints: Constraints, channels: int) -> bool:
        graph = constraints.graph
        is_dense = _DENSE * graph.n_nodes <= graph.n_edges < 2**31 and graph.n_nodes <= _MOST_NODES
        return is_dense and constraints.cover == balls.MIRRORED and channels <= WIDTH

    def __init__(
        self, constraints: Constraints, strength: float, channels: int, dtype: Any
    ) -> None:
        super().__init__(constraints, channels, dtype)
        graph = self._graph = constraints.graph
        nodes, edges = graph.n_nodes, graph.n_edges
        self.unit = float(graph.weights.max(initial=0)) or 1.0
        self.mobility, degrees = np.empty(nodes, dtype), np.zeros(nodes)
        self._places = np.empty(edges, np.uint32)
        self._pairs = pairs.Pairs(
            np.zeros(nodes + 2, np.uint32),
            np.empty(edges, np.uint32),
            np.empty(edges, dtype),
            self.mobility,
            np.broadcast_to(constraints.radii * (strength * self.unit), nodes).astype(dtype),
            np.empty(nodes, dtype),
            self.field(),
            self.field(),
        )
        lists = np.ascontiguousarray(graph.edges), graph.weights / self.unit
        self._reach = pairs.arrange(*lists, self._pairs, self._places, degrees)
        self.degree = 2 * float(degrees.sum() / max(np.count_nonzero(degrees), 1)) or 1.0
        self.mobility[:] = self.degree / np.maximum(2 * degrees, self.degree / MOST_MOBILE)

    def field(self, channels: int | None = None) -> Array:
        return np.zeros((self._graph.n_nodes, WIDTH), self.dtype)

    def flow(self) -> Array:
        return np.zeros((self._graph.n_edges, 2, WIDTH), self.dtype)

    def pack(self, values: Array, offset: Any = 0.0, scale: float = 1.0) -> Array:
        field = self.field()
        for column, source, shift in zip(
            field.T, values.T, np.broadcast_to(offset, values.shape[1]), strict=False
        ):
            column[:] = np.subtract(source, shift, dtype=np.float64) / scale
        return field

    def unpack(self, field: Array) -> Array:
        return field[:, : self.channels]

    def _homes(self) -> tuple[tuple[Array, Array, slice], Array]:
        """Return the index of each edge of the constraint set in a flow, and its sign there."""
        first, second = self._graph.edges.T
        sides = np.concatenate([first > second, first < second]).astype(np.intp)
        return (np.tile(self._places, 2), sides, slice(self.channels)), 1 - 2 * sides[:, None]

    def pack_flow(self, values: Array) -> Array:
        flow, (homes, signs) = self.flow(), self._homes()
        flow[homes] = values * signs
        return flow

    def unpack_flow(self, flow: Array) -> Array:
        homes, signs = self._homes()
        return flow[homes] * signs

    def sweep(self, steps: Array, data: Any, state: Any, sweeper: Any = None) -> None:
        kernel, geometry = sweeper or self._sweeper()
        shape = self._graph.n_nodes, self._reach, _TILE
        for (tasks,) in schedule.plan(*shape, 2 * len(steps), 1, _DEPTH):
            kernel(tasks, geometry, steps, self._padded(data), state)

    def certify(self, data: Any, u: Array, flow: Array, multipliers: Array) -> list[float]:
        kernel, geometry = self._certifier()
        return list(kernel(*geometry, self._padded(data), u, flow, np.zeros(2 * u.size)))

    def _sweeper(self) -> tuple[Any, Any]:
        return pairs.sweep, self._pairs

    def _certifier(self) -> tuple[Any, tuple[Any, ...]]:
        return pairs.certify, (self._pairs,)

    def _shrinkage(self, flow: Array) -> Array:
        return np.ones(self._graph.n_nodes, self.dtype)  # Disjoint balls are never overfull.

    def _padded(self, data: Any) -> tuple[Array, Array, Array]:
        observed, confidence, box = data
        return observed, confidence, np.pad(box, [(0, 0), (0, WIDTH - self.channels)]).copy("C")
