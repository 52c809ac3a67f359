"""What lies beyond a photograph's border: nothing is assumed, and it is solved for too.

The grid gets a margin as wide as the PSF, after its last cells, and wraps around. No observation
then reaches from one side to the other. See Almeida and Figueiredo, "Deconvolving images with
unknown boundaries using the alternating direction method of multipliers".
"""

import numpy as np
from scipy import fft
from scipy.sparse import linalg

from graphtv.checks import Array
from graphtv.model.operators.blur import Blur

_SPARE = 8  # Cells in which the two sides can meet smoothly.
_STIFFNESS = 0.003  # A typical ratio of the noise's variance to that of a step between cells.
_ITERATIONS = 20


def widened(shape: tuple[int, ...], psf: tuple[int, ...]) -> tuple[int, ...]:
    """Return the shape with its margin, up to sizes that transform quickly."""
    return tuple(
        size if width == 1 else fft.next_fast_len(size + width + _SPARE, real=True)
        for size, width in zip(shape, psf, strict=True)
    )


def bridged(cells: Array, shape: tuple[int, ...]) -> Array:
    """Fill the margin with straight lines from each side to the opposite one."""
    for axis, size in enumerate(shape):
        lines = np.moveaxis(cells, axis, -1)
        shares = np.linspace(0, 1, size - lines.shape[-1] + 2, dtype=cells.dtype)[1:-1]
        margin = lines[..., -1:] + shares * (lines[..., :1] - lines[..., -1:])
        cells = np.moveaxis(np.concatenate([lines, margin], axis=-1), -1, axis)
    return cells


def completed(cells: Array, blur: Blur) -> Array:
    """Return (rows, channels) observations, with the likeliest ones in the margin.

    Likeliest is for a scene with Gaussian steps between cells, where this is a linear problem.
    With no row missing, each step of the solver is then one pair of transforms.
    """
    assert blur.spectrum is not None and blur.spectrum.basis is not None
    basis, power = blur.spectrum.basis, blur.spectrum.power
    values = bridged(cells, blur.cells).reshape(-1, cells.shape[-1])
    inside = np.zeros(blur.cells, bool)
    inside[*map(slice, cells.shape[:-1])] = True
    margin = np.flatnonzero(~inside)
    if not margin.size:
        return values
    rough = _STIFFNESS * power.max() * basis.laplacian((1.0,) * inside.ndim)
    surprise = (rough / np.maximum(rough + power, 1e-300)).astype(np.float32)
    field = np.zeros((inside.size, 1), np.float32)

    def apply(change: Array) -> Array:
        field[margin, 0] = change
        return basis.filter(field, surprise)[margin, 0]

    system = linalg.LinearOperator((margin.size,) * 2, apply, dtype=np.float32)
    values = values.copy()
    for column in values.T:
        if scale := float(np.ptp(column)):
            centred = ((column - column[0]) / scale).astype(np.float32)
            right = basis.filter(centred[:, None], surprise)[margin, 0]
            column[margin] -= scale * linalg.cg(system, right, rtol=1e-3, maxiter=_ITERATIONS)[0]
    return values
