"""The graph that joins each pixel to those whose patches look most like its own."""

from typing import Any

import numpy as np
from scipy import ndimage

from graphtv import checks
from graphtv.checks import Array
from graphtv.graphs import matching
from graphtv.kernels import patches

_WIDEST = 1001  # Far past any use. The sizes of the search's scratch arrays must not overflow.


def patch_edges(
    image: Any, k: int, patch_size: int, search_radius: int | None, guide: Any, channel_axis: Any
) -> tuple[Array, Array, int]:
    """Return the edges, weights and number of nodes of `Graph.patches`."""
    check_search(k, patch_size, search_radius)
    pixels = as_pixels(image, channel_axis, "image")
    if guide is not None:
        pixels = as_guide(guide, pixels.shape[:-1], channel_axis)
    pixels = filled(pixels)
    shifted = np.subtract(pixels, pixels.min(axis=tuple(range(pixels.ndim - 1))), dtype=np.float64)
    shifted /= shifted.max() or 1
    others, _ = matching.nearest(shifted, k, patch_size, search_radius)
    return *joined(others, np.ones(others.shape, np.float32)), len(others)


def check_search(k: int, patch_size: int, search_radius: int | None) -> None:
    checks.count(k, "k")
    if checks.count(patch_size, "patch_size") % 2 == 0:
        raise ValueError(f"patch_size is {patch_size}; it must be odd")
    if patch_size > _WIDEST:
        raise ValueError(f"patch_size is {patch_size}; it must be at most {_WIDEST}")
    if search_radius is not None:
        checks.count(search_radius, "search_radius")


def as_pixels(image: Any, channel_axis: Any, name: str) -> Array:
    """Check an array with one to three axes of space, and give it a last axis of channels."""
    array = checks.real(image, name, missing=True)
    axis = checks.channel_axis(array, channel_axis, name)
    pixels = array[..., None] if axis is None else np.moveaxis(array, axis, -1)
    if not array.size or not 2 <= pixels.ndim <= 4:
        raise ValueError(f"{name} has shape {array.shape}; it must be a series, image or volume")
    return pixels


def as_guide(guide: Any, cells: tuple[int, ...], channel_axis: Any) -> Array:
    """Check that a guide has an image's `cells`. It may have other channels, or none."""
    if np.shape(guide) == cells:
        channel_axis = None
    elif channel_axis is None or channel_axis == "auto":
        channel_axis = -1
    if np.ndim(guide) - (channel_axis is not None) == len(cells):
        pixels = as_pixels(guide, channel_axis, "guide")
        if pixels.shape[:-1] == cells:
            return pixels
    raise ValueError(f"guide has shape {np.shape(guide)}, but the image has {cells} pixels")


def filled(pixels: Array) -> Array:
    """Give each missing value that of the nearest known one; zero if its channel has none."""
    holes = np.isnan(pixels)
    if not holes.any():
        return pixels
    pixels = pixels.copy()
    for plane, hole in zip(np.moveaxis(pixels, -1, 0), np.moveaxis(holes, -1, 0), strict=True):
        if hole.all():
            plane[:] = 0
        elif hole.any():
            known = ndimage.distance_transform_edt(hole, None, False, return_indices=True)
            plane[:] = plane[tuple(known)]
    return pixels


def joined(
    others: Array, votes: Array, evenness: float = 0.25, freedom: Array | float = 1.0
) -> tuple[Array, Array]:
    """Make each pixel's choices, (pixels, k), into edges and weights.

    An edge's weight is the root of the votes of its two ends, times a share for each end: its
    `freedom` over all the votes at it to the power `evenness`. With the defaults, the squared
    weights at any node add up to about 1.
    """
    edges, sums = np.empty((others.size, 2), np.int64), np.empty(others.size, np.float32)
    degrees = np.zeros(len(others), np.float32)
    count = patches.join(others, votes, edges, sums, degrees)
    edges, shares = edges[:count].copy(), freedom * np.maximum(degrees, 1e-30) ** -evenness
    weights = np.sqrt(sums[:count]) * shares.take(edges[:, 0]) * shares.take(edges[:, 1])
    return edges, weights.astype(np.float64)
