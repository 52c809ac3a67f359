"""One picture or several, each blurred in its own way: what `deblur` and `fuse` solve."""

import math
import sys
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from graphtv.checks import Array
from graphtv.graphs.graph import Graph
from graphtv.model import missing
from graphtv.model.operators import Stack
from graphtv.model.operators.blur import Blur
from graphtv.solvers.result import Result
from graphtv.tasks import colour
from graphtv.tasks.inverse import border, strength, tiles
from graphtv.tasks.inverse.fit import Fit
from graphtv.tasks.kinds.arrays import Signal
from graphtv.tasks.noise import noise_level
from graphtv.tasks.request import Request

# The least noise level, over the contrast. A codec's errors and the PSF's own are invisible to the
# estimate, and would ring. With no strength at all there would be no answer.
_LEAST_NAMED, _LEAST_MEASURED, _LEAST_GIVEN = 0.35, 0.08, 1e-3
_OVERLAP = 12  # Cells that tiles share, beyond the width of the PSF.


class View(NamedTuple):
    """An observation on a grid, its PSF, and its confidence relative to other observations."""

    signal: Signal
    psf: Array
    weight: float = 1.0

    @property
    def cells(self) -> Array:
        return self.signal.values.reshape(*self.signal.graph.shape or (), -1)


def noise(view: View, psf: Any, sigma: float | None) -> float:
    """Return the noise level to work with, from the keywords as the user gave them."""
    contrast = strength.contrast(view.cells)
    if sigma is not None:
        return max(sigma, _LEAST_GIVEN * contrast)
    least = _LEAST_NAMED if isinstance(psf, str) else _LEAST_MEASURED
    return max(noise_level(view.signal), least * contrast)


def solved(
    views: list[View], graph: Graph | None, boundary: str, request: Request, sigma: float | None
) -> Result:
    """Solve on `graph`, or on the pictures' own grid. `sigma` is the noise at a weight of 1."""
    if boundary not in ("reflect", "wrap"):
        raise ValueError(f"boundary is {boundary!r}; choose from reflect, wrap")
    clearest = max(views, key=lambda view: view.weight * np.square(view.psf).sum())
    is_open = request.adapts and boundary == "reflect" and graph is None
    widths = tuple(np.max([view.psf.shape for view in views], axis=0).tolist())

    def pose(window: tiles.Window) -> Fit:
        parts = [view.cells[window] for view in views]
        shape = border.widened(parts[0].shape[:-1], widths) if is_open else parts[0].shape[:-1]
        blurs = [Blur(view.psf, shape, "wrap" if is_open else boundary) for view in views]
        grid = graph or Graph.grid(shape, clearest.signal.graph.spacing)
        initial = _guess(clearest.cells[window], shape, clearest.psf)
        # A blank picture is its own answer, but no relative gap can confirm an objective of zero.
        asked = replace(request, tol=sys.float_info.max) if all(map(_is_blank, parts)) else request
        options: dict[str, Any] = {"colour": colour.is_colour(clearest.signal), "initial": initial}
        if is_open and len(views) == 1 and request.loss.gaussian and np.isfinite(parts[0]).all():
            return Fit(border.completed(parts[0], blurs[0]), grid, asked, blurs[0], **options)
        rows = np.full((len(views), *shape, parts[0].shape[-1]), np.nan, parts[0].dtype)
        rows[:, *map(slice, parts[0].shape)] = parts
        factors = [math.sqrt(view.weight) for view in views]
        # Confidence that is part of H keeps the transforms exact.
        rows *= np.reshape(factors, (-1, *[1] * parts[0].ndim))
        operator = blurs[0] if factors == [1] else Stack(blurs, factors)
        return Fit(rows.reshape(-1, rows.shape[-1]), grid, asked, operator, **options)

    # The noise that counts is that of the views which hold the detail.
    energies = [view.weight * np.square(view.psf).sum() for view in views]
    louder = float(np.average([view.weight**-0.5 for view in views], weights=energies))
    gain = math.sqrt(sum(energies)) / louder
    force = strength.force(clearest.cells, louder * (sigma or 0.0), gain, request.loss)
    overlap = max(widths) + _OVERLAP if is_open else None
    return replace(tiles.solved(clearest.cells, pose, request, force, overlap), sigma=sigma)


def _is_blank(cells: Array) -> bool:
    values = cells.reshape(-1, cells.shape[-1])
    return bool((np.fmax.reduce(values) == np.fmin.reduce(values)).all())


def _guess(cells: Array, shape: tuple[int, ...], psf: Array) -> Array | None:
    """Start from the picture itself, unless the PSF takes its mean away."""
    if abs(psf.sum()) < 0.1 * np.abs(psf).sum():
        return None
    values = cells.reshape(-1, cells.shape[-1])
    if np.isnan(values).any():
        values = missing.fill(values, ~np.isnan(values), Graph.grid(cells.shape[:-1]))[0]
    guess = border.bridged(values.reshape(cells.shape), shape).reshape(-1, cells.shape[-1])
    return guess / float(psf.sum())
