from typing import Any

import numpy as np
from scipy import special

from graphtv.checks import Array
from graphtv.model.losses.base import Loss


class Poisson(Loss):
    """z − f + f log(f / z), for counts: the negative log-likelihood, less its least value."""

    slopes, least, maximum_principle, counts = (-np.inf, 1.0), 0.0, True, True

    def value(self, z: Array, f: Array) -> Array:
        # A transform's rounding can take a prediction of zero just below it.
        rounding = 1e-12 * float(np.abs(z).max())
        return special.kl_div(f, np.where(z >= -rounding, np.maximum(z, 0), z))

    def prox(self, v: Array, f: Array, step: Any) -> Array:
        half, product = (v - step) / 2, step * f
        larger = np.abs(half) + np.sqrt(half * half + product)
        root = product / np.maximum(larger, np.finfo(larger.dtype).tiny)
        return np.where(step > 0, np.where(half >= 0, larger, root), v)

    def conjugate(self, p: Array, f: Array) -> Array:
        return -special.xlog1py(f, -p) - p * f

    def slope(self, z: Array, f: Array) -> Array:
        return 1 - f / np.maximum(z, 1e-9 * f + np.float64(1e-300))

    def stiffness(self, f: Array) -> float:
        return 1 / (float(f.mean()) or 1.0)

    def __repr__(self) -> str:
        return "'poisson'"
