"""Problems in which the regulariser is smoothed or bounded, or the data term is a set."""

from functools import cached_property

import numpy as np

from graphtv.checks import Array
from graphtv.graphs.edges import components
from graphtv.kernels import balls
from graphtv.model.problem import Problem
from graphtv.model.regularizers.balls import Constraints


def gauge(constraints: Constraints, flow: Array) -> float:
    """Return the least strength at which a flow is feasible."""
    sizes, radii = np.linalg.norm(flow, axis=1), constraints.edge_radii()
    if constraints.cover != balls.EDGE:
        sizes = constraints.norms(constraints.theta * sizes[:, None], constraints.alpha)
        radii = constraints.radii
    return float((sizes / np.where(radii > 0, radii, np.inf)).max(initial=0))


class Components:
    """The parts of a graph, on each of which R(u) = 0 makes u constant."""

    def __init__(self, constraints: Constraints) -> None:
        self._constraints = constraints

    @cached_property
    def labels(self) -> Array:
        constraints, size = self._constraints, self._constraints.graph.n_nodes
        if constraints.graph.shape is not None and constraints.radii.all():
            return np.zeros(size, np.intp)
        binding = constraints.weights * constraints.edge_radii() > 0
        return components(constraints.edges[binding], size)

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


class Shrinker:
    """Brings a signal into the TV ball by scaling it about its means, as R is homogeneous."""

    def __init__(self, problem: Problem) -> None:
        assert problem.radius is not None and problem.data.quadratic
        self.radius, self._weights = problem.radius, problem.data.quadratic.diagonal
        self._components = Components(problem.penalty)

    def __call__(self, u: Array, variation: float) -> tuple[Array, float]:
        """Return the signal, and the factor that it was scaled by, given R(u)."""
        if variation <= self.radius:
            return u, 1.0
        return self.scaled(u, self.radius / variation), self.radius / variation

    def scaled(self, u: Array, factor: float) -> Array:
        centre = self._components.means(u, self._weights)
        return centre + factor * (u - centre)
