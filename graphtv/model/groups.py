"""A regulariser whose balls are round and disjoint, as a sum of lengths: R(u) = Σ ‖(Ku) on a ball‖.

K is the incidence matrix with each row multiplied by its ball's radius. The dual variable then
lies in unit balls, and is called a *direction*: at a solution it is Ku over its length.
"""

import math
from functools import cached_property

import numpy as np
from scipy import sparse

from graphtv.checks import Array
from graphtv.kernels import balls
from graphtv.model.regularizers.balls import Constraints

NEEDS = "a regularizer whose balls do not overlap (isotropic, weighted or anisotropic)"


def separable(constraints: Constraints) -> bool:
    return constraints.round and constraints.cover != balls.BOTH


def of(constraints: Constraints) -> "Groups":
    """Return the groups with the fastest way to apply K."""
    shifts = constraints.graph.shape is not None and constraints.cover == balls.FIRST
    return GridGroups(constraints) if shifts else Groups(constraints)


class Groups:
    """K as a sparse matrix, and directions as (edges, channels)."""

    def __init__(self, constraints: Constraints) -> None:
        self._constraints = constraints

    @cached_property
    def _radii(self) -> Array:
        return self._constraints.edge_radii()[:, None]

    @cached_property
    def _owner(self) -> Array:
        if self._constraints.cover == balls.EDGE:
            return np.arange(self._constraints.n_edges)
        return self._constraints.edges[:, 0].astype(np.intp)

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """K."""
        return sparse.csr_array(self._constraints.incidence.multiply(self._radii))

    @cached_property
    def members(self) -> sparse.csr_array:
        """A row for each ball, with ones at its edges."""
        count = len(self._owner)
        shape = self._owner.max(initial=0) + 1, count
        return sparse.csr_array((np.ones(count), (self._owner, np.arange(count))), shape=shape)

    @cached_property
    def norm(self) -> float:
        """A bound on ‖K‖: the root of the largest sum of the two degrees of an edge."""
        degrees = self.matrix.power(2).sum(axis=0)
        return math.sqrt(degrees[self._constraints.edges].sum(axis=1).max(initial=0)) or 1.0

    def gradient(self, u: Array) -> Array:
        """Return Ku."""
        return self.matrix @ u

    def adjoint(self, direction: Array) -> Array:
        """Return Kᵀp."""
        return self.matrix.T @ direction

    def lengths(self, direction: Array) -> Array:
        """Return the Euclidean length on each ball."""
        return np.sqrt(self.members @ np.einsum("ec,ec->e", direction, direction))

    def spread(self, values: Array) -> Array:
        """Arrange one value a ball so that it broadcasts against a direction."""
        return values.take(self._owner)[:, None]

    def flow(self, direction: Array) -> Array:
        """Return the F with AᵀF = Kᵀp."""
        return direction * self._radii

    def direction(self, flow: Array) -> Array:
        """Undo `flow`."""
        return flow / np.where(self._radii > 0, self._radii, np.inf)

    def shorten(self, direction: Array, length: float = 1.0) -> Array:
        """Project on the balls of radius `length`."""
        if not length:
            return np.zeros_like(direction)
        return direction * self.spread(length / np.maximum(self.lengths(direction), length))

    def slope(self, rise: Array, smoothing: float = 0.0) -> Array:
        """Return the direction p for which Kᵀp is a (sub)gradient of R at u, given Ku."""
        sizes = np.maximum(self.lengths(rise), smoothing)
        return rise / self.spread(np.where(sizes > 0, sizes, np.inf))

    def variation(self, rise: Array, smoothing: float = 0.0) -> float:
        """Return R(u), given Ku. With smoothing μ, a length t is t²/2μ up to μ, then t − μ/2."""
        sizes = self.lengths(rise)
        if smoothing:
            inner = np.minimum(sizes, smoothing)
            sizes = sizes - inner + inner * (inner / (2 * smoothing))
        return float(sizes.sum(dtype=np.float64))


class GridGroups(Groups):
    """Isotropic TV on a grid, by shifts, in u's precision. Directions are (axes, N, channels)."""

    def __init__(self, constraints: Constraints) -> None:
        super().__init__(constraints)
        self._shape, spacing = constraints.graph.shape or (), constraints.graph.spacing or ()
        radii = constraints.radii
        self._varying = radii.size > 1
        self._weights = [(1 if self._varying else float(radii[0])) / step for step in spacing]
        self._node_radii = radii[:, None]
        self._tails = [(*[slice(None)] * axis, slice(-1)) for axis in range(len(spacing))]
        self._heads = [(*[slice(None)] * axis, slice(1, None)) for axis in range(len(spacing))]

    @cached_property
    def norm(self) -> float:
        squares = sum(w * w for w, size in zip(self._weights, self._shape, strict=True) if size > 1)
        peak = float(self._node_radii.max()) if self._varying else 1
        return 2 * peak * math.sqrt(squares) or 1.0

    def _cells(self, direction: Array) -> Array:
        return direction.reshape(len(direction), *self._shape, -1)

    def _scaled(self, direction: Array) -> Array:
        if not self._varying:
            return direction
        self._node_radii = self._node_radii.astype(direction.dtype, copy=False)
        return direction * self._node_radii

    def gradient(self, u: Array) -> Array:
        rise, cells = np.zeros((len(self._shape), *u.shape), u.dtype), u.reshape(*self._shape, -1)
        for out, tail, head, weight in zip(
            self._cells(rise), self._tails, self._heads, self._weights, strict=True
        ):
            np.subtract(cells[head], cells[tail], out=out[tail])
            if weight != 1:
                out *= weight
        return self._scaled(rise)

    def adjoint(self, direction: Array) -> Array:
        parts = self._cells(self._scaled(direction))
        inflow = np.zeros(parts.shape[1:], parts.dtype)
        for part, tail, head, weight in zip(
            parts, self._tails, self._heads, self._weights, strict=True
        ):
            along = part[tail] if weight == 1 else weight * part[tail]
            inflow[tail] -= along
            inflow[head] += along
        return inflow.reshape(direction.shape[1:])

    def lengths(self, direction: Array) -> Array:
        return np.sqrt(np.einsum("anc,anc->n", direction, direction))

    def spread(self, values: Array) -> Array:
        return values[:, None]

    def flow(self, direction: Array) -> Array:
        parts = zip(self._cells(direction), self._tails, strict=True)
        rows = [part[tail].reshape(-1, direction.shape[-1]) for part, tail in parts]
        return super().flow(np.concatenate(rows))

    def direction(self, flow: Array) -> Array:
        rows = super().direction(flow)
        direction = np.zeros((len(self._shape), math.prod(self._shape), flow.shape[1]))
        for part, tail in zip(self._cells(direction), self._tails, strict=True):
            taken, rows = np.split(rows, [part[tail].size // flow.shape[1]])
            part[tail] = taken.reshape(part[tail].shape)
        return direction


def dot(first: Array, second: Array) -> float:
    """Return an inner product, summed in float64."""
    return float((first * second).sum(dtype=np.float64))
