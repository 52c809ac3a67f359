"""Each pixel's most similar patches, within a window or in the whole image."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from graphtv.checks import Array
from graphtv.graphs import knn
from graphtv.kernels import patches, threads
from graphtv.kernels.patches import LANES

_MOST_OFFSETS = 2**13  # Their numbers leave a float32 distance 10 bits.
_COMPONENTS = 8  # A tree is little better than brute force with many more.
_SAMPLE = 4096  # Patches that are held at a time.
_TILE = 32, 8  # The usual side of a lane's tile in an image, and in a volume.


class Likeness(NamedTuple):
    """Changes to the distance in a windowed search. With all zero there are none.

    A tent is a box mean of box means. With a `softness` s, the outer mean is taken of the
    similarity 1 / (1 + s · d)², and turned back into a distance. Two pixels are then close if some
    of the small patches that hold them match well, even if others do not.
    """

    centre: float = 0.0  # The further weight of the two pixels' own squared difference.
    toll: float = 0.0  # Added for each pixel between them.
    softness: float = 0.0
    relief: float = 0.0  # The most that a negative `centre` takes off.


_PLAIN = Likeness()


def nearest(
    pixels: Array, k: int, patch_size: int, radius: int | None, likeness: Likeness = _PLAIN
) -> tuple[Array, Array]:
    """Return each pixel's k nearest patches, nearest first, and their distances.

    `pixels` has one to three axes of space, then channels. A distance is the mean, under a
    tent-shaped window, of the squared differences summed over channels. The image is mirrored at
    its border. Where there are fewer than k others, the rest are the pixel itself.
    """
    cells = [size for size in pixels.shape[:-1] if size > 1]
    image = np.ascontiguousarray(pixels, np.float32).reshape(*([1] * 3 + cells)[-3:], -1)
    k = min(k, max(math.prod(cells) - 1, 1))
    if radius is None and cells:
        return _anywhere(image, k, patch_size)
    return _windowed(image, k, patch_size, min(radius or 1, math.prod(cells)), likeness)


def _anywhere(image: Array, k: int, patch_size: int) -> tuple[Array, Array]:
    """Search a tree of the patches' leading principal components."""
    shape = image.shape[:3]
    sides = [patch_size if size > 1 else 1 for size in shape]
    tents = [np.minimum(np.arange(side), np.arange(side)[::-1]) + 1.0 for side in sides]
    window = functools.reduce(np.multiply.outer, [np.sqrt(tent / tent.sum()) for tent in tents])
    padded = np.pad(image, [(side // 2,) * 2 for side in (*sides, 1)], "symmetric")
    views = sliding_window_view(padded, sides, axis=(0, 1, 2))
    places = np.indices(shape).reshape(3, -1)

    def rows(chosen: Array) -> Array:
        return (views[tuple(chosen)] * window).reshape(chosen.shape[1], -1)

    sample = rows(places[:, np.random.default_rng(0).integers(places.shape[1], size=_SAMPLE)])
    axes = np.linalg.svd(sample - sample.mean(axis=0), full_matrices=False)[2][:_COMPONENTS].T
    parts = np.array_split(places, -(-places.shape[1] // _SAMPLE), axis=1)
    features = np.concatenate([rows(part) @ axes for part in parts])
    # Among equal patches the closest win. Otherwise a flat region would all choose the same few.
    nudge = 1e-7 * (float(np.ptp(features)) or 1)
    others, lengths = knn.nearest(np.column_stack([features, places.T * nudge]), k)
    return np.ascontiguousarray(others, np.int32), np.square(lengths).astype(np.float32)


def _windowed(
    image: Array, k: int, patch_size: int, radius: int, likeness: Likeness
) -> tuple[Array, Array]:
    """Search a float32 `image`, (depth, height, width, channels), within `radius`."""
    shape = np.array(image.shape[:3])
    reach = np.minimum(radius, shape - 1)
    offsets = _offsets(reach, radius)
    box = np.where(shape > 1, (patch_size + 1) // 2, 1)
    margin = 2 * box - 2
    tolls = likeness.toll * np.linalg.norm(offsets, axis=1)
    tolls[~offsets.any(axis=1)] = patches.FAR
    tile = _tile(shape, margin)
    halo = margin // 2 + reach
    mask = (1 << (len(offsets) - 1).bit_length()) - 1
    search = patches.Search(
        tuple(tile.tolist()),
        tuple(halo.tolist()),
        tuple(box.tolist()),
        offsets,
        tolls.astype(np.float32),
        mask,
        float(likeness.centre),
        float(likeness.relief),
        float(likeness.softness),
    )
    corners = np.array(list(itertools.product(*map(range, (0, 0, 0), shape, tile))))
    found = np.empty((*shape, k), np.float32)
    sizes = (
        math.prod(tile + 2 * halo) * (image.shape[3] + 1),
        math.prod(tile + margin),
        math.prod(tile + margin),
        math.prod(tile) * patches.GROUP,
        math.prod(tile) * k,
    )

    def run(start: int, stop: int) -> None:
        scratch = patches.Scratch(*map(patches.vectors, sizes))
        for first in range(start * LANES, stop * LANES, LANES):
            patches.match(image, corners[first : first + LANES], search, scratch, found)

    threads.over(run, -(-len(corners) // LANES), image.size * len(offsets))
    found = found.reshape(-1, k)
    steps = (offsets @ [shape[1] * shape[2], shape[2], 1]).astype(np.int32)
    others = steps.take(found.view(np.int32) & mask, mode="clip")
    others[~(found < patches.FAR / 2)] = 0  # NaN too: `join` trusts these to be nodes.
    others += np.arange(len(found), dtype=np.int32)[:, None]
    return others, found


def _tile(shape: Array, margin: Array) -> Array:
    """Choose the tile near the usual size that wastes least on idle lanes and on margins."""
    usual = max(_TILE[int(shape[0] > 1)], margin.max())
    tiles = [-(-shape // -(-shape // side)) for side in range(usual // 2, usual * 5 // 4)]
    return min(tiles, key=lambda t: -(-np.prod(-(-shape // t)) // LANES) * np.prod(t + margin))


def _offsets(reach: Array, radius: int) -> Array:
    """List the steps within a ball, nearest first, then zeros up to a multiple of the group."""
    offsets = np.indices(2 * reach + 1).reshape(3, -1).T - reach
    squares = np.square(offsets).sum(axis=1)
    order = np.argsort(squares, kind="stable")[1 : np.count_nonzero(squares <= radius**2 + radius)]
    if len(order) > _MOST_OFFSETS:
        raise ValueError(
            f"search_radius is {radius}, which gives over {_MOST_OFFSETS:,} candidates a pixel; "
            "lower it, or search the whole image with None"
        )
    return np.pad(
        offsets[order], ((0, -len(order) % patches.GROUP if len(order) else patches.GROUP), (0, 0))
    )
