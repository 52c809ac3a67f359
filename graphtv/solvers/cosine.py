"""The linear step on a grid where every node has the same confidence."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import fft

from graphtv.checks import Array
from graphtv.graphs.graph import Graph
from graphtv.kernels import threads, tridiagonal


def inverse(
    graph: Graph, stiffness: float, diagonal: Array, channels: int, dtype: Any
) -> Callable[[Array], Array]:
    """Invert diagonal + stiffness · AᵀA, with one `diagonal` or one a channel.

    The DCT diagonalises the Laplacian along every axis but the first. Along that one,
    elimination is several times faster than a transform and its inverse.
    """
    sides = zip(graph.shape or (), graph.spacing or (), strict=True)
    (rows, spacing), *others = [side for side in sides if side[0] > 1] or [(1, 1.0)]
    waves = [(2 * np.sin(np.pi / 2 * np.arange(size) / size) / step) ** 2 for size, step in others]
    spectrum = stiffness * functools.reduce(np.add.outer, waves, np.zeros(())).ravel()
    shape, coupling = (channels, rows, *(size for size, _ in others)), stiffness / spacing**2
    gains = np.empty((len(diagonal), rows, len(spectrum)), dtype)
    for own, gain in zip(diagonal, gains, strict=True):
        tridiagonal.factorise(own + spectrum, coupling, np.zeros(len(spectrum)), gain)

    def transform(start: int, stop: int, function: Any, cells: Array) -> None:
        part = cells[:, start:stop]
        modes = function(part, axes=range(2, cells.ndim), overwrite_x=True)
        if not np.may_share_memory(modes, part):
            part[:] = modes

    def apply(right: Array) -> Array:
        cells = np.require(right.T, dtype, ["C", "W"]).reshape(shape)
        threads.over(transform, rows, 2 * cells.size, fft.dctn, cells)
        for channel, values in enumerate(cells):
            tridiagonal.substitute(gains[channel % len(gains)], coupling, values.reshape(rows, -1))
        threads.over(transform, rows, 2 * cells.size, fft.idctn, cells)
        return right if np.may_share_memory(cells, right) else cells.reshape(channels, -1).T

    return apply
