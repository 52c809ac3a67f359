"""First guesses for values that were not observed."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import spsolve_triangular

from graphtv.checks import Array
from graphtv.graphs.graph import Graph


def fill(values: Array, known: Array, graph: Graph) -> tuple[Array, Array]:
    """Give each unknown entry of (nodes, channels) `values` a guess from the nearest known ones.

    Also returns where no known value can be reached; there the guess is one constant a channel.
    """
    filled, known = np.array(values), np.broadcast_to(known, values.shape)
    changes = np.flatnonzero((known[:, 1:] != known[:, :-1]).any(axis=0)) + 1
    for start, stop in pairwise([0, *changes, values.shape[1]]):
        alike, present = filled[:, start:stop], known[:, start]
        if not present.any():
            alike[:] = np.nan
        elif not present.all():
            (_spread if graph.shape is None else _copy_nearest)(alike, present, graph)
    orphans = np.isnan(filled)
    if orphans.any():
        np.copyto(filled, np.nan_to_num(np.fmin.reduce(filled, axis=0)), where=orphans)
    return filled, orphans


@contextmanager
def orphans_unannounced() -> Iterator[None]:
    """Hold back the warning about values that stay NaN, for a caller that deals with them."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*no data is connected")
        yield


def _copy_nearest(values: Array, known: Array, grid: Graph) -> None:
    assert grid.shape is not None
    unknown = ~known.reshape(grid.shape)
    index = ndimage.distance_transform_edt(unknown, return_distances=False, return_indices=True)
    values[:] = values[np.ravel_multi_index(tuple(index), grid.shape).ravel()]


def _spread(values: Array, known: Array, graph: Graph) -> None:
    """Give each unknown node the mean of its neighbours that are one edge nearer to the data.

    Where the minimiser is not unique the guess decides among them, so it must not depend on how
    the nodes are numbered, as a single nearest node would.
    """
    size, (first, second) = graph.n_nodes, graph.edges.T
    useful = (graph.weights > 0) & ~(known[first] & known[second])
    ends, weights = graph.edges[useful].T.astype(np.int32), graph.weights[useful]
    links = sparse.csr_array((np.ones(len(weights)), tuple(ends)), shape=(size, size))
    hops = csgraph.dijkstra(links, False, np.flatnonzero(known), min_only=True)
    onward = hops[ends[0]] != hops[ends[1]]
    near, far = np.where(hops[ends[0]] < hops[ends[1]], ends, ends[::-1])[:, onward]
    shares = weights[onward] / np.bincount(far, weights[onward], size)[far]
    order = np.argsort(hops, kind="stable")
    rank = np.argsort(order).astype(np.int32)
    system = sparse.csr_array((-shares, (rank[far], rank[near])), shape=(size, size))
    least = values[known].min(axis=0)  # Subtracted, so that a constant is filled exactly.
    data = np.where(known[:, None], values - least, 0)[order].astype(np.float64)
    solved = spsolve_triangular(system, data, unit_diagonal=True)[rank] + least
    values[~known] = np.minimum(solved[~known], values[known].max(axis=0))
    values[np.isinf(hops)] = np.nan
