"""First guesses for values that were not observed."""

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import csgraph

from graphtv.checks import Array
from graphtv.graphs.graph import Graph


def fill(values: Array, known: Array, graph: Graph) -> tuple[Array, Array]:
    """Give each unknown entry of (nodes, channels) `values` the nearest known one.

    Also returns where no known value can be reached; there the guess is one constant a channel.
    """
    filled, orphans = np.array(values), np.zeros(values.shape, bool)
    known = np.broadcast_to(known, values.shape)
    for channel, (column, present) in enumerate(zip(filled.T, known.T, strict=True)):
        if channel == 0 or (present != known[:, channel - 1]).any():
            sources = _nearest(present, graph)
        orphans[:, channel] = sources < 0
        column[:] = np.where(sources < 0, column[present][:1].sum(), column[sources])
    return filled, orphans


def _nearest(known: Array, graph: Graph) -> Array:
    size = graph.n_nodes
    if not known.any():
        return np.full(size, -1)
    if graph.shape is not None:
        unknown = ~known.reshape(graph.shape)
        index = ndimage.distance_transform_edt(unknown, return_distances=False, return_indices=True)
        return np.ravel_multi_index(tuple(index), graph.shape).ravel()
    ends = graph.edges[graph.weights > 0].T.astype(np.int32)
    links = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(size, size))
    _, _, sources = csgraph.dijkstra(
        links, False, np.flatnonzero(known), return_predecessors=True, min_only=True
    )
    return np.maximum(sources, -1)
