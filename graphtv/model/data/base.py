"""What a solver may ask of a data term."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from graphtv.checks import Array
from graphtv.model.data.misfit import Misfit
from graphtv.model.operators import Operator
from graphtv.model.operators.spectra import Spectrum

if TYPE_CHECKING:
    from graphtv.model.data.direct import Direct

UNBOUNDED = (-math.inf, math.inf)


class Frame(NamedTuple):
    """Units in which a problem is well scaled: u = offset + scale · v, and D counts in `weight`."""

    offset: Array
    scale: float = 1.0
    weight: float = 1.0


class Quadratic(NamedTuple):
    """½ uᵀQu − bᵀu + constant, with Q = HᵀΛ⁻¹H + ηK and b = HᵀΛ⁻¹f."""

    curvature: Callable[[Array], Array]  # From u to Qu.
    target: Callable[[], Array]  # b.
    diagonal: Array | None = None  # Q if it is diagonal; it broadcasts against a signal.
    spectrum: Spectrum | None = None  # Q, or a matrix near it, if that is a convolution.


class DataTerm(ABC):
    """A convex D(u). What a term cannot do is None, or infinite."""

    initial: Array  # A first guess at u.
    frame: Frame
    misfit: Misfit | None = None  # D(u) is misfit(Hu), within any bounds.
    operator: Operator | None = None  # H. Solvers split it off: `prox` is then of the bounds alone.
    bounds = UNBOUNDED
    bounded = False  # Whether the user's bounds on u may be active.
    stretch = 1.0  # How much longer than a Euclidean step one of `advance` can be.
    even = False  # Whether `advance` needs the same step at every node.
    unseen: Any = False  # Marks the values that D does not depend on, if nothing bounds them.
    diameter = math.inf  # A bound on the distance between two signals that D allows.
    bare = False  # Whether D is the same for all of them.
    compliance = math.inf  # The Lipschitz constant of `minimiser`, which needs it to be finite.
    minimiser: Callable[[Array], Array]  # From an inflow to the u that minimises D + ⟨inflow, u⟩.

    @property
    def quadratic(self) -> Quadratic | None:
        """D, leaving its bounds aside, if it is quadratic."""
        return None

    @property
    def squares(self) -> "Direct | None":
        """The term itself, if it is least squares at the nodes."""
        return None

    @abstractmethod
    def value(self, u: Array) -> float:
        """Return D(u)."""

    def prox(self, v: Array, step: Any) -> Array:
        """Minimise D(u) + Σ (u − v)² / (2 step); `step` is a number or (nodes, 1)."""
        return self.clip(v)

    def advance(self, u: Array, inflow: Array, step: Any) -> Array:
        """Minimise D(v) + ⟨inflow, v⟩ + ‖v − u‖² / (2 step), in a norm that suits the term."""
        return self.prox(u - step * inflow, step)

    def slack(self, u: Array, inflow: Array) -> float:
        """Bound how far D + ⟨inflow, ·⟩ at u is above its minimum."""
        return math.inf

    def clip(self, u: Array) -> Array:
        """Bring u into a set that is known to hold a solution, at no cost to the objective."""
        return u

    def confined(self, maximum_principle: bool) -> "DataTerm":
        """Return the term to go with a regulariser that does, or does not, obey the principle."""
        return self
