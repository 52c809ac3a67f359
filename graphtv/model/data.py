"""Data terms: what a solver may ask of D(u), and the weighted least squares of denoising.

Every signal here is (nodes, channels).
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from graphtv.checks import Array
from graphtv.model.spectra import Spectrum

UNBOUNDED = (-math.inf, math.inf)


class Frame(NamedTuple):
    """Units in which a problem is well scaled: u = offset + scale · v, and D counts in `weight`."""

    offset: Array
    scale: float = 1.0
    weight: float = 1.0


class DataTerm(ABC):
    """A convex D(u)."""

    initial: Array  # A first guess at u.
    bounded = False  # Whether the user's bounds on u may be active.
    stretch = 1.0  # How much longer than a Euclidean step one of `advance` can be.

    @property
    def frame(self) -> Frame:
        offset = self.initial.mean(axis=0, dtype=np.float64)
        return Frame(offset, float(np.abs(self.initial - offset).max()) or 1.0)

    @abstractmethod
    def value(self, u: Array) -> float:
        """Return D(u)."""

    @abstractmethod
    def prox(self, v: Array, step: Array) -> Array:
        """Minimise D(u) + Σ (u − v)² / (2 step); `step` is (nodes, 1)."""

    def advance(self, u: Array, inflow: Array, step: float) -> Array:
        """Minimise D(v) + ⟨inflow, v⟩ + ‖v − u‖² / (2 step), in a norm that suits the term."""
        return self.prox(u - step * inflow, np.broadcast_to(step, (len(u), 1)))

    @property
    def compliance(self) -> float:
        """The Lipschitz constant of `minimiser`; infinite unless D is strongly convex."""
        return math.inf

    def minimiser(self, inflow: Array) -> Array:
        """Minimise D(u) + ⟨inflow, u⟩, which takes a finite `compliance`."""
        raise NotImplementedError

    def slack(self, u: Array, inflow: Array) -> float | None:
        """Bound how far D + ⟨inflow, ·⟩ at u is above its minimum; None if there is no bound."""
        return None

    def clip(self, u: Array) -> Array:
        """Bring u into a set that is known to hold a solution, at no cost to the objective."""
        return u


class Quadratic(DataTerm):
    """D(u) = ½ uᵀQu − bᵀu + constant, with Q = HᵀΛ⁻¹H + ηK and b = HᵀΛ⁻¹f.

    ADMM and PPXA see a data term through Q and b alone.
    """

    @property
    @abstractmethod
    def target(self) -> Array:
        """b."""

    @abstractmethod
    def curvature(self, u: Array) -> Array:
        """Return Qu."""

    @property
    def diagonal(self) -> Array | None:
        """Q if it is diagonal, in a shape that broadcasts against a signal."""
        return None

    @property
    def spectrum(self) -> Spectrum | None:
        """Q, or a matrix near it, if that is a convolution."""
        return None


class LeastSquares(Quadratic):
    """D(u) = ½ Σ confidence · (u − observed)², for finite `observed`.

    Clipping a channel to the range of its data lowers both terms of the objective, so that range,
    `box`, holds a solution. It keeps the dual bound finite where the confidence is zero.
    `bounds` narrow it.
    """

    def __init__(
        self,
        observed: Array,
        confidence: Array | None = None,
        bounds: tuple[float, float] = UNBOUNDED,
    ) -> None:
        self.observed = self.initial = observed
        self.confidence = np.ones((1, 1)) if confidence is None else confidence
        columns = list(observed.T)  # NumPy reduces a narrow array far faster column by column.
        self.box = np.array([[c.min() for c in columns], [c.max() for c in columns]], dtype=float)
        extremes = self.box
        if self.box.min() < bounds[0] or self.box.max() > bounds[1]:
            self.bounded, self.box = True, np.clip(self.box, *bounds)
            self.initial = np.clip(observed, *bounds)
        # The offset lies in the box, so that the zeros which pad a layout cost nothing.
        offset = np.clip([c.mean(dtype=np.float64) for c in columns], *self.box)
        scale = float(np.abs(extremes - offset).max()) or 1.0
        self._frame = Frame(offset, scale, float(self.confidence.mean()) or 1.0)

    @property
    def frame(self) -> Frame:
        return self._frame

    @property
    def target(self) -> Array:
        return self.confidence * self.observed

    @property
    def diagonal(self) -> Array:
        return self.confidence

    def curvature(self, u: Array) -> Array:
        return self.confidence * u

    def value(self, u: Array) -> float:
        return 0.5 * float((self.confidence * (u - self.observed) ** 2).sum())

    def prox(self, v: Array, step: Array) -> Array:
        pull = step * self.confidence
        return self.clip(v + (self.observed - v) * (pull / (1 + pull)))

    def clip(self, u: Array) -> Array:
        return np.clip(u, *self.box)

    @property
    def compliance(self) -> float:
        return 1 / float(self.confidence.min()) if self.confidence.all() else math.inf

    def minimiser(self, inflow: Array) -> Array:
        return self.clip(self.observed - inflow / self.confidence)

    def slack(self, u: Array, inflow: Array) -> float:
        with np.errstate(over="ignore"):
            best = -inflow / np.maximum(self.confidence, 1e-300)
        best = np.clip(best, self.box[0] - self.observed, self.box[1] - self.observed)
        error = u - self.observed
        return float(((error - best) * (0.5 * self.confidence * (error + best) + inflow)).sum())


class Pinned(DataTerm):
    """D(u) = 0 at one signal and ∞ elsewhere, so that the optimum is that signal's R(u)."""

    def __init__(self, signal: Array) -> None:
        self.initial = signal

    def value(self, u: Array) -> float:
        return 0.0

    def prox(self, v: Array, step: Array) -> Array:
        return self.initial

    def clip(self, u: Array) -> Array:
        return self.initial

    def slack(self, u: Array, inflow: Array) -> float:
        return 0.0
