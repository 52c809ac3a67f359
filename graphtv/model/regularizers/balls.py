"""The constraint set C of first-order TV, in plain NumPy: what the kernels are tested against."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from graphtv import checks
from graphtv.checks import Array
from graphtv.graphs import edges as edge_lists
from graphtv.graphs.graph import Graph
from graphtv.kernels import projection, threads
from graphtv.kernels.balls import BOTH, EDGE, FIRST, MIRRORED
from graphtv.kernels.grouping import grouped
from graphtv.model.penalty import Penalty, row_sizes, shrinkage


class Constraints(Penalty):
    """R(u) = max ⟨F, Au⟩ over flows with ‖θ · F on the edges at i‖_α ≤ radiiᵢ at each node i.

    An edge's size is the ℓ₂ norm over channels. With `mirrored`, the set lives on the graph's
    edges followed by the same edges backwards. `radii` is (1,) or (N,), `theta` (1, 2) or (M, 2).

    Where balls overlap, an edge gives a/2 + s of its rise a to its first node and a/2 − s to its
    second. The splits s are the extra rows of x, and a flow has a row for each end of an edge.
    """

    maximum_principle = homogeneous = True

    def __init__(
        self,
        graph: Graph,
        radii: Array | None = None,
        alpha: float = 2,
        theta: Any = None,
        mirrored: bool = False,
    ) -> None:
        self.graph, self.alpha, self.mirrored = graph, alpha, mirrored
        self.n_edges = graph.n_edges * (1 + mirrored)
        self.radii = np.ones(1) if radii is None else radii.reshape(-1)
        theta = np.ones(2) if theta is None else np.asarray(theta, dtype=np.float64)
        if theta.shape not in {(2,), (self.n_edges, 2)}:
            raise ValueError(f"theta has shape {theta.shape}; it must be ({self.n_edges}, 2)")
        theta = theta.reshape(-1, 2) if theta.size else np.ones((1, 2))
        checks.refuse(~theta.any(axis=1), theta, "theta", "each edge must lie in some ball")
        self.theta = theta[:1] if (theta == theta[0]).all() else theta
        overlap = BOTH if self.theta[:, 1].any() else MIRRORED if mirrored else FIRST
        self.cover = EDGE if alpha == math.inf else overlap  # See `kernels/balls.py`.
        # Whether θ only says which ends lie in a ball, and whether all balls are Euclidean.
        self.plain = self.theta.tolist() == [[1, self.cover in {BOTH, EDGE}]]
        self.round = alpha == math.inf or (alpha == 2 and self.plain)
        self.sides, self.copies = 1 + (self.cover == BOTH), 1 + mirrored
        self.extra = self.n_edges * (self.sides - 1)
        self.fold = (0.5, 0.5) if self.sides == 2 else (1, -1) if mirrored else (1,)
        # Classic TV on a grid needs no edge list: these cut out the ends of each axis's edges.
        axes = range(len(graph.shape or ()) if self.round and self.cover == FIRST else 0)
        self._tails = [(*[slice(None)] * axis, slice(-1)) for axis in axes]
        self._heads = [(*[slice(None)] * axis, slice(1, None)) for axis in axes]

    @property
    def balls(self) -> "Constraints":  # type: ignore[override]
        return self

    @property
    def groups(self) -> "Constraints | None":  # type: ignore[override]
        return self if self.round and self.sides == 1 else None

    @property
    def jumps(self) -> Array | None:  # type: ignore[override]
        if self.mirrored or not (self.groups and self.plain):
            return None
        radii = self.radii
        if radii.size == 1:
            return radii
        return radii[:-1] if self.cover == FIRST else np.minimum(radii[:-1], radii[1:])

    def with_radii(self, radii: Array) -> "Constraints":
        theta = self.theta[0] if len(self.theta) == 1 else self.theta
        return Constraints(self.graph, radii, self.alpha, theta, self.mirrored)

    @property
    def rows(self) -> int:
        return self.sides * self.n_edges

    @property
    def edges(self) -> Array:
        edges = self.graph.edges
        return np.concatenate([edges, edges[:, ::-1]]) if self.mirrored else edges

    @cached_property
    def incidence(self) -> sparse.csr_array:
        weights = np.tile(self.graph.weights, 1 + self.mirrored)
        return edge_lists.incidence(self.edges, weights, self.graph.n_nodes)

    @cached_property
    def matrix(self) -> sparse.csr_array:  # type: ignore[override]
        return self.incidence if self.sides == 1 else self.shared(self.incidence)

    def shared(self, rises: Any) -> sparse.csr_array:
        """Return K, with another matrix in the place of the graph's incidence."""
        if self.sides == 1:
            return sparse.vstack([rises, -rises][: 1 + self.mirrored], format="csr")
        first, second, split = map(sparse.diags_array, [*self._shares, 4 * self._shares.prod(0)])
        return sparse.block_array([[first @ rises, split], [second @ rises, -split]], format="csr")

    @property
    def _shares(self) -> Array:
        """The part of its rise that an edge gives to each end, before any split."""
        inside = np.broadcast_to(self.theta.T > 0, (2, self.n_edges))
        return inside / inside.sum(axis=0)

    @cached_property
    def degrees(self) -> Any:
        if self._tails:
            return 4 * float((self._steps**-2).sum())
        nodes = 2 * self.incidence.power(2).sum(axis=0) / (self.sides if self.plain else 1)
        return np.append(nodes, np.full(self.extra, 2.0 if self.plain else 4.0))[:, None]

    @property
    def _steps(self) -> Array:
        return np.array(self.graph.spacing)[np.array(self.graph.shape) > 1]

    def _blocks(self, flow: Array) -> list[tuple[Array, Any, Any, float]]:
        """View a grid's flow axis by axis, each with its tails, heads and weight."""
        shapes = np.array(self.graph.shape) - np.eye(len(self._tails), dtype=int)
        blocks = np.split(flow, shapes.prod(axis=1).cumsum()[:-1])
        views = [b.reshape(*shape, flow.shape[1]) for b, shape in zip(blocks, shapes, strict=True)]
        weights = [1 / step for step in self.graph.spacing or ()]
        return list(zip(views, self._tails, self._heads, weights, strict=True))

    def forward(self, x: Array) -> Array:
        if not self._tails:
            return self.matrix @ x
        rise, cells = np.empty((self.rows, x.shape[1]), x.dtype), self._cells(x)
        for block, tail, head, weight in self._blocks(rise):
            np.subtract(cells[head], cells[tail], out=block)
            if weight != 1:
                block *= weight
        return rise

    def adjoint(self, flow: Array) -> Array:
        if not self._tails:
            return self.matrix.T @ flow
        cells = self._cells(inflow := np.zeros((self.graph.n_nodes, flow.shape[1]), flow.dtype))
        for block, tail, head, weight in self._blocks(flow):
            along = block if weight == 1 else weight * block
            cells[tail] -= along
            cells[head] += along
        return inflow

    def _cells(self, values: Array) -> Array:
        return values.reshape(*self.graph.shape or (), -1)

    @cached_property
    def owners(self) -> Array:
        """The ball of each row of a flow."""
        return np.arange(self.rows) if self.cover == EDGE else self.edges.T[: self.sides].ravel()

    @cached_property
    def limits(self) -> Array:
        """The radius of each ball, or one for all."""
        if self.cover != EDGE:
            return self.radii
        radii = self.radii[self.edges] if self.radii.size > 1 else self.radii
        sizes = np.where(self.theta > 0, radii / np.where(self.theta > 0, self.theta, 1), np.inf)
        return np.minimum(*sizes.T)

    @cached_property
    def _thetas(self) -> Array:
        return np.broadcast_to(self.theta, (self.n_edges, 2)).T[: self.sides].ravel()

    def lengths(self, flow: Array, dual: bool = False) -> Array:
        """Return each ball's norm of a flow; or the `dual` norm, of Kx."""
        squares, size = np.einsum("ec,ec->e", flow, flow), self.graph.n_nodes
        if self.cover == EDGE:
            return np.sqrt(squares)
        if self._tails:
            sums = np.zeros(size, flow.dtype)
            for block, tail, _, _ in self._blocks(squares[:, None]):
                self._cells(sums)[tail] += block
            return np.sqrt(sums, out=sums)
        if self.round:
            return np.sqrt(np.bincount(self.owners, squares, size))
        thetas, alpha, peaks = self._thetas, self.alpha, np.zeros(size)
        if dual:
            thetas = 1 / np.where(thetas > 0, thetas, np.inf)
            alpha = math.inf if alpha == 1 else alpha / (alpha - 1)
        np.maximum.at(peaks, self.owners, sizes := thetas * np.sqrt(squares))
        if alpha == math.inf:
            return peaks
        powers = (sizes / np.where(peaks > 0, peaks, 1)[self.owners]) ** alpha
        return peaks * np.bincount(self.owners, powers, size) ** (1 / alpha)

    def spread(self, values: Array) -> Array:
        """Arrange one value a ball, or one for all, so that it broadcasts against a flow."""
        if self.cover == EDGE or len(values) == 1:
            return values[:, None]
        if not self._tails:
            return values.take(self.owners)[:, None]
        rows = np.empty((self.rows, 1), values.dtype)
        for block, tail, _, _ in self._blocks(rows):
            block[:] = self._cells(values)[tail]
        return rows

    def value(self, z: Array) -> float:
        return float((self.limits * self.lengths(z, dual=True)).sum())

    def project(self, flow: Array, strength: float, step: float = 0.0) -> Array:
        if self.round:
            return flow * self.spread(shrinkage(strength * self.limits, self.lengths(flow)))
        (starts, members), ends = self._members, np.array(flow, np.float64, order="C")
        radii = np.broadcast_to(self.radii, self.graph.n_nodes) * strength
        shapes = starts, members, self._thetas[members], radii, float(self.alpha)
        threads.over(projection.project, len(radii), ends.size, *shapes, ends, np.empty(len(ends)))
        return ends

    @cached_property
    def _members(self) -> tuple[Array, Array]:
        return grouped(self.owners, self.graph.n_nodes)

    def feasible(self, flow: Array, strength: float) -> Array:
        """Shrink each edge's flow by the fuller of its balls."""
        if self.groups:
            return self.project(flow, strength)
        shape = self.sides, self.n_edges, flow.shape[1]
        shares = self._shares[..., None] if self.sides == 2 else 1
        flow = np.tile((flow.reshape(shape) * shares).sum(axis=0), (self.sides, 1))
        factors = shrinkage(strength * self.radii, self.lengths(flow))[self.owners]
        factors = np.where(self._thetas > 0, factors, 1).reshape(shape[:2]).min(axis=0)
        return flow * np.tile(factors, self.sides)[:, None]

    def fitting(self, flow: Array, strength: float) -> float:
        return float(shrinkage(strength * self.limits, self.lengths(flow)).min(initial=1))

    def gauge(self, flow: Array) -> float:
        """Return the least strength at which a flow is feasible."""
        limits = np.where(self.limits > 0, self.limits, np.inf)
        return float((self.lengths(flow) / limits).max(initial=0))

    def force(self, level: float, interior: bool = False) -> float:
        """Fill every ball evenly, and add up the flow at a node."""
        graph = self.graph
        if interior and graph.shape:
            axes, theta = len(self._steps), self.theta[self.theta > 0].mean()
            in_ball = max(axes, 1) * (1 if self.cover == FIRST else 2)
            flow = self.radii.mean() / (theta * in_ball ** (1 / self.alpha))
            return float(flow * (1 + self.mirrored) * math.sqrt(axes * (self._steps**-2).sum()))
        if self.cover == BOTH and self.round:  # The same, in a fifth of the memory.
            degrees = np.maximum(np.bincount(graph.edges.ravel(), minlength=graph.n_nodes), 1)
            shares = np.minimum(self.radii / np.sqrt(degrees), 1)
            fullest = np.minimum(shares[graph.edges[:, 0]], shares[graph.edges[:, 1]])
        else:
            fullest = row_sizes(self.feasible(np.ones((self.rows, 1)), 1))[: self.n_edges]
        ends = graph.edges if graph.weights.all() else graph.edges[graph.weights > 0]
        weights = np.tile(graph.weights, 1 + self.mirrored)
        return float(fullest @ weights) / (np.count_nonzero(np.bincount(ends.ravel())) or 1)
