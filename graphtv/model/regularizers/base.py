"""What a regulariser is."""

import copy
from typing import Any, Self

from graphtv.checks import Array
from graphtv.graphs.graph import Graph

Penalty = Any


class Regularizer:
    """A convex R(u)."""

    adaptive = False  # Whether a call may take its radii from the data.
    automatic = False  # Whether a call may choose another regulariser in its place.
    portable = True  # Whether it suits any graph, holding nothing by node or by edge.

    def on(self, graph: Graph) -> Penalty:
        """Lay it on a graph."""

    def local(self, factors: Array) -> "Regularizer | None":
        """Return it with its terms at each node multiplied by a factor; None if it cannot be."""
        return None


class Nodal(Regularizer):
    radii: Array | None = None

    def local(self, factors: Array) -> Self:
        other = copy.copy(self)
        other.radii = factors.ravel() * (1 if self.radii is None else self.radii.ravel())
        return other
