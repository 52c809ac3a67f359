"""Wang, Sharpnack, Smola and Tibshirani, "Trend Filtering on Graphs"."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from graphtv import checks
from graphtv.checks import Array
from graphtv.graphs.chains import chain_weights
from graphtv.graphs.graph import Graph
from graphtv.model.penalty import Penalty, row_sizes, shrinkage
from graphtv.model.regularizers import differences
from graphtv.model.regularizers.balls import Constraints
from graphtv.model.regularizers.base import Nodal


class TrendFilter(Nodal):
    """‖Δu‖₁ for a difference Δ of order + 1. On a series the answer is a spline of that order.

    On a graph Δ is A, AᵀA, AAᵀA and so on. On a chain it is the divided difference, and on a grid
    AᵀA leaves out the border, so that a plain slope costs nothing.

    Parameters
    ----------
    order : int
        0 gives steps, as ``"anisotropic"`` does; 1 broken lines; 2 parabolas.
    radii : float or (N,) array, optional
        A factor on the difference centred at each node. One between two nodes takes the lesser.

    Examples
    --------
    >>> import graphtv as gt
    >>> gt.total_variation([0, 1, 2, 5, 8], regularizer=TrendFilter(1))
    2.0
    """

    def __init__(self, order: int = 1, radii: ArrayLike | None = None) -> None:
        self.order = checks.count(order, "order", least=0)
        super().__init__(radii)

    def on(self, graph: Graph) -> Penalty:
        radii = self.radii_on(graph)
        return Trend(graph, self.order, radii) if self.order else Constraints(graph, radii, np.inf)


class Trend(Penalty):
    """K is Δ, each row times its radius."""

    homogeneous = True

    def __init__(self, graph: Graph, order: int, radii: Array) -> None:
        self.graph, self.order, self.radii = graph, order, radii
        self.bends = radii if order == 1 and graph.n_nodes > 2 else None

    @cached_property
    def matrix(self) -> Any:  # type: ignore[override]
        graph, order = self.graph, self.order
        matrix, radii = graph.incidence, np.broadcast_to(self.radii, graph.n_nodes)
        if (weights := chain_weights(graph)) is not None:
            for done in range(1, order + 1):
                matrix = differences.along_chain(weights, graph.n_nodes, done) @ matrix
            radii = np.minimum(
                *(radii[k // 2 :][: matrix.shape[0]] for k in (order + 1, order + 2))
            )
        else:
            steps = graph.incidence, differences.divergence(graph)
            for done in range(1, order + 1):
                matrix = steps[done % 2] @ matrix
            radii = radii if order % 2 else radii[graph.edges].min(axis=1)
        return sparse.csr_array(sparse.csr_array(matrix).multiply(radii[:, None]))

    def value(self, z: Array) -> float:
        return float(row_sizes(z).sum())

    def project(self, flow: Array, strength: float, step: float = 0.0) -> Array:
        return flow * shrinkage(strength, row_sizes(flow))[:, None]
