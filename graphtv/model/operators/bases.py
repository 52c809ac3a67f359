"""The transforms that compression quantises in, between (nodes, 1) signals and coefficients."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft

from graphtv.checks import Array


class Basis(ABC):
    """An invertible synthesis S, from coefficients to an image."""

    shape: tuple[int, int]  # Of the image.

    @abstractmethod
    def synthesise(self, coefficients: Array) -> Array:
        """Return Sc."""

    @abstractmethod
    def analyse(self, u: Array) -> Array:
        """Return S⁻¹u."""

    def adjoint(self, u: Array) -> Array:
        """Return Sᵀu."""
        return self.analyse(u)

    def lowered(self, u: Array, force: Array) -> Array:
        """Return S⁻¹u − Sᵀ force."""
        return self.analyse(u - force)

    @property
    def norm(self) -> float:
        """‖S‖."""
        return 1.0


class BlockDCT(Basis):
    """The orthonormal DCT-II of each block. Coefficients are (rows, height, columns, width)."""

    def __init__(self, layout: tuple[int, ...], dtype: Any = np.float64) -> None:
        rows, height, columns, width = self._layout = layout
        self.shape = rows * height, columns * width
        self._down, self._across = (
            fft.dct(np.eye(size), axis=0, norm="ortho").astype(dtype) for size in (height, width)
        )

    def _apply(self, down: Array, values: Array, across: Array) -> Array:
        strips = values.reshape(self._layout[0], len(down), -1)
        return (down @ strips).reshape(-1, len(across)) @ across

    def synthesise(self, coefficients: Array) -> Array:
        return self._apply(self._down.T, coefficients, self._across).reshape(-1, 1)

    def analyse(self, u: Array) -> Array:
        return self._apply(self._down, u, self._across.T).reshape(self._layout)


class Wavelets(Basis):
    """Daubechies 9-7, periodic. Coefficients are packed as by `pywt.coeffs_to_array`.

    It is not orthogonal, so Sᵀ is the analysis with the filters of the synthesis.
    """

    def __init__(self, shape: tuple[int, int], levels: int) -> None:
        import pywt

        self.shape, self._levels, self._pywt = shape, levels, pywt

    def synthesise(self, coefficients: Array) -> Array:
        image = coefficients.copy()
        for level in reversed(range(self._levels)):
            low, *details = self._bands(image, level)
            merged = self._pywt.idwt2((low, details), "bior4.4", "periodization")
            image[: len(merged), : merged.shape[1]] = merged
        return image.reshape(-1, 1)

    def _split(self, u: Array, filters: str) -> Array:
        packed = low = u.reshape(self.shape).copy()
        for level in range(self._levels):
            low, details = self._pywt.dwt2(low, filters, "periodization")
            for band, values in zip(self._bands(packed, level), (low, *details), strict=True):
                band[:] = values
        return packed

    def _bands(self, packed: Array, level: int) -> list[Array]:
        height, width = (size >> (level + 1) for size in self.shape)
        corners = (0, 0), (height, 0), (0, width), (height, width)
        return [packed[top : top + height, left : left + width] for top, left in corners]

    def analyse(self, u: Array) -> Array:
        return self._split(u, "bior4.4")

    def adjoint(self, u: Array) -> Array:
        return self._split(u, "rbio4.4")

    def lowered(self, u: Array, force: Array) -> Array:
        return self.analyse(u) - self.adjoint(force)

    @cached_property
    def norm(self) -> float:
        """By power iteration, with a margin for stopping early."""
        u = np.random.default_rng(0).normal(size=(math.prod(self.shape), 1))
        for _ in range(30):
            u = self.synthesise(self.adjoint(u / np.linalg.norm(u)))
        return 1.03 * float(np.linalg.norm(u)) ** 0.5
