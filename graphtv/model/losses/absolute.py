from typing import Any

import numpy as np

from graphtv.checks import Array
from graphtv.model.losses.base import Loss


class Absolute(Loss):
    """|z − f|, for impulses."""

    slopes, maximum_principle = (-1.0, 1.0), True

    def value(self, z: Array, f: Array) -> Array:
        return np.abs(z - f)

    def prox(self, v: Array, f: Array, step: Any) -> Array:
        return np.clip(f, v - step, v + step)

    def conjugate(self, p: Array, f: Array) -> Array:
        return np.zeros_like(p)

    def slope(self, z: Array, f: Array) -> Array:
        return np.sign(z - f)

    def __repr__(self) -> str:
        return "'l1'"
