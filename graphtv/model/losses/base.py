"""How a prediction is compared with what was observed."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from graphtv.checks import Array


class Loss(ABC):
    """A convex ℓ(z, f) ≥ 0 of a prediction z and an observation f. Its methods work value by value.

    Attributes
    ----------
    slopes : (low, high)
        The range of ∂ℓ/∂z, outside which `conjugate` is not called.
    least : float
        The smallest z, and f, that it allows.
    maximum_principle : bool
        Whether ℓ is least at z = f, so that the data's range can hold the answer.
    gaussian : bool
        Whether ℓ is ½ (z − f)², so that a noise level describes the data.
    counts : bool
        Whether ℓ is the Poisson likelihood, so that a value's variance is the value.
    """

    slopes = (-math.inf, math.inf)
    least = -math.inf
    maximum_principle = gaussian = counts = False

    @abstractmethod
    def value(self, z: Array, f: Array) -> Array:
        """Return ℓ(z, f)."""

    @abstractmethod
    def prox(self, v: Array, f: Array, step: Any) -> Array:
        """Return the z that minimises step · ℓ(z, f) + ½ (z − v)². A step may be zero."""

    @abstractmethod
    def conjugate(self, p: Array, f: Array) -> Array:
        """Return the maximum over z of p · (z − f) − ℓ(z, f)."""

    def slope(self, z: Array, f: Array) -> Array:
        """Return a subgradient at or near z."""
        step = 1e-7 / self.stiffness(f)
        return np.clip((z - self.prox(z, f, step)) / step, *self.slopes)

    def stiffness(self, f: Array) -> float:
        """Return a typical second derivative, from which solvers take their first steps."""
        spread = float(f.std(axis=0).max()) or 1.0
        return float(self.value(f.astype(np.float64) + spread, f).mean()) / spread**2 or 1.0

    @property
    def robust(self) -> bool:
        """Whether an outlier's pull is bounded, on both sides."""
        return math.isfinite(self.slopes[1] - self.slopes[0])

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"
