"""What a regulariser is."""

from typing import Any

from graphtv.graphs.graph import Graph

Penalty = Any


class Regularizer:
    """A convex R(u)."""

    adaptive = False  # Whether a call may take its radii from the data.
    automatic = False  # Whether a call may choose another regulariser in its place.
    portable = True  # Whether it suits any graph, holding nothing by node or by edge.

    def on(self, graph: Graph) -> Penalty:
        """Lay it on a graph."""
