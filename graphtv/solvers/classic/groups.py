"""A regulariser whose balls are round and disjoint, as a sum of lengths: R(u) = Σ ‖(Ku) on a ball‖.

Here K is the incidence matrix with each row multiplied by its ball's radius. The dual variable then
lies in unit balls, and is called a *direction*: at a solution it is Ku over its length.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from graphtv.checks import Array
from graphtv.model.penalty import Penalty, shrinkage


class Groups:
    def __init__(self, penalty: Penalty) -> None:
        assert penalty.groups is not None
        self.balls = balls = penalty.groups
        self.lengths, self.spread = balls.lengths, balls.spread
        radii = balls.limits
        self._radii = float(radii[0]) if radii.size == 1 else balls.spread(radii)
        self.norm = float(np.max(balls.degrees) ** 0.5 * radii.max(initial=0)) or 1.0  # ≥ ‖K‖

    @cached_property
    def matrix(self) -> sparse.csr_array:
        return sparse.csr_array(self.balls.matrix.multiply(self._radii))

    @cached_property
    def members(self) -> sparse.csr_array:
        """A row for each ball, with ones at its edges."""
        count, balls = self.balls.rows, len(self.lengths(np.zeros((self.balls.rows, 1))))
        places = self.balls.owners, np.arange(count)
        return sparse.csr_array((np.ones(count), places), shape=(balls, count))

    def gradient(self, u: Array) -> Array:
        return self.flow(self.balls.forward(u))

    def adjoint(self, direction: Array) -> Array:
        return self.balls.adjoint(self.flow(direction))

    def flow(self, direction: Array) -> Array:
        """Return the F with AᵀF = Kᵀp."""
        return direction if np.all(self._radii == 1) else direction * self._radii

    def direction(self, flow: Array) -> Array:
        """Undo `flow`."""
        return flow / np.where(self._radii > 0, self._radii, np.inf)

    def shorten(self, direction: Array, length: float = 1.0) -> Array:
        """Project on the balls of radius `length`."""
        return direction * self.spread(shrinkage(length, self.lengths(direction)))

    def slope(self, rise: Array, smoothing: float = 0.0) -> Array:
        """Return the direction p for which Kᵀp is a (sub)gradient of R at u, given Ku."""
        sizes = np.maximum(self.lengths(rise), smoothing)
        return rise / self.spread(np.where(sizes > 0, sizes, np.inf))

    def variation(self, rise: Array) -> float:
        """Return R(u), given Ku."""
        return float(self.lengths(rise).sum(dtype=np.float64))
