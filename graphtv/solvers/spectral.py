"""The linear step of ADMM and PPXA where a convolution is part of the data term."""

from collections.abc import Callable

import numpy as np

from graphtv.checks import Array
from graphtv.graphs.graph import Graph
from graphtv.model.operators.spectra import Basis, Spectrum

Inverse = Callable[[Array], Array]


def approximate(spectrum: Spectrum, graph: Graph, stiffness: float, dtype: np.dtype) -> Inverse:
    """Invert Q + stiffness · AᵀA as if both were diagonal in the spectrum's basis."""
    basis = spectrum.basis or Basis(graph.shape or ())
    if graph.shape == basis.shape and graph.spacing:
        waves = basis.laplacian(graph.spacing)
    else:  # Another graph on the same cells: a grid of the same mean degree stands in for it.
        degree = 2 * float(np.square(graph.weights).sum()) / graph.n_nodes
        waves = basis.laplacian((1.0,) * len(basis.shape)) * (degree / 2 / len(basis.shape))
    total = spectrum.power + stiffness * waves
    gains = np.divide(1, total, out=np.zeros(total.shape), where=total > 1e-20 * total.max())
    gains = gains.astype(dtype)
    return lambda right: basis.filter(right, gains)


def exact(
    spectrum: Spectrum, graph: Graph, stiffness: float, dtype: np.dtype, last: Array
) -> Inverse | None:
    """Return the step as one pair of transforms, or None if it is not that simple.

    The Fourier basis needs edges that join opposite borders. They are added as a proximal term,
    which draws the difference along them to its `last` value and vanishes at convergence.
    """
    basis = spectrum.basis or Basis(graph.shape or ())
    if not spectrum.exact or graph.shape != basis.shape or not graph.spacing:
        return None
    inverse, spacing = approximate(spectrum, graph, stiffness, dtype), graph.spacing
    if not basis.periodic:
        return inverse

    def wrapped(right: Array) -> Array:
        cells, before = (values.T.reshape(-1, *basis.shape) for values in (right, last))
        for axis, step in enumerate(spacing, 1):
            lines, earlier = np.moveaxis(cells, axis, 0), np.moveaxis(before, axis, 0)
            force = stiffness / step**2 * (earlier[0] - earlier[-1])
            lines[0] += force
            lines[-1] -= force
        last[:] = u = inverse(cells.reshape(len(cells), -1).T)
        return u

    return wrapped
