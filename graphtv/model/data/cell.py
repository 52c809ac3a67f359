"""The quantisation cell: every image that compresses to the same coefficients."""

import math
from typing import Any

import numpy as np

from graphtv.checks import Array
from graphtv.model.data.sets import ConvexSet
from graphtv.model.operators.bases import Basis
from graphtv.model.penalty import dot


class Cell(ConvexSet):
    """u = Sc with |c − centres| ≤ steps / 2; and there D(u) = ½ Σ trust · (c − targets)².

    Distances are measured between coefficients, where the cell is a box. So `advance` is exact
    even in a basis that is not orthogonal, in which a Euclidean projection has no closed form.
    """

    even = True

    def __init__(
        self,
        basis: Basis,
        centres: Array,
        steps: Array,
        trust: Array | None = None,
        targets: Array | None = None,
    ) -> None:
        self.basis, self.stretch = basis, basis.norm**2
        self.lower, self.upper = centres - steps / 2, centres + steps / 2
        self.trust = np.zeros(1, centres.dtype) if trust is None else trust
        self.targets = centres if targets is None else targets
        self.bare = not self.trust.any()
        self.compliance = self.stretch / float(self.trust.min()) if self.trust.all() else math.inf
        diameter = math.sqrt(float(np.mean(np.square(steps))) * centres.size)
        super().__init__(basis.synthesise(self._inside(self.targets)), diameter)

    def _inside(self, coefficients: Array) -> Array:
        return np.minimum(np.maximum(coefficients, self.lower), self.upper)

    def value(self, u: Array) -> float:
        if self.bare:
            return 0.0
        error = self.basis.analyse(u) - self.targets
        return dot(self.trust * error, error) / 2

    def prox(self, v: Array, step: Any) -> Array:
        return self.advance(v, np.zeros_like(v), step)

    def advance(self, u: Array, inflow: Array, step: Any) -> Array:
        step = float(np.min(step))
        moved = self.basis.lowered(u, step * inflow)
        moved -= self.targets
        moved *= 1 / (1 + step * self.trust)
        moved += self.targets
        return self.basis.synthesise(self._inside(moved))

    def _lowest(self, force: Array) -> Array:
        with np.errstate(over="ignore"):
            return self._inside(self.targets - force / np.maximum(self.trust, 1e-30))

    def minimiser(self, inflow: Array) -> Array:
        return self.basis.synthesise(self._lowest(self.basis.adjoint(inflow)))

    def slack(self, u: Array, inflow: Array) -> float:
        force, here = self.basis.adjoint(inflow), self.basis.analyse(u)
        best = self._lowest(force)
        slack = dot(here - best, self.trust * ((here + best) / 2 - self.targets) + force)
        # The transforms' own rounding would be all of the gap where the targets are met.
        rounding = (8 * np.finfo(u.dtype).eps) ** 2 * self.trust.mean()
        return max(slack - float(rounding) * dot(u, u), 0.0)
