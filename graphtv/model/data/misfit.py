"""A loss together with its observations. A multiplier p is a slope of it."""

from typing import Any, NamedTuple

import numpy as np

from graphtv.checks import Array
from graphtv.model.losses import Loss


class Misfit(NamedTuple):
    """Σ confidence · ℓ(z, observed), for finite `observed`."""

    loss: Loss
    observed: Array
    confidence: Array = np.ones((1, 1))

    def value(self, z: Array) -> float:
        return self._total(self.loss.value(z, self.observed))

    def _total(self, values: Array) -> float:
        seen = values if self.confidence.all() else np.where(self.confidence > 0, values, 0)
        return float((self.confidence * seen).sum())

    def slope(self, z: Array) -> Array:
        return self.confidence * self.loss.slope(z, self.observed)

    def prox(self, v: Array, step: Any) -> Array:
        return self.loss.prox(v, self.observed, step * self.confidence)

    def fitting(self, p: Array) -> float:
        """Return the largest factor up to 1 that makes p a slope wherever it was observed."""
        ratios = p / np.where(self.confidence > 0, self.confidence, np.inf)
        low, high = self.loss.slopes
        most = max(ratios.min() / low if low else 0, ratios.max() / high if high else 0)
        return 1.0 if most < 1 - 1e-14 else float((1 - 1e-14) / most)

    def slack(self, z: Array, p: Array, low: Any = -np.inf, high: Any = np.inf) -> float:
        """Return how far the misfit minus p · z is above its minimum between two bounds."""
        loss, f, confidence = self
        least, most = (
            loss.slope(np.broadcast_to(end, f.shape), f) if np.isfinite(end).all() else slope
            for end, slope in zip((low, high), loss.slopes, strict=True)
        )
        wanted = p / np.where(confidence > 0, confidence, np.inf)
        slopes = np.clip(wanted, least, most)
        held = np.where((slopes == wanted) & (confidence > 0), 0, p - confidence * slopes)
        way = np.where(held > 0, high - z, np.where(held < 0, low - z, 0))  # To the bound.
        own = loss.value(z, f) + loss.conjugate(slopes, f) - slopes * (z - f)
        return self._total(own) + float((held * way).sum())
