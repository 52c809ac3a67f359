"""The regularisers that a user can name or build. Each constructs a constraint set."""

import math
from collections.abc import Callable

from numpy.typing import ArrayLike

from graphtv import checks
from graphtv.graphs.graph import Graph
from graphtv.model.constraints import Constraints


class DCTV:
    """Dual-constrained total variation: R(u) = max ⟨F, Au⟩ over flows with ‖θᵢ · F‖_α ≤ radiiᵢ.

    The norm at node i runs over the edges that touch it, so each edge lies in two balls.

    Parameters
    ----------
    radii : float or (N,) array, optional
        The radius of each node's ball; on a grid it may have the grid's shape. The default is 1.
        A small radius lets the signal jump there.
    alpha : float
        The norm of the balls: 1 or more, or ``numpy.inf``.
    theta : (M, 2) array, optional
        The weight of each of ``graph.edges`` in the ball of its first and of its second node.
        The default is 1. Zero leaves the edge out of that ball; it must stay in one.

    Examples
    --------
    >>> import graphtv as gt
    >>> gt.denoise([0, 1], strength=0.2, regularizer=DCTV(radii=[2, 1]), tol=1e-9).round(3)
    array([0.2, 0.8])
    """

    def __init__(
        self, radii: ArrayLike | None = None, alpha: float = 2, theta: ArrayLike | None = None
    ) -> None:
        self.radii = None if radii is None else checks.non_negative(radii, "radii")
        self.alpha = math.inf if alpha == math.inf else checks.number(alpha, "alpha")
        if self.alpha < 1:
            raise ValueError(f"alpha is {alpha}; it must be at least 1")
        self.theta = None if theta is None else checks.non_negative(theta, "theta")

    def __repr__(self) -> str:
        return f"DCTV(radii={self.radii!r}, alpha={self.alpha:g}, theta={self.theta!r})"


NAMED: dict[str, Callable[[Graph], Constraints]] = {
    "dctv": Constraints,
    # Off a grid, edges have no natural direction.
    "isotropic": lambda graph: Constraints(graph, theta=(1, 0), mirrored=graph.shape is None),
    "anisotropic": lambda graph: Constraints(graph, alpha=math.inf),
    "weighted": lambda graph: Constraints(graph, theta=(1, 0), mirrored=True),
}

Regularizer = str | DCTV | Constraints


def constraints(regularizer: Regularizer, graph: Graph) -> Constraints:
    """Build the constraint set of a regulariser on a graph."""
    if isinstance(regularizer, Constraints):
        if regularizer.graph is not graph:
            raise ValueError("regularizer was built on another graph")
        return regularizer
    if isinstance(regularizer, DCTV):
        own = DCTV(regularizer.radii, regularizer.alpha, regularizer.theta)  # It may have changed.
        return Constraints(graph, own.radii, own.alpha, own.theta)
    if isinstance(regularizer, str) and regularizer in NAMED:
        return NAMED[regularizer](graph)
    raise ValueError(f"regularizer is {regularizer!r}; choose from {', '.join(NAMED)}, or a DCTV")
