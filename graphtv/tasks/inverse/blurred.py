"""One picture or several, each blurred in its own way: what `deblur` and `fuse` solve."""

import math
import sys
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from graphtv.checks import Array
from graphtv.graphs.graph import Graph
from graphtv.model import missing
from graphtv.model.operators import Stack
from graphtv.model.operators.blur import Blur
from graphtv.noise.model import Noise
from graphtv.solvers.result import Result
from graphtv.tasks.inverse import border, tiles
from graphtv.tasks.inverse.fit import Fit
from graphtv.tasks.kinds.arrays import Signal
from graphtv.tasks.request import Request
from graphtv.tuning import inverse, levels

_OVERLAP = 12  # Cells that tiles share, beyond the width of the PSF.


class View(NamedTuple):
    """An observation on a grid, its PSF, its noise, and its confidence relative to others."""

    signal: Signal
    psf: Array
    weight: float = 1.0
    noise: Noise | None = None

    @property
    def cells(self) -> Array:
        return self.signal.cells


def level(view: View, psf: Any, is_given: bool) -> float:
    """Return the noise level to work with. `psf` is the keyword as the user gave it."""
    least = inverse.LEAST_NAMED if isinstance(psf, str) else inverse.LEAST_MEASURED
    own = levels.of(view.noise or Noise(0), view.signal.values).sigma
    return max(own, (inverse.LEAST_GIVEN if is_given else least) * inverse.contrast(view.cells))


def solved(
    views: list[View], graph: Graph | None, boundary: str, request: Request, sigma: float | None
) -> Result:
    """Solve on `graph`, or on the pictures' own grid. `sigma` is the noise at a weight of 1."""
    if boundary not in ("reflect", "wrap"):
        raise ValueError(f"boundary is {boundary!r}; choose from reflect, wrap")
    clearest = max(views, key=lambda view: view.weight * np.square(view.psf).sum())
    is_open = request.adapts and boundary == "reflect" and graph is None
    widths = tuple(np.max([view.psf.shape for view in views], axis=0).tolist())
    found = levels.of(clearest.noise or Noise(0), clearest.signal.values)
    local = found.local(clearest.cells)
    if local is not None:  # No part is taken for cleaner than `level` takes the whole to be.
        least = inverse.LEAST_MEASURED * inverse.contrast(clearest.cells) / (sigma or math.inf)
        local = (
            np.maximum(local, max(min(least, 1), 0.1) if not sigma or sigma <= found.sigma else 1)
            ** inverse.LOCAL
        )

    @cache  # Tiles come in few shapes.
    def blurs_on(shape: tuple[int, ...]) -> list[Blur]:
        return [Blur(view.psf, shape, "wrap" if is_open else boundary) for view in views]

    def pose(window: tiles.Window) -> Fit:
        parts = [view.cells[window] for view in views]
        shape = border.widened(parts[0].shape[:-1], widths) if is_open else parts[0].shape[:-1]
        blurs = blurs_on(shape)
        grid = graph or Graph.grid(shape, clearest.signal.graph.spacing)
        initial = _guess(clearest.cells[window], shape, clearest.psf)
        # A blank picture is its own answer, but no relative gap can confirm an objective of zero.
        asked = replace(request, tol=sys.float_info.max) if all(map(_is_blank, parts)) else request
        options: dict[str, Any] = {"colour": clearest.signal.is_colour, "initial": initial}
        options["units"] = found.units
        if local is not None:
            options["local"] = border.bridged(local[window][..., None], shape)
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
    force = inverse.force(clearest.cells, louder * (sigma or 0.0), gain, request.loss)
    overlap = max(widths) + _OVERLAP if is_open else None
    return replace(tiles.solved(clearest.cells, pose, request, force, overlap), sigma=sigma)


def _is_blank(cells: Array) -> bool:
    values = cells.reshape(-1, cells.shape[-1])
    return all(np.fmax.reduce(column) == np.fmin.reduce(column) for column in values.T)


def _guess(cells: Array, shape: tuple[int, ...], psf: Array) -> Array | None:
    """Start from the picture itself, unless the PSF takes its mean away."""
    if abs(psf.sum()) < 0.1 * np.abs(psf).sum():
        return None
    values = cells.reshape(-1, cells.shape[-1])
    if np.isnan(values).any():
        values = missing.fill(values, ~np.isnan(values), Graph.grid(cells.shape[:-1]))[0]
    guess = border.bridged(values.reshape(cells.shape), shape).reshape(-1, cells.shape[-1])
    return guess / float(psf.sum())
