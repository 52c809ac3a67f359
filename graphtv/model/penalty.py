"""A regulariser laid on a graph: what solvers and the certificate may ask of it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from graphtv.checks import Array
from graphtv.graphs.graph import Graph

if TYPE_CHECKING:
    from graphtv.model.regularizers.balls import Constraints


class Penalty(ABC):
    """R(u) = min g(Kx) over the `extra` rows that x has below u. Arrays have a column a channel.

    The dual of Kx is called a flow. What a penalty is not, or cannot do, is None.
    """

    graph: Graph
    matrix: sparse.csr_array  # K.
    extra = 0
    maximum_principle = False  # Whether clipping u to a range never raises R.
    homogeneous = False  # Whether R(tu) = t R(u).
    fold: tuple[float, ...] = ()  # Adds up the blocks of a flow to one along the graph's edges.
    copies: int | None = None  # K is A, this many times over.
    balls: "Constraints | None" = None  # R, if it is first-order TV.
    groups: "Constraints | None" = None  # Disjoint round balls that are R, but for `smoothing`.
    smoothing = 0.0
    jumps: Any = None  # Factors by edge, if on a chain R is their sum with |Au|.
    bends: Any = None  # Factors by node, if R is their sum with a chain's second differences.
    stiffness: Any = None  # Factors by edge, if R is half their sum with (Au)².
    generalised: "tuple[Constraints, float] | None" = None  # R₁ and β, if R is classic TGV.

    @property
    def rows(self) -> int:
        return self.matrix.shape[0]

    @property
    def terms(self) -> Sequence["Penalty"]:
        """The summands of g, in the order of K's rows. Solvers give each a step of its own."""
        return [self]

    def forward(self, x: Array) -> Array:
        return self.matrix @ x

    def adjoint(self, flow: Array) -> Array:
        return self.matrix.T @ flow

    @cached_property
    def degrees(self) -> Any:
        """A column d, or one number, with KᵀK ≤ diag(d)."""
        sizes = abs(self.matrix)
        return (sizes.T @ sizes.sum(axis=1))[:, None]

    @abstractmethod
    def value(self, z: Array) -> float:
        """Return g(z)."""

    @abstractmethod
    def project(self, flow: Array, strength: float, step: float = 0.0) -> Array:
        """Apply the proximal map of step · (strength · g)*: for a norm, a projection."""

    def conjugate(self, flow: Array, strength: float) -> float:
        """Return (strength · g)* at a `feasible` flow."""
        return 0.0

    def feasible(self, flow: Array, strength: float) -> Array:
        """Return a flow nearby with a finite conjugate, and with no inflow at the extra rows."""
        return self.project(flow, strength)

    def fitting(self, flow: Array, strength: float) -> float:
        """Return the largest factor up to 1 that gives a flow a finite conjugate."""
        sizes, kept = (row_sizes(each) for each in (flow, self.project(flow, strength)))
        return float((kept[sizes > 0] / sizes[sizes > 0]).min(initial=1))

    def stacked(self, u: Array, extra: Array | None = None) -> Array:
        """Return x; by default its extra rows are zero."""
        if not self.extra:
            return u
        return np.vstack([u, np.zeros((self.extra, u.shape[1])) if extra is None else extra])

    def at(self, u: Array, extra: Array | None = None) -> float:
        """Return R(u), or with extra rows the bound from above that they give."""
        return self.value(self.forward(self.stacked(u, extra)))

    def force(self, level: float, interior: bool = False) -> float:
        """Return how hard R pulls on a typical node, where the noise was of this level.

        With `interior`, the border of a grid may be left out. This measures how fast R grows with
        the noise that smoothing leaves; the factor makes that agree with the rule for TV.
        """
        size, left = self.graph.n_nodes, 0.3 * (level or 1)
        noise = np.random.default_rng(0).normal(0, left, (size, max(2000 // size, 1)))
        growth = np.mean([self.at(1.01 * n) - self.at(n) for n in noise.T[:8, :, None]])
        return float(0.85 * growth / (0.01 * left * size))


def row_sizes(flow: Array) -> Array:
    """Return the ℓ₂ norm over channels."""
    return np.sqrt(np.einsum("ec,ec->e", flow, flow))


def shrinkage(allowed: Any, actual: Array) -> Array:
    """Return the factors up to 1 that bring sizes within their limits."""
    with np.errstate(all="ignore"):
        return np.fmin(np.asarray(allowed, actual.dtype) / actual, 1)


def dot(first: Array, second: Array) -> float:
    """Return an inner product, summed in float64."""
    return float((first * second).sum(dtype=np.float64))
