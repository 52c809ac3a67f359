from typing import Any

from graphtv.checks import Array
from graphtv.model.losses.base import Loss


class Squared(Loss):
    """½ (z − f)², for Gaussian noise."""

    maximum_principle = gaussian = True

    def value(self, z: Array, f: Array) -> Array:
        return 0.5 * (z - f) ** 2

    def prox(self, v: Array, f: Array, step: Any) -> Array:
        return v + (f - v) * (step / (1 + step))

    def conjugate(self, p: Array, f: Array) -> Array:
        return 0.5 * p * p

    def slope(self, z: Array, f: Array) -> Array:
        return z - f

    def stiffness(self, f: Array) -> float:
        return 1.0

    def __repr__(self) -> str:
        return "'l2'"
