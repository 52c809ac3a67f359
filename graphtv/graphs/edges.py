"""Edge lists: checked and made simple, or listed for a grid or an adjacency matrix."""

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from graphtv import checks
from graphtv.checks import Array

_MOST = 2**31 - 1  # Kernels index nodes and the ends of edges with 32 bits.


def checked(edges: Any, weights: Any, n_nodes: int | None) -> tuple[Array, Array, int]:
    """Return edges, weights and the number of nodes, without loops or repeats."""
    pairs = edges
    if type(edges) is not np.ndarray or edges.dtype.kind not in "iu":
        pairs = checks.real(edges, "edges")
        checks.refuse(pairs != np.floor(pairs), pairs, "edges", "nodes are whole numbers")
    if pairs.size == 0:
        pairs = pairs.reshape(0, 2)
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise ValueError(f"edges has shape {pairs.shape}; it must be (number of edges, 2)")
    if n_nodes is None and not len(pairs):
        raise ValueError("edges is empty; give n_nodes for a graph without edges")
    size = max(int(pairs.max()) + 1, 1) if n_nodes is None else checks.count(n_nodes, "n_nodes")
    if max(size, 2 * len(pairs)) > _MOST:
        raise ValueError(f"a graph holds at most {_MOST:,} nodes and {_MOST // 2:,} edges")
    outside = (pairs < 0) | (pairs >= size)
    checks.refuse(outside, pairs, "edges", f"nodes are numbered from 0 to {size - 1}")
    values = checks.non_negative(1 if weights is None else weights, "weights")
    if values.shape not in {(), (len(pairs),)}:
        raise ValueError(f"weights has shape {values.shape}; there are {len(pairs)} edges")
    return *_simple(pairs.astype(np.int64), np.broadcast_to(values, len(pairs)), size), size


def _simple(pairs: Array, weights: Array, n_nodes: int) -> tuple[Array, Array]:
    first, second = pairs.T
    keys = np.minimum(first, second) * n_nodes + np.maximum(first, second)
    keep, weights = first != second, weights.copy()
    ordered = np.sort(keys)
    if (twice := ordered[1:][ordered[1:] == ordered[:-1]]).size:
        order = np.arange(len(keys))
        if len(twice) < 10_000:  # Then only those need sorting.
            order = np.flatnonzero(twice.take(np.searchsorted(twice, keys), mode="clip") == keys)
        order = order[np.argsort(keys[order], kind="stable")]
        repeated = np.diff(keys[order], prepend=-1) == 0
        runs = np.flatnonzero(~repeated)
        weights[order[runs]] = np.maximum.reduceat(weights[order], runs)
        keep[order[repeated]] = False
    return (pairs, weights) if keep.all() else (pairs[keep], weights[keep])


def of_grid(shape: tuple[int, ...], spacing: tuple[float, ...]) -> tuple[Array, Array]:
    """List a grid's edges axis by axis, each from a node to the next along the axis."""
    nodes = np.arange(math.prod(shape)).reshape(shape)
    starts = [np.delete(nodes, -1, axis).ravel() for axis in range(len(shape))]
    ends = [along + math.prod(shape[axis + 1 :]) for axis, along in enumerate(starts)]
    weights = [np.full(len(along), 1 / step) for along, step in zip(starts, spacing, strict=True)]
    return np.column_stack([np.concatenate(starts), np.concatenate(ends)]), np.concatenate(weights)


def of_adjacency(adjacency: Any) -> tuple[Array, Array, int]:
    """List the non-zero entries of a square matrix, sparse or dense, in row order."""
    check = checks.sparse_copy if sparse.issparse(adjacency) else checks.real
    adjacency = check(adjacency, "adjacency")
    if adjacency.ndim != 2 or adjacency.shape[0] != adjacency.shape[1]:
        raise ValueError(f"adjacency has shape {adjacency.shape}; it must be square")
    matrix = sparse.coo_array(adjacency).tocsr().tocoo()
    if matrix.dtype.kind == "c":
        raise TypeError(f"adjacency must hold real numbers, not {matrix.dtype}")
    for bad in np.flatnonzero(~(np.isfinite(matrix.data) & (matrix.data >= 0)))[:1]:
        raise ValueError(
            f"adjacency[{matrix.row[bad]}, {matrix.col[bad]}] is {matrix.data[bad]}; "
            "weights must be finite and zero or more"
        )
    present = matrix.data != 0
    pairs = np.column_stack([matrix.row[present], matrix.col[present]])
    return pairs, matrix.data[present].astype(np.float64), matrix.shape[0]


def components(edges: Array, n_nodes: int) -> Array:
    """Number the connected component of each node."""
    links = sparse.coo_array((np.ones(len(edges), bool), tuple(edges.T)), (n_nodes, n_nodes))
    return csgraph.connected_components(links, directed=False)[1]


def incidence(edges: Array, weights: Array, n_nodes: int) -> sparse.csr_array:
    """Build the matrix whose row for edge (i, j) holds -weight at i and +weight at j."""
    values = np.column_stack([-weights, weights]).ravel()
    rows = np.arange(0, len(values) + 1, 2)
    return sparse.csr_array((values, edges.flatten(), rows), shape=(len(edges), n_nodes))
