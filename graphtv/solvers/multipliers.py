"""The operator's part of the primal-dual iteration: a multiplier p for Hu, in the user's units."""

import math
from typing import Any

import numpy as np

from graphtv.checks import Array
from graphtv.model.operators.power import largest_eigenvalue
from graphtv.model.problem import Point
from graphtv.solvers.state import relative


class Multiplier:
    """Takes a `share` of the room for dual steps; the flow has the rest."""

    def __init__(self, data: Any, mobility: Array, u: Array, start: Point | None) -> None:
        self._operator, self._loss, self.share = data.operator, data.misfit, 0.5
        scales, gram = np.sqrt(mobility), data.operator.gram
        self._norm = math.sqrt(largest_eigenvalue(lambda v: scales * gram(scales * v), (len(u), 1)))
        self._z = self._operator.apply(u)
        self._p = np.zeros(self._z.shape)
        if start is not None:
            self._p = self._loss.slope(self._z) if start.multiplier is None else start.multiplier
        self._latest = self._anchor = self._p
        self._change = self._p

    def inflow(self) -> Array:
        """Return Hᵀp."""
        return self._operator.adjoint(self._p)

    def move(self, u: Array, tau: float, relaxation: float) -> None:
        """Take the dual step that follows a primal step of `tau` to u."""
        step, z = self.share / (tau * self._norm**2), self._operator.apply(u)
        point = self._p / step + 2 * z - self._z
        self._latest = step * (point - self._loss.prox(point, 1 / step))
        self._change = self._latest - self._p
        self._p = self._p + relaxation * self._change
        self._z = self._z + relaxation * (z - self._z)

    def latest(self) -> Array:
        """Return p before relaxation, which is a slope of the loss."""
        return self._latest

    def residual(self) -> float:
        return relative(self._change, self._latest)

    def review(self, flow: float, energy: float) -> float:
        """Share the room by the distances moved since the last review.

        `flow` is the flow's squared distance over the product of its step and the primal one, in
        units of `energy`. Returns the same for both duals together.
        """
        own = float(np.square(self._p - self._anchor).sum()) * self._norm**2 / energy
        own, flow = math.sqrt(own), math.sqrt(flow * (1 - self.share))
        if own + flow:
            self.share = min(max(math.sqrt(self.share * own / (own + flow)), 0.05), 0.95)
        self._anchor = self._p
        return own**2 / self.share + flow**2 / (1 - self.share)
