"""Smoothing with no regard for edges."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from graphtv.checks import Array
from graphtv.graphs.graph import Graph
from graphtv.model.penalty import Penalty, dot
from graphtv.model.regularizers.base import Nodal


class Laplacian(Nodal):
    """½‖Au‖², half the sum of squared differences along edges. Its strength has no unit.

    Parameters
    ----------
    radii : float or (N,) array, optional
        A factor at each node. An edge takes the mean of its two.

    Examples
    --------
    >>> import graphtv as gt
    >>> gt.denoise([0, 3], strength=1, regularizer=Laplacian(), tol=1e-12).round(3)
    array([1., 2.])
    """

    maximum_principle = True

    def on(self, graph: Graph) -> Penalty:
        return _Energy(graph, self.radii_on(graph))


class _Energy(Penalty):
    maximum_principle = True

    def __init__(self, graph: Graph, radii: Array) -> None:
        self.graph = graph
        self.stiffness = radii if radii.size == 1 else radii[graph.edges].mean(axis=1)
        if radii.size == 1 and radii[0] == 1:
            self.fold, self.copies = (1,), 1

    @cached_property
    def matrix(self) -> Any:  # type: ignore[override]
        factors = np.broadcast_to(np.sqrt(self.stiffness), self.graph.n_edges)
        return sparse.csr_array(sparse.diags_array(factors) @ self.graph.incidence)

    def value(self, z: Array) -> float:
        return dot(z, z) / 2

    def project(self, flow: Array, strength: float, step: float = 0.0) -> Array:
        return flow * (strength and strength / (strength + step))

    def conjugate(self, flow: Array, strength: float) -> float:
        return self.value(flow) / (strength or 1)
