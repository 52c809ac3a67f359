"""The windowed search for similar patches.

A running sum cannot be vectorised along its own axis. So the image is cut into tiles, and each lane
of a vector works on a tile of its own. Every array here has three axes of space; an image has a
first axis of length 1.

A candidate is one float32: its distance, with the number of its offset in the lowest bits. Keeping
the best is then a chain of minima and maxima, and a tie goes to the earlier offset.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir

from graphtv.kernels.filters import mirror
from graphtv.kernels.jit import helper, kernel
from graphtv.kernels.simd import (
    align_stack,
    intrinsic,
    inverse_root,
    larger,
    of_width,
    smaller,
    store,
)

Array = np.ndarray

LANES = 8  # With more, the tiles of all lanes would not fit in a core's own cache.
load, full = of_width(LANES)
FAR = 1e30  # The distance of a candidate outside the image.
GROUP = 4  # Offsets that are ranked in one pass over the best so far.
_NEAR = 1e-30  # Keeps a tagged zero out of the slow subnormal range.
_UNLIKE = 1e-7  # A similarity below this is lost in the rounding of a running sum.


class Search(NamedTuple):
    """What to compare. Triples have one entry an axis."""

    tile: tuple[int, int, int]
    halo: tuple[int, int, int]  # How far beyond its tile a lane reads.
    box: tuple[int, int, int]  # Its convolution with itself is the patch's window.
    offsets: Array  # (a multiple of GROUP, 3)
    tolls: Array  # Added to the distances at each offset.
    mask: int  # The bits that hold an offset's number.
    centre: float  # The further weight of a patch's own pixel.
    relief: float  # The most that a negative `centre` takes off.
    softness: float  # See `graphs.matching.Likeness`.


class Scratch(NamedTuple):
    """Flat float32 arrays of vectors."""

    pixels: Array  # For each channel, a tile with its halo; then 0 inside the image, FAR outside.
    front: Array
    back: Array
    fresh: Array  # GROUP candidates a pixel.
    best: Array  # k candidates a pixel, in order.


@intrinsic
def _tagged(_: Any, vector: Any, mask: Any, number: Any) -> Any:
    """Replace the bits of `mask` in each lane by `number`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word = ir.IntType(32)
        words = ir.VectorType(word, LANES)

        def spread(value: Any) -> Any:
            first = builder.insert_element(words(None), builder.trunc(value, word), word(0))
            return builder.shuffle_vector(first, first, words(None))

        kept = builder.and_(builder.bitcast(values[0], words), spread(builder.not_(values[1])))
        return builder.bitcast(builder.or_(kept, spread(values[2])), values[0].type)

    return vector(vector, mask, number), emit


@helper
def _gather(image: Array, corners: Array, search: Search, padded: Any, pixels: Array) -> None:
    depth, height, width, channels = image.shape
    plane = padded[0] * padded[1] * padded[2] * LANES
    for z in range(padded[0]):
        for y in range(padded[1]):
            for lane in range(LANES):
                corner = corners[min(lane, len(corners) - 1)]
                a, b = corner[0] + z - search.halo[0], corner[1] + y - search.halo[1]
                row = image[mirror(a, depth), mirror(b, height)]
                inside = 0 <= a < depth and 0 <= b < height
                for x in range(padded[2]):
                    c = corner[2] + x - search.halo[2]
                    place = ((z * padded[1] + y) * padded[2] + x) * LANES + lane
                    for channel in range(channels):
                        pixels[channel * plane + place] = row[mirror(c, width), channel]
                    pixels[channels * plane + place] = 0 if inside and 0 <= c < width else FAR


@helper
def _squares(pixels: Array, place: int, shift: int, plane: int, channels: int) -> Any:
    step = load(pixels, place) - load(pixels, place + shift)
    squares = step * step
    for channel in range(1, channels):
        there = place + channel * plane
        step = load(pixels, there) - load(pixels, there + shift)
        squares = squares + step * step
    return squares


@helper
def _slide(values: Array, outer: int, length: int, inner: int, side: int, out: Array) -> None:
    """Sum each run of `side` along the middle axis of (outer, length, inner) vectors."""
    step, kept = inner * LANES, length - side + 1
    for line in range(outer):
        for column in range(inner):
            source = (line * length * inner + column) * LANES
            target = (line * kept * inner + column) * LANES
            running = full(values, 0)
            for i in range(side - 1):
                running = running + load(values, source + i * step)
            for i in range(kept):
                running = running + load(values, source + (i + side - 1) * step)
                store(out, target + i * step, running)
                running = running - load(values, source + i * step)


