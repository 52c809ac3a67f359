"""First-order total variation. Each kind constructs a set of balls."""

import math
from dataclasses import dataclass

from numpy.typing import ArrayLike

from graphtv import checks
from graphtv.checks import Array
from graphtv.graphs.graph import Graph
from graphtv.model.regularizers.balls import Constraints
from graphtv.model.regularizers.base import Nodal


class DCTV(Nodal):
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

    maximum_principle = True

    def __init__(
        self, radii: ArrayLike | None = None, alpha: float = 2, theta: ArrayLike | None = None
    ) -> None:
        super().__init__(radii)
        self.alpha = math.inf if alpha == math.inf else checks.number(alpha, "alpha")
        if self.alpha < 1:
            raise ValueError(f"alpha is {alpha}; it must be at least 1")
        self.theta = None if theta is None else checks.non_negative(theta, "theta")

    @property
    def portable(self) -> bool:
        return self.theta is None and super().portable

    def on(self, graph: Graph) -> Constraints:
        own = DCTV(None, self.alpha, self.theta)  # It may have been changed.
        return Constraints(graph, self.radii_on(graph), own.alpha, own.theta)

    def __repr__(self) -> str:
        return f"DCTV(radii={self.radii!r}, alpha={self.alpha:g}, theta={self.theta!r})"


@dataclass(unsafe_hash=True)
class Classic(Nodal):
    """Total variation by name. `"auto"` is `"dctv"` unless a call chooses otherwise."""

    name: str
    maximum_principle = True

    def __post_init__(self) -> None:
        self.adaptive, self.automatic = self.name in ("dctv", "auto"), self.name == "auto"

    def on(self, graph: Graph) -> Constraints:
        radii = self.radii_on(graph)
        if self.adaptive or self.name == "anisotropic":
            return Constraints(graph, radii, 2 if self.adaptive else math.inf)
        return isotropic(graph, radii, self.name == "weighted")

    def __repr__(self) -> str:
        return repr(self.name)


def isotropic(graph: Graph, radii: Array | None = None, mirrored: bool = False) -> Constraints:
    """Return classic TV. Off a grid edges have no natural direction, so each is taken both ways."""
    return Constraints(graph, radii, theta=(1, 0), mirrored=mirrored or graph.shape is None)
