"""Total generalised variation of the second order.

On grids after Bredies, Kunisch and Pock, "Total Generalized Variation"; on other graphs after Ono,
Yamada and Kumazawa, "Total generalized variation for graph signals".
"""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from graphtv import checks
from graphtv.checks import Array
from graphtv.graphs.graph import Graph
from graphtv.kernels.balls import FIRST
from graphtv.model.penalty import Penalty
from graphtv.model.regularizers import differences
from graphtv.model.regularizers.balls import Constraints
from graphtv.model.regularizers.base import Nodal, Regularizer
from graphtv.model.regularizers.dctv import isotropic
from graphtv.model.regularizers.stack import Part


class TGV(Nodal):
    """The least R₁(Au − w) + β Σᵢ ‖Ew at i‖ over slopes w on the edges: jumps and ramps, no stairs.

    On a grid or a chain E is the symmetrised gradient, and elsewhere Aᵀ.

    Parameters
    ----------
    beta : float, optional
        β, the price of a bend over that of a jump. The default is 2 over the largest edge weight.
    first : DCTV, optional
        R₁. The default is ``"isotropic"``, which has a fused kernel on grids.
    radii : float or (N,) array, optional
        A factor on both terms at each node.

    Examples
    --------
    >>> import graphtv as gt
    >>> gt.denoise([0, 1, 2, 3], strength=5, regularizer=TGV()).round(2) + 0
    array([0., 1., 2., 3.])
    """

    def __init__(
        self,
        beta: float | None = None,
        first: Regularizer | None = None,
        *,
        radii: ArrayLike | None = None,
    ) -> None:
        self.beta = None if beta is None else checks.number(beta, "beta", positive=True)
        if first is not None and not isinstance(first, Regularizer):
            raise TypeError(f"first must be a DCTV, not {type(first).__name__}")
        self.first = first
        super().__init__(radii)

    @property
    def portable(self) -> bool:
        return super().portable and (self.first is None or self.first.portable)

    def on(self, graph: Graph) -> Penalty:
        radii = self.radii_on(graph)
        first = isotropic(graph) if self.first is None else self.first.on(graph).balls
        if first is None:
            raise ValueError(f"first is {self.first!r}; it must be first-order TV, such as a DCTV")
        heaviest = 1 / min(graph.spacing) if graph.spacing else graph.weights.max(initial=0) or 1
        beta = 2 / float(heaviest) if self.beta is None else self.beta
        return _Generalised(first.with_radii(first.radii * radii), radii, beta)


class _Generalised(Penalty):
    """x is u, then w, then any splits of R₁. A flow is that of R₁, then the dual q of Ew."""

    homogeneous = True

    def __init__(self, first: Constraints, radii: Array, beta: float) -> None:
        self.graph = graph = first.graph
        self.extra, self._first = graph.n_edges + first.extra, first
        self._second = differences.Lengths(graph, beta * radii, partial(differences.strain, graph))
        if graph.shape and first.round and first.cover == FIRST and (first.radii == radii).all():
            self.generalised = first, beta

    @cached_property
    def terms(self) -> Sequence[Penalty]:  # type: ignore[override]
        graph, first, strain = self.graph, self._first, self._second.matrix
        rises = first.shared(sparse.hstack([graph.incidence, -sparse.eye_array(graph.n_edges)]))
        slopes = sparse.eye_array(rises.shape[1], format="csr")[graph.n_nodes :][: graph.n_edges]
        return Part(first, 1, rises), Part(self._second, 1, strain @ slopes)

    @cached_property
    def matrix(self) -> Any:  # type: ignore[override]
        return sparse.vstack([term.matrix for term in self.terms], format="csr")

    def _each(self, flow: Array) -> Any:
        return zip((self._first, self._second), np.split(flow, [self._first.rows]), strict=True)

    def value(self, z: Array) -> float:
        return sum(part.value(block) for part, block in self._each(z))

    def project(self, flow: Array, strength: float, step: float = 0.0) -> Array:
        return np.vstack([part.project(block, strength) for part, block in self._each(flow)])

    def fitting(self, flow: Array, strength: float) -> float:
        return min(part.fitting(block, strength) for part, block in self._each(flow))

    def feasible(self, flow: Array, strength: float) -> Array:
        """The flow along the edges must be Eᵀq. Both are then scaled into their balls."""
        first, fold = self._first, np.array(self._first.fold)
        q = self._second.project(flow[first.rows :], strength)
        along = self._second.adjoint(q)
        ends = flow[: first.rows].reshape(len(fold), *along.shape)
        if first.sides == 2:
            ends = 0 * ends
        miss = along - np.tensordot(fold, ends, 1)
        flow = np.vstack([*(ends + fold[:, None, None] / (fold @ fold) * miss), q])
        return flow * self.fitting(flow, strength)

    def force(self, level: float, interior: bool = False) -> float:
        return self._first.force(level, interior)
