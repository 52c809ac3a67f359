"""The constraint set C, in plain NumPy: the definition that the kernels are tested against."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from graphtv import checks
from graphtv.checks import Array
from graphtv.graphs import edges as edge_lists
from graphtv.graphs.graph import Graph
from graphtv.kernels import balls
from graphtv.model.regularizers.base import Regularizer


class Constraints(Regularizer):
    """The flows F, (edges, channels), with ‖θ · F on the edges at i‖_α ≤ radiiᵢ at each node i.

    An edge's size is the ℓ₂ norm over channels. With `mirrored`, the set lives on the graph's
    edges followed by the same edges backwards. `radii` is (1,) or (N,), `theta` (1, 2) or (M, 2).
    """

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
        if radii is not None and radii.shape not in {(), (1,), (graph.n_nodes,), graph.shape}:
            raise ValueError(f"radii has shape {radii.shape}; the graph has {graph.n_nodes} nodes")
        self.radii = np.ones(1) if radii is None else radii.reshape(-1)
        theta = np.ones(2) if theta is None else np.asarray(theta, dtype=np.float64)
        if theta.shape not in {(2,), (self.n_edges, 2)}:
            raise ValueError(f"theta has shape {theta.shape}; it must be ({self.n_edges}, 2)")
        theta = theta.reshape(-1, 2) if theta.size else np.ones((1, 2))
        checks.refuse(~theta.any(axis=1), theta, "theta", "each edge must lie in some ball")
        self.theta = theta[:1] if (theta == theta[0]).all() else theta

    maximum_principle = True

    def on(self, graph: Graph) -> "Constraints":
        if graph is not self.graph:
            raise ValueError("regularizer was built on another graph")
        return self

    @property
    def balls(self) -> "Constraints":
        return self

    def pull(self, level: float, interior: bool = False) -> float:
        graph = self.graph
        if interior and graph.shape and graph.spacing:
            steps = np.array(graph.spacing)[np.array(graph.shape) > 1]
            in_ball = max(len(steps), 1) * (1 if self.cover == balls.FIRST else 2)
            flow = self.radii.mean() / (
                self.theta[self.theta > 0].mean() * in_ball ** (1 / self.alpha)
            )
            return float(flow * (1 + self.mirrored) * math.sqrt(len(steps) * (steps**-2).sum()))
        fullest = self.feasible(np.ones((self.n_edges, 1)), 1)[:, 0]
        ends = graph.edges[graph.weights > 0].ravel()
        return float(fullest @ self.weights) / (np.count_nonzero(np.bincount(ends)) or 1)

    @cached_property
    def cover(self) -> int:
        """How balls cover edges, as in `kernels/balls.py`."""
        if self.alpha == math.inf:
            return balls.EDGE
        if self.theta[:, 1].any():
            return balls.BOTH
        return balls.MIRRORED if self.mirrored else balls.FIRST

    @cached_property
    def plain(self) -> bool:
        """Whether θ only says which ends lie in a ball, the same for every edge."""
        return self.theta.tolist() == [[1, 1 if self.cover in {balls.BOTH, balls.EDGE} else 0]]

    @property
    def round(self) -> bool:
        """Whether every ball is Euclidean, so that projecting on it is a rescaling."""
        return self.alpha == math.inf or (self.alpha == 2 and self.plain)

    @property
    def edges(self) -> Array:
        edges = self.graph.edges
        return np.concatenate([edges, edges[:, ::-1]]) if self.mirrored else edges

    @property
    def weights(self) -> Array:
        return np.tile(self.graph.weights, 2) if self.mirrored else self.graph.weights

    @cached_property
    def incidence(self) -> sparse.csr_array:
        return edge_lists.incidence(self.edges, self.weights, self.graph.n_nodes)

    def edge_radii(self) -> Array:
        """Return the largest size that each edge can have alone; all there is to say if α = ∞."""
        radii = self.radii[self.edges] if self.radii.size > 1 else self.radii
        limits = np.where(self.theta > 0, radii / np.where(self.theta > 0, self.theta, 1), np.inf)
        return np.broadcast_to(np.minimum(*limits.T), self.n_edges)

    def norms(self, sizes: Array, exponent: float) -> Array:
        """Return each node's norm of `sizes`, (edges, 2), one value for each end of an edge."""
        nodes, sizes = self.edges.ravel(), sizes.ravel()
        if exponent == 2:
            return np.sqrt(np.bincount(nodes, sizes * sizes, self.graph.n_nodes))
        peaks = np.zeros(self.graph.n_nodes)
        np.maximum.at(peaks, nodes, sizes)
        if exponent == math.inf:
            return peaks
        powers = (sizes / np.where(peaks > 0, peaks, 1)[nodes]) ** exponent
        return peaks * np.bincount(nodes, powers, len(peaks)) ** (1 / exponent)

    def loads(self, rise: Array, split: Array | None = None) -> Array:
        """Return each node's dual norm of its part of `rise`, which is Au.

        An edge in two balls gives rise / 2 + split to its first node and the rest to its second.
        """
        if self._disjoint:
            return self._lengths(rise)
        first = rise / 2 if split is None else rise / 2 + split
        first = np.where(self.theta[:, 1:] > 0, np.where(self.theta[:, :1] > 0, first, 0), rise)
        sizes = np.column_stack([_sizes(first), _sizes(rise - first)])
        conjugate = math.inf if self.alpha == 1 else self.alpha / (self.alpha - 1)
        return self.norms(sizes / np.where(self.theta > 0, self.theta, 1), conjugate)

    def support(self, rise: Array, split: Array | None = None) -> float:
        """Return max ⟨F, rise⟩ over the set; where balls overlap, the bound that `split` gives."""
        if self.cover == balls.EDGE:
            return float((self.edge_radii() * _sizes(rise)).sum())
        return float((self.radii * self.loads(rise, split)).sum())

    def feasible(self, flow: Array, strength: float) -> Array:
        """Shrink each edge's flow until all lies in `strength` times the set."""
        if self._disjoint:
            return flow * _ratio(strength * self.radii, self._lengths(flow))[self._owners, None]
        sizes = _sizes(flow)
        if self.cover == balls.EDGE:
            return flow * _ratio(strength * self.edge_radii(), sizes)[:, None]
        room = _ratio(strength * self.radii, self.norms(self.theta * sizes[:, None], self.alpha))
        return flow * np.minimum(*np.where(self.theta > 0, room[self.edges], 1).T)[:, None]

    def room(self, flow: Array, strength: float) -> float:
        """Return the largest factor up to 1 that brings the flow into `strength` times the set."""
        if self._disjoint:
            return float(_ratio(strength * self.radii, self._lengths(flow)).min())
        return float(_ratio(_sizes(self.feasible(flow, strength)), _sizes(flow)).min(initial=1))

    @property
    def _disjoint(self) -> bool:
        """Whether each edge lies in the round ball of its first node alone: a shorter way."""
        return self.round and self.cover in {balls.FIRST, balls.MIRRORED}

    @cached_property
    def _owners(self) -> Array:
        return self.edges[:, 0].copy()

    def _lengths(self, flow: Array) -> Array:
        squares = np.einsum("ec,ec->e", flow, flow)
        return np.sqrt(np.bincount(self._owners, squares, self.graph.n_nodes))


def _sizes(flow: Array) -> Array:
    return np.sqrt(np.einsum("ec,ec->e", flow, flow))


def _ratio(allowed: Array, actual: Array) -> Array:
    return np.divide(allowed, actual, out=np.ones_like(actual, float), where=actual > allowed)
