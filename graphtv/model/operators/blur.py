"""Convolution on a grid."""

import itertools
import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from graphtv import checks
from graphtv.checks import Array
from graphtv.model.operators import Operator
from graphtv.model.operators.spectra import Basis, Spectrum


class Blur(Operator):
    """`scipy.ndimage.convolve` with the mode "reflect" or "wrap"; the centre is at size // 2.

    It is diagonal in the Fourier basis if it wraps, and in the cosine basis if it reflects and the
    PSF is its own mirror image along each axis. Otherwise it pads, and wraps on the larger grid.
    """

    def __init__(self, psf: ArrayLike, cells: tuple[int, ...], boundary: str = "reflect") -> None:
        psf = checks.real(psf, "psf").astype(np.float64)
        if psf.ndim != len(cells) or not psf.size:
            raise ValueError(f"psf has shape {psf.shape}; the grid has {len(cells)} axes")
        if boundary not in ("reflect", "wrap"):
            raise ValueError(f"boundary is {boundary!r}; choose from reflect, wrap")
        self.psf = psf = np.pad(psf, [(0, 1 - size % 2) for size in psf.shape])
        self.cells, self.shape = cells, (math.prod(cells),) * 2
        self._basis = basis = Basis(cells, boundary == "wrap")
        self._sources: list[Array] = []  # For each axis, the cell that each padded cell copies.
        skew = max(np.abs(psf - np.flip(psf, axis)).max() for axis in range(psf.ndim))
        if basis.periodic or skew <= 1e-14 * np.abs(psf).max():
            gains = response(psf, basis)
            self._gains = gains if basis.periodic else gains.real.copy()
            self.spectrum = Spectrum(basis, np.abs(gains) ** 2)
            return
        flips = list(itertools.product([False, True], repeat=psf.ndim - 1))
        mirrors = (np.flip(psf, tuple(1 + np.flatnonzero(flip))) for flip in flips)
        power = np.asarray(sum(np.abs(response(mirror, basis)) ** 2 for mirror in mirrors))
        self.spectrum = Spectrum(basis, power / len(flips), exact=False)
        self._sources = [
            np.pad(np.arange(size), margin, "symmetric")
            for size, margin in zip(cells, margins(cells, psf.shape), strict=True)
        ]
        self._basis = Basis(tuple(map(len, self._sources)), periodic=True)
        self._gains = response(psf, self._basis)
        self._inside = [slice(k // 2, k // 2 + n) for k, n in zip(psf.shape, cells, strict=True)]

    def apply(self, u: Array) -> Array:
        if not self._sources:
            return self._basis.filter(u, self._gains)
        cells = u.T.reshape(-1, *self.cells)
        for axis, sources in enumerate(self._sources, 1):
            cells = cells.take(sources, axis)
        blurred = self._basis.filter(cells.reshape(len(cells), -1).T, self._gains)
        return blurred.T.reshape(cells.shape)[:, *self._inside].reshape(len(cells), -1).T

    def adjoint(self, v: Array) -> Array:
        if not self._sources:
            return self._basis.filter(v, self._gains.conj())
        cells = np.zeros((v.shape[1], *self._basis.shape), v.dtype)
        cells[:, *self._inside] = v.T.reshape(-1, *self.cells)
        spread = self._basis.filter(cells.reshape(len(cells), -1).T, self._gains.conj())
        cells = spread.T.reshape(cells.shape)
        for axis, (sources, inside) in enumerate(zip(self._sources, self._inside, strict=True), 1):
            lines = np.moveaxis(cells, axis, 0)
            for line in (*range(inside.start), *range(inside.stop, len(lines))):
                lines[inside.start + sources[line]] += lines[line]
            cells = np.moveaxis(lines[inside], 0, axis)
        return cells.reshape(len(cells), -1).T

    def gram(self, u: Array) -> Array:
        assert self.spectrum is not None
        return super().gram(u) if self._sources else self._basis.filter(u, self.spectrum.power)


def margins(cells: tuple[int, ...], psf: tuple[int, ...]) -> list[tuple[int, int]]:
    """Return the cells to add before and after each axis: the PSF's reach, up to a fast size."""
    return [
        (width // 2, fft.next_fast_len(size + width // 2 * 2, real=True) - size - width // 2)
        for size, width in zip(cells, psf, strict=True)
    ]


def response(psf: Array, basis: Basis) -> Array:
    """Return the Fourier transform of a PSF centred at size // 2, at the frequencies of a basis."""
    for angles in basis.frequencies():
        offsets = np.arange(len(psf)) - len(psf) // 2
        psf = np.tensordot(psf, np.exp(-1j * np.outer(offsets, angles)), (0, 0))
    return psf
