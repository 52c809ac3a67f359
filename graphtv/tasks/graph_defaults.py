"""Automatic settings on irregular graphs."""

import numpy as np

from graphtv.checks import Array
from graphtv.graphs.graph import Graph
from graphtv.model.problem import Problem

_MEDIAN_OF_DIFFERENCE = 0.6744897501960817 * np.sqrt(2)  # Of |x − y|, for standard normal x, y.


def noise_level(values: Array, graph: Graph) -> float:
    """Read the noise from the median difference along an edge. NaN marks a missing value."""
    first, second = graph.edges[graph.weights > 0].T
    differences = np.abs(values[second] - values[first])
    differences = differences[~np.isnan(differences)]
    return float(np.median(differences) / _MEDIAN_OF_DIFFERENCE) if differences.size else 0.0


def strength(problem: Problem, sigma: float) -> float:
    """Choose the strength at which the regulariser can just cancel the noise at a typical node."""
    constraints, data = problem._constraints, problem._data
    ones = np.ones((constraints.n_edges, 1))
    pull = float((constraints.feasible(ones, 1)[:, 0] * constraints.weights).sum())
    scale = np.sqrt(data.initial.shape[1]) * data.frame.weight * problem.graph.n_nodes
    return float(sigma * scale / pull) if pull else 0.0