@helper
def _compare(search: Search, padded: Any, channels: int, number: int, scratch: Scratch) -> None:
    """Write each pixel's candidate at one offset to `fresh`."""
    pixels, front, back = scratch.pixels, scratch.front, scratch.back
    tile, halo, box, offset = search.tile, search.halo, search.box, search.offsets[number]
    plane = padded[0] * padded[1] * padded[2] * LANES
    shift = ((offset[0] * padded[1] + offset[1]) * padded[2] + offset[2]) * LANES
    depth = tile[0] + 2 * box[0] - 2
    height = tile[1] + 2 * box[1] - 2
    width = tile[2] + 2 * box[2] - 2
    top, left = (padded[1] - height) // 2, (padded[2] - width) // 2
    for z in range(depth):
        for y in range(height):
            row = ((z + (padded[0] - depth) // 2) * padded[1] + y + top) * padded[2] + left
            for x in range(width):
                squares = _squares(pixels, (row + x) * LANES, shift, plane, channels)
                store(front, ((z * height + y) * width + x) * LANES, squares)
    share, soft = 1 / (box[0] * box[1] * box[2]), search.softness
    for outer in range(2):
        if outer and soft > 0:
            for cell in range(depth * height * width):
                grown = 1 + larger(load(front, cell * LANES), 0) * (soft * share)
                store(front, cell * LANES, share / (grown * grown))
        if box[0] > 1:
            _slide(front, 1, depth, height * width, box[0], back)
            front, back, depth = back, front, depth - box[0] + 1
        _slide(front, depth, height, width, box[1], back)
        height -= box[1] - 1
        _slide(back, depth * height, width, 1, box[2], front)
        width -= box[2] - 1
    for z in range(depth):
        for y in range(height):
            row = ((z + halo[0]) * padded[1] + y + halo[1]) * padded[2] + halo[2]
            for x in range(width):
                place, cell = (row + x) * LANES, (z * height + y) * width + x
                distance = load(front, cell * LANES)
                if soft > 0:
                    distance = (inverse_root(larger(distance, _UNLIKE)) - 1) * (1 / soft)
                else:
                    distance = distance * (share * share)
                distance = larger(distance, _NEAR) + search.tolls[number]
                own = _squares(pixels, place, shift, plane, channels) * search.centre
                distance += larger(own, -search.relief)
                distance += load(pixels, channels * plane + place + shift)
                candidate = _tagged(distance, search.mask, number)
                store(scratch.fresh, (cell * GROUP + number % GROUP) * LANES, candidate)


@helper
def _rank(fresh: Array, cells: int, k: int, best: Array) -> None:
    for cell in range(cells):
        place = cell * GROUP * LANES
        a, b = load(fresh, place), load(fresh, place + LANES)
        c, d = load(fresh, place + 2 * LANES), load(fresh, place + 3 * LANES)
        for slot in range(cell * k, (cell + 1) * k):
            held = load(best, slot * LANES)
            held, a = smaller(held, a), larger(held, a)
            held, b = smaller(held, b), larger(held, b)
            held, c = smaller(held, c), larger(held, c)
            held, d = smaller(held, d), larger(held, d)
            store(best, slot * LANES, held)


@kernel
def match(image: Array, corners: Array, search: Search, scratch: Scratch, found: Array) -> None:
    """Fill `found`, (depth, height, width, k), in the tiles at up to LANES `corners`."""
    align_stack()
    tile, halo, best, k = search.tile, search.halo, scratch.best, found.shape[3]
    padded = (tile[0] + 2 * halo[0], tile[1] + 2 * halo[1], tile[2] + 2 * halo[2])
    cells = tile[0] * tile[1] * tile[2]
    _gather(image, corners, search, padded, scratch.pixels)
    for slot in range(cells * k):
        store(best, slot * LANES, full(best, 4 * FAR))
    for number in range(len(search.offsets)):
        _compare(search, padded, image.shape[3], number, scratch)
        if number % GROUP == GROUP - 1:
            _rank(scratch.fresh, cells, k, best)
    for z in range(tile[0]):
        for y in range(tile[1]):
            for lane in range(len(corners)):
                a, b, c = corners[lane, 0] + z, corners[lane, 1] + y, corners[lane, 2]
                if a < found.shape[0] and b < found.shape[1]:
                    for x in range(min(tile[2], found.shape[2] - c)):
                        cell = (z * tile[1] + y) * tile[2] + x
                        for slot in range(k):
                            found[a, b, c + x, slot] = best[(cell * k + slot) * LANES + lane]


@kernel
def join(others: Array, votes: Array, edges: Array, sums: Array, degrees: Array) -> int:
    """List each pair of `others`, (nodes, k), once, with the votes of both ends. Count the pairs.

    `degrees` comes filled with zeros, and receives the sum at each node.
    """
    count = 0
    for node in range(len(others)):
        for slot in range(others.shape[1]):
            other, vote, mutual = np.uint32(others[node, slot]), votes[node, slot], False
            if other == node:
                continue
            degrees[node] += vote
            degrees[other] += vote
            for back in range(others.shape[1]):
                answers = others[other, back] == node
                vote += votes[other, back] * np.float32(answers)
                mutual |= answers
            edges[count, 0], edges[count, 1], sums[count] = node, other, vote
            count += int((other > node) | (not mutual))
    return count


def vectors(count: int, lanes: int = LANES) -> Array:
    """Allocate vectors that start on a cache line."""
    room = np.empty(count * lanes + 16, np.float32)
    return room[-room.ctypes.data % 64 // 4 :][: count * lanes]
