"""The bases in which convolutions on a grid are diagonal."""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from graphtv.checks import Array
from graphtv.kernels import threads


class Basis(NamedTuple):
    """Fourier modes of a periodic grid, or cosine modes of a mirrored one."""

    shape: tuple[int, ...]
    periodic: bool = False

    def forward(self, u: Array) -> Array:
        """Take (nodes, channels) to (channels, modes...)."""
        transform = fft.rfftn if self.periodic else fft.dctn
        return transform(u.T.reshape(-1, *self.shape), **self._options())

    def backward(self, modes: Array) -> Array:
        """Undo `forward`. The modes are used up."""
        transform = fft.irfftn if self.periodic else fft.idctn
        cells = transform(modes, s=self.shape, overwrite_x=True, **self._options())
        return cells.reshape(len(cells), -1).T

    def filter(self, u: Array, gains: Array) -> Array:
        """Multiply each mode of u by its gain."""
        modes = self.forward(u)
        # Mixed precisions would be converted there and back.
        modes *= gains.astype(
            modes.dtype if np.iscomplexobj(gains) else modes.real.dtype, copy=False
        )
        return self.backward(modes)

    def frequencies(self) -> list[Array]:
        """Return the modes' angles per cell, along each axis."""
        angles = [np.pi * (1 + self.periodic) * np.arange(size) / size for size in self.shape]
        if self.periodic:
            angles[-1] = angles[-1][: self.shape[-1] // 2 + 1]
        return angles

    def laplacian(self, spacing: tuple[float, ...]) -> Array:
        """Return the eigenvalues of AᵀA; if periodic, with edges that join opposite borders."""
        waves = zip(self.frequencies(), spacing, strict=True)
        return functools.reduce(
            np.add.outer, [(2 * np.sin(a / 2) / step) ** 2 for a, step in waves]
        )

    def _options(self) -> dict:
        workers = threads.worth(4 * math.prod(self.shape))
        return {"axes": range(1, 1 + len(self.shape)), "workers": workers}


class Spectrum(NamedTuple):
    """The eigenvalues of HᵀH in a basis; if not `exact`, those of a matrix near it."""

    basis: Basis | None  # None for a multiple of the identity, which is diagonal in any basis.
    power: Array
    exact: bool = True
