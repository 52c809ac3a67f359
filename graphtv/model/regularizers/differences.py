"""Differences of differences, on chains, grids and other graphs, and a sum of their lengths."""

import itertools
import math
from collections.abc import Callable
from functools import cached_property, reduce
from typing import Any

import numpy as np
from scipy import sparse

from graphtv.checks import Array
from graphtv.graphs.chains import chain_weights
from graphtv.graphs.graph import Graph
from graphtv.model.penalty import Penalty, shrinkage

Rows = tuple[Any, Array]  # A sparse matrix, and the node that each of its rows belongs to.


class Lengths(Penalty):
    """g(z) = Σ over nodes of radius · ‖the rows of z that belong to it‖."""

    homogeneous = True

    def __init__(self, graph: Graph, radii: Array, build: Callable[[], Rows]) -> None:
        self.graph, self._radii, self._build = graph, radii, build

    @cached_property
    def _rows(self) -> Rows:
        return self._build()

    @cached_property
    def matrix(self) -> Any:  # type: ignore[override]
        return sparse.csr_array(self._rows[0])

    def _lengths(self, z: Array) -> Array:
        return np.sqrt(np.bincount(self._rows[1], np.einsum("ec,ec->e", z, z), self.graph.n_nodes))

    def value(self, z: Array) -> float:
        return float((self._radii * self._lengths(z)).sum())

    def project(self, flow: Array, strength: float, step: float = 0.0) -> Array:
        return flow * shrinkage(strength * self._radii, self._lengths(flow))[self._rows[1], None]


def along_chain(weights: Array, size: int, order: int) -> Any:
    """Return the step from the divided differences of one `order` to those of the next."""
    rows = size - order - 1
    if rows <= 0:
        return sparse.csr_array((0, max(rows + 1, 0)))
    with np.errstate(divide="ignore"):
        gaps = np.broadcast_to(1 / weights, size - 1)
    spans = np.lib.stride_tricks.sliding_window_view(gaps, order + 1).mean(axis=1)
    return sparse.diags_array([-1 / spans, 1 / spans], offsets=[0, 1], shape=(rows, rows + 1))


def divergence(graph: Graph) -> Any:
    """Return −Aᵀ. On a grid, an axis adds nothing at its ends, where it would punish a slope."""
    if graph.shape is None:
        return sparse.csr_array(-graph.incidence.T)
    blocks = []
    for axis, (size, step) in enumerate(zip(graph.shape, graph.spacing or (), strict=True)):
        inner = sparse.eye_array(size, max(size - 2, 0), k=-1) if size > 2 else np.zeros((size, 0))
        line = sparse.csr_array(inner) @ along_chain(np.array([1 / step]), size, 1)
        blocks.append(_along(line, graph.shape, axis))
    return sparse.hstack(blocks, format="csr")


def strain(graph: Graph) -> Rows:
    """Return the symmetrised gradient of values on the edges; off grids and chains, −Aᵀ.

    On a grid ∂ₐwₐ lies at a node, and (∂ₐw_b + ∂_b wₐ)/√2 in the square that starts there.
    """
    nodes = np.arange(graph.n_nodes)
    if (weights := chain_weights(graph)) is not None:
        return along_chain(weights, len(nodes), 1), nodes[1:-1]
    if graph.shape is None or not graph.n_edges:
        return divergence(graph), nodes
    shape, weights = np.array(graph.shape), 1 / np.array(graph.spacing)
    unit, cells = np.eye(len(shape), dtype=int), nodes.reshape(graph.shape)
    starts = np.cumsum([0, *(shape - unit).prod(axis=1)])
    edges = sparse.eye_array(graph.n_edges, format="csr")

    def slope(of: int, axis: int) -> Any:
        sizes = shape - unit[of]
        line = along_chain(weights[axis : axis + 1], sizes[axis], 0)
        return _along(line, sizes, axis) @ edges[starts[of] : starts[of + 1]]

    blocks, owners = [], []
    for a, b in itertools.combinations_with_replacement(np.flatnonzero(shape > 1).tolist(), 2):
        blocks.append(slope(a, a) if a == b else (slope(a, b) + slope(b, a)) / math.sqrt(2))
        window = [slice(None)] * len(shape)
        window[a] = window[b] = slice(int(a == b), -1)
        owners.append(cells[tuple(window)].ravel())
    return sparse.vstack(blocks, format="csr"), np.concatenate(owners)


def _along(line: Any, shape: Any, axis: int) -> Any:
    """Apply a matrix along one axis of an array in C order."""
    before, after = (sparse.eye_array(int(math.prod(s))) for s in (shape[:axis], shape[axis + 1 :]))
    return sparse.csr_array(reduce(lambda a, b: sparse.kron(a, b, "csr"), [before, line, after]))
