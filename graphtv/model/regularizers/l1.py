"""The size of the values themselves."""

from typing import Any

import numpy as np
from scipy import sparse

from graphtv.checks import Array
from graphtv.graphs.graph import Graph
from graphtv.model.regularizers.base import Nodal


class L1(Nodal):
    """Σ |u|, which draws small values to exactly zero. Add it to TV for the sparse fused lasso.

    Parameters
    ----------
    radii : float or (N,) array, optional
        A factor at each node.

    Examples
    --------
    >>> import graphtv as gt
    >>> gt.denoise([0.5, 3], strength=1, regularizer=L1(), tol=1e-12).round(3) + 0
    array([0., 2.])
    """

    def matrix(self, graph: Graph) -> Any:
        return sparse.diags_array(np.broadcast_to(self.radii_on(graph), graph.n_nodes))

    def value(self, z: Array) -> float:
        return float(np.abs(z).sum())

    def prox(self, z: Array, step: float) -> Array:
        return z - np.clip(z, -step, step)

    def conjugate(self, p: Array) -> float:
        return 0.0 if np.abs(p).max() <= 1 else np.inf
