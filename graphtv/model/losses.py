"""How a prediction z is compared with what was observed, value by value.

A multiplier p is a slope of the loss. A new loss is a class here and a row in `LOSSES`.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import special

from graphtv.checks import Array


class Loss(ABC):
    """Σ confidence · ℓ(z, observed), where ℓ is convex and is zero at z = observed."""

    least = -np.inf  # The smallest z that it allows.

    def __init__(self, observed: Array, confidence: Array | None = None) -> None:
        self.observed = observed
        self.confidence = np.ones((1, 1)) if confidence is None else confidence

    @abstractmethod
    def values(self, z: Array) -> Array:
        """Return each value's loss."""

    @abstractmethod
    def slope(self, z: Array) -> Array:
        """Return a subgradient."""

    @abstractmethod
    def prox(self, v: Array, step: Any) -> Array:
        """Minimise the loss plus (z − v)² / (2 step)."""

    @abstractmethod
    def best(self, p: Array) -> Array:
        """Minimise the loss minus p · z. The minimiser is ±∞ where p is not a slope."""

    @abstractmethod
    def stiffness(self) -> float:
        """Return a typical second derivative of ℓ."""

    def room(self, p: Array) -> float:
        """Return the largest factor up to 1 that makes p a slope; p is zero where unobserved."""
        return 1.0

    def slack(self, z: Array, p: Array, low: Any = -np.inf, high: Any = np.inf) -> float:
        """Return how far the loss minus p · z is above its minimum between two bounds."""
        best = np.clip(self.best(p), low, high)
        if not np.isfinite(best).all():
            return np.inf
        return float((self.values(z) - self.values(best) - p * (z - best)).sum())


class Squared(Loss):
    """½ (z − f)², for Gaussian noise."""

    def values(self, z: Array) -> Array:
        return 0.5 * self.confidence * (z - self.observed) ** 2

    def slope(self, z: Array) -> Array:
        return self.confidence * (z - self.observed)

    def prox(self, v: Array, step: Any) -> Array:
        pull = step * self.confidence
        return v + (self.observed - v) * (pull / (1 + pull))

    def best(self, p: Array) -> Array:
        with np.errstate(over="ignore"):
            return self.observed + p / np.maximum(self.confidence, 1e-300)

    def stiffness(self) -> float:
        return 1.0


class Absolute(Loss):
    """|z − f|, for impulses."""

    def values(self, z: Array) -> Array:
        return self.confidence * np.abs(z - self.observed)

    def slope(self, z: Array) -> Array:
        return self.confidence * np.sign(z - self.observed)

    def prox(self, v: Array, step: Any) -> Array:
        reach = step * self.confidence
        return np.clip(self.observed, v - reach, v + reach)

    def best(self, p: Array) -> Array:
        return np.where(np.abs(p) <= self.confidence, self.observed, np.copysign(np.inf, p))

    def stiffness(self) -> float:
        return 1 / (float(self.observed.std(axis=0).max()) or 1.0)

    def room(self, p: Array) -> float:
        return _room(np.abs(p), self.confidence)


class Poisson(Loss):
    """z − f + f log(f / z), for counts: the negative log-likelihood, less its least value."""

    least = 0.0

    def values(self, z: Array) -> Array:
        # A transform's rounding can take a prediction of zero just below it.
        rounding = 1e-12 * float(np.abs(z).max())
        z = np.where(z >= -rounding, np.maximum(z, 0), z)
        return self.confidence * np.where(self.confidence > 0, special.kl_div(self.observed, z), 0)

    def slope(self, z: Array) -> Array:
        return self.confidence * (1 - self.observed / np.maximum(z, 1e-9 * self.observed + 1e-300))

    def prox(self, v: Array, step: Any) -> Array:
        pull = step * self.confidence
        half, product = (v - pull) / 2, pull * self.observed
        larger = np.abs(half) + np.sqrt(half * half + product)
        root = np.where(
            half >= 0, larger, product / np.maximum(larger, np.finfo(larger.dtype).tiny)
        )
        return np.where(self.confidence > 0, root, v)

    def best(self, p: Array) -> Array:
        spare = self.confidence - p
        inner = self.observed * self.confidence / np.where(spare > 0, spare, 1)
        edge = (spare == 0) & (inner == 0)
        unseen = (self.confidence == 0) & (p < 0)
        return np.where(unseen, -np.inf, np.where((spare > 0) | edge, inner, np.inf))

    def stiffness(self) -> float:
        return 1 / (float(self.observed.mean()) or 1.0)

    def room(self, p: Array) -> float:
        return _room(p, self.confidence)


LOSSES: dict[str, type[Loss]] = {"l2": Squared, "l1": Absolute, "poisson": Poisson}


def _room(sizes: Array, limits: Array) -> float:
    return (1 - 1e-14) / max(float((sizes / np.where(limits > 0, limits, 1)).max()), 1.0)
