"""Convex sets as data terms: D(u) is zero on the set and infinite off it.

Solvers hand over only signals that lie in the set, so `value` does not check that.
"""

from typing import Any

import numpy as np

from graphtv.checks import Array
from graphtv.model.data.base import DataTerm, Frame


class ConvexSet(DataTerm):
    """A bounded convex set, on which `advance` projects."""

    bare = True

    def __init__(self, initial: Array, diameter: float) -> None:
        self.initial, self.diameter = initial, diameter
        scale = diameter / initial.size**0.5 or 1.0
        self.frame = Frame(initial.mean(axis=0, dtype=np.float64), scale, 1 / scale)

    def value(self, u: Array) -> float:
        return 0.0


class Pinned(ConvexSet):
    """One signal alone, so that the optimum is that signal's R(u)."""

    def __init__(self, signal: Array) -> None:
        self.initial, offset = signal, signal.mean(axis=0)
        self.frame = Frame(offset, float(np.abs(signal - offset).max()) or 1.0)

    def clip(self, u: Array) -> Array:
        return self.initial

    def slack(self, u: Array, inflow: Array) -> float:
        return 0.0


class Box(ConvexSet):
    """lower ≤ u ≤ upper. A value has both bounds, or neither."""

    def __init__(self, lower: Array, upper: Array, guess: Array) -> None:
        self.lower, self.upper, self.unseen = lower, upper, np.isinf(lower)
        widths = np.where(self.unseen, np.ptp(guess, axis=0), upper - lower)
        super().__init__(self.clip(guess), float(np.linalg.norm(widths)))

    def clip(self, u: Array) -> Array:
        return np.clip(u, self.lower, self.upper)

    def slack(self, u: Array, inflow: Array) -> float:
        best = np.where(inflow > 0, self.lower, np.where(inflow < 0, self.upper, u))
        return float((inflow * (u - best)).sum())


class NoiseBall(ConvexSet):
    """‖u − centre‖ ≤ distance over the `known` values. The others lie between two `ends`."""

    def __init__(
        self, centre: Array, distance: float, known: Array, guess: Array, ends: Any
    ) -> None:
        self.centre, self.distance, self.known = centre, distance, known
        self._rest = None
        if not known.all():
            lower, upper = (np.where(known, centre, end) for end in ends)
            self._rest = Box(lower, upper, centre)
            self.unseen = self._rest.unseen
        super().__init__(
            self.clip(guess), 2 * distance + (self._rest.diameter if self._rest else 0)
        )

    def clip(self, u: Array) -> Array:
        return self.prox(u, 1.0)

    def prox(self, v: Array, step: Any) -> Array:
        offset = v - self.centre
        if self._rest:
            offset, v = offset * self.known, np.where(self.known, v, self._rest.clip(v))
        length = float(np.linalg.norm(offset))
        if length <= self.distance:
            return v
        kept = offset
        if self.distance and np.ptp(step):
            kept = self._weighted(offset, step / step.max())
            length = float(np.linalg.norm(kept))
        nearest = self.centre + kept * (self.distance / length)
        return np.where(self.known, nearest, v) if self._rest else nearest

    def _weighted(self, offset: Array, step: Array) -> Array:
        """Find ν with ‖offset / (1 + ν step)‖ = distance, by Newton's method on the reciprocal."""
        squares, nu = np.square(offset).sum(axis=1, keepdims=True), 0.0
        for _ in range(50):
            factor = 1 / (1 + nu * step)
            parts = squares * factor**2
            miss = parts.sum() ** 0.5 / self.distance - 1
            if miss < 1e-12:
                break
            nu += miss * parts.sum() / (parts * factor * step).sum()
        return offset * factor

    def slack(self, u: Array, inflow: Array) -> float:
        inside = inflow * self.known
        slack = (inside * (u - self.centre)).sum() + self.distance * np.linalg.norm(inside)
        return float(slack) + (self._rest.slack(u, inflow - inside) if self._rest else 0)
