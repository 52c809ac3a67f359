"""The planes of a JPEG as one picture: luminance first, and then chroma with it as a guide."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from graphtv.checks import Array
from graphtv.solvers.result import Result
from graphtv.tasks.dequantise import Model, Plane, pilot

_TO_RGB = np.array([[1, 1, 1], [0, -0.344136, 1.772], [1.402, -0.714136, 0]], np.float32)

# Chosen on the tuning images.
_REACH = 3.0  # In pixels: the width of the window in which chroma follows luminance.
_FINE_REACH = 0.8  # In samples: the same for the detail that subsampling removed.
_FAINT = 5.0  # A variance of luminance, in levels squared, that says little about chroma.


class Photograph(NamedTuple):
    """What a JPEG stores. Its planes are centred on zero, and padded to whole blocks."""

    shape: tuple[int, int]
    planes: Sequence[Plane]
    factors: Sequence[tuple[int, int]]  # The pixels, down and across, that a sample averages.
    chroma: bool  # Whether the first three planes are Y, Cb and Cr.


def developed(photograph: Photograph, model: Model) -> tuple[Array, Result]:
    """Return (height, width, channels) levels from 0 to 255, and a summary of the solves."""
    height, width = photograph.shape
    channels = np.empty((height, width, len(photograph.planes)), np.float32)
    results = []
    for k, (plane, factors) in enumerate(zip(photograph.planes, photograph.factors, strict=True)):
        guide = None
        if photograph.chroma and k in (1, 2):
            padding = np.multiply(plane.basis.shape, factors) - photograph.shape
            guide = np.pad(channels[..., 0], [(0, more) for more in padding], "edge")
        guess = pilot if guide is None else partial(_guided_pilot, guide, factors)
        results.append(model.restore(plane, guess))
        samples = results[-1].solution.reshape(plane.basis.shape)
        channels[..., k] = _enlarged(samples, factors, guide)[:height, :width]
    if photograph.chroma:
        channels[..., :3] = channels[..., :3] @ _TO_RGB
    channels += 128
    if channels.shape[2] == 4:  # Inks are stored inverted, which leaves YCCK's first three right.
        inks = channels[..., 3 if photograph.chroma else 0 :]
        inks[:] = 255 - inks
    summary = replace(
        results[0],
        objective=sum(result.objective for result in results),
        gap=max(result.gap or 0.0 for result in results),
        converged=all(result.converged for result in results),
    )
    return channels.clip(0, 255, out=channels), summary


def _means(pixels: Array, factors: tuple[int, int]) -> Array:
    down, across = factors
    return pixels.reshape(len(pixels) // down, down, -1, across).mean(axis=(1, 3))


def _fit(samples: Array, guide: Array, reach: Array | float) -> tuple[Array, Array]:
    """Regress on the guide around each place: He, Sun and Tang, "Guided image filtering"."""
    near = partial(ndimage.gaussian_filter, sigma=reach, truncate=2.5)
    level, mean = near(guide), near(samples)
    slope = (near(guide * samples) - level * mean) / (near(guide * guide) - level**2 + _FAINT)
    return near(slope), near(mean - slope * level)


def _guided_pilot(guide: Array, factors: tuple[int, int], plane: Plane) -> Array:
    coarse = _means(guide, factors)
    slope, offset = _fit(pilot(plane), coarse, _REACH / np.array(factors))
    return slope * coarse + offset


def _enlarged(samples: Array, factors: tuple[int, int], guide: Array | None) -> Array:
    """Interpolate, add the guide's finest detail, and keep each sample the mean of its pixels."""
    if factors == (1, 1):
        return samples
    zoom = partial(ndimage.zoom, zoom=factors, order=1, mode="nearest", grid_mode=True)
    pixels = zoom(samples)
    if guide is not None:
        coarse = _means(guide, factors)
        pixels += zoom(_fit(samples, coarse, _FINE_REACH)[0]) * (guide - zoom(coarse))
    pixels += zoom(samples - _means(pixels, factors))
    return pixels + np.kron(samples - _means(pixels, factors), np.ones(factors, pixels.dtype))
