"""The parts of a graph, on each of which R(u) = 0 makes u constant."""

import numpy as np

from graphtv.checks import Array
from graphtv.graphs.edges import components
from graphtv.graphs.graph import Graph
from graphtv.model.penalty import Penalty, row_sizes


class Components:
    def __init__(self, graph: Graph, penalty: Penalty | None = None) -> None:
        balls = (penalty.balls or penalty.groups) if penalty else None
        self.labels = np.zeros(graph.n_nodes, np.intp)
        if graph.shape is None or (balls and not balls.radii.all()):
            binding = graph.weights > 0
            if balls:
                carried = row_sizes(balls.feasible(np.ones((balls.rows, 1)), 1))
                binding &= carried.reshape(len(balls.fold), -1).any(axis=0)
            self.labels = components(graph.edges[binding], graph.n_nodes)

    def means(self, values: Array, weights: Array | None = None) -> Array:
        """Replace each value by its part's mean. A part with no weight takes the plain mean."""
        weights = np.broadcast_to(1.0 if weights is None else weights, values.shape)
        columns = []
        for column, trust in zip(values.T, weights.T, strict=True):
            trust = np.where(np.bincount(self.labels, trust)[self.labels] > 0, trust, 1)
            columns.append(
                np.bincount(self.labels, column * trust) / np.bincount(self.labels, trust)
            )
        return np.column_stack(columns)[self.labels]

    def extremes(self, values: Array, pick: np.ufunc) -> Array:
        """Replace each value by its part's least or greatest."""
        best = np.zeros((self.labels.max() + 1, values.shape[1]))
        best[self.labels] = values
        pick.at(best, self.labels, values)
        return best[self.labels]
