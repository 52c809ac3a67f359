"""The last stage on a grid: a Wiener filter on the cosines of small blocks, led by the minimiser.

Total variation lowers contrast, makes stairs of slopes, and leaves noise along edges. Where its
answer has the coefficient P and the data F, the filter gives F · P² / (P² + N) under noise of
variance N (Ghael, Sayeed and Baraniuk, "Improved wavelet denoising via empirical Wiener
filtering"). Blocks overlap by half. One that holds a sharp step between flat parts, which total
variation restores better than cosines do, is left as it is. So is every block's mean.
"""

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from graphtv.checks import Array
from graphtv.kernels import threads
from graphtv.noise import windows
from graphtv.tasks.tiles.tiling import Box, Index, Tiling
from graphtv.tuning import wiener as rules

REACH = 8  # How many cells away the filter looks.
_TILE = 40_000  # Cells, which then stay in the cache.


def filtered(
    setting: rules.Setting | None,
    pilot: Array,
    noisy: Array,
    limits: Array,
    local: Array | None = None,
    origin: Sequence[int] | None = None,
) -> Array:
    """Return a better estimate than `pilot` of `noisy` cells, whose channels come last.

    NaN in `noisy` is missing. `limits` holds each channel's least value, and then its greatest.
    `local` is the relative level of the noise. If the cells are a part of a grid, `origin` is the
    place of the first.
    """
    if setting is None:
        return pilot
    shape, halves = pilot.shape[:-1], np.maximum(np.array(setting.sides) // 2, 1)
    before = np.mod(origin or 0, halves)
    parts = Tiling.even(-(-(shape + before) // halves), _TILE // halves.prod())
    ends = zip(parts.cuts, halves, before, strict=True)
    tiling = Tiling(tuple(tuple(int(cut * h - b) for cut in cuts) for cuts, h, b in ends))
    backward = np.linalg.pinv(setting.forward).astype(pilot.dtype)
    limits = limits.astype(pilot.dtype)
    out = np.empty_like(pilot)

    def work(index: Index) -> None:
        sides = zip(tiling.box(index), shape, strict=True)
        box = tuple(slice(max(side.start, 0), min(side.stop, size)) for side, size in sides)
        spans = [
            (cuts[k] - side // 2, cuts[k + 1] + side // 2 + (side > 1))
            for cuts, k, side in zip(tiling.cuts, index, setting.sides, strict=True)
        ]
        own = _cut(pilot, spans)
        steps, rest = own - own[(0,) * len(shape)], _cut(noisy, spans) - own
        if np.isnan(rest.min()):
            rest[np.isnan(rest)] = steps[np.isnan(steps)] = 0
        forward = setting.forward.astype(own.dtype)
        planes = [np.einsum("pc,...c->p...", forward, v).astype(np.float32) for v in (steps, rest)]
        variances = None if local is None else np.square(_cut(local, spans), dtype=np.float32)
        changes = np.stack(
            [_change(setting, a, b, variances) for a, b in zip(*planes, strict=True)]
        )
        kept: Box = tuple(
            slice(side.start - a, side.stop - a) for side, (a, _) in zip(box, spans, strict=True)
        )
        for channel, row in enumerate(backward):
            change = np.einsum("p,p...", row, changes[:, *kept])
            out[box][..., channel] = np.clip(pilot[box][..., channel] + change, *limits[:, channel])

    tiles = list(tiling)
    threads.over(lambda a, b: list(map(work, tiles[a:b])), len(tiles), 4 * pilot.size)
    return out


def trusted(local: Array | None, trust: Array, typical: float) -> Array:
    """Return the relative level under a confidence, whose channels come last."""
    known = np.count_nonzero(trust, axis=-1)
    mean = np.where(known, trust.sum(axis=-1) / np.maximum(known, 1), typical)
    return (1 if local is None else local) / np.sqrt(mean)


def _cut(cells: Array, spans: list[tuple[int, int]]) -> Array:
    """Return a box, mirrored where it leaves the grid."""
    inside = cells[*(slice(max(a, 0), b) for a, b in spans)]
    over = [
        (max(-a, 0), max(b - size, 0)) for (a, b), size in zip(spans, cells.shape, strict=False)
    ]
    return np.pad(inside, over + [(0, 0)] * (cells.ndim - len(spans)), "symmetric")


def _change(setting: rules.Setting, pilot: Array, rest: Array, variances: Array | None) -> Array:
    """Return what to add to one plane, whose last cells only serve for slopes."""
    rule, sides = setting.rule, setting.sides
    core = tuple(slice(-1) if side > 1 else slice(None) for side in sides)
    blocks, (analysis, synthesis) = _Blocks(pilot[core].shape, sides), _bases(sides)
    slopes = np.zeros(pilot[core].shape, np.float32)
    for axis in np.flatnonzero(np.greater(sides, 1)):
        slopes += np.square(pilot[*core[:axis], 1:, *core[axis + 1 :]] - pilot[core])
    variance = np.float32(1) if variances is None else blocks.means(variances[core]) + 1e-12
    squared = blocks.means(slopes)
    mean, flat = blocks.means(np.sqrt(slopes, out=slopes)), rules.FLAT * np.sqrt(variance)
    uneven = (squared - mean**2) / (squared + flat * (2 * mean + flat))
    shares = rule.share / (1 + np.square(np.square(np.square(uneven / rule.sharp))))

    own, removed = (windows.product(blocks.rows(v[core]), analysis) for v in (pilot, rest))
    noise = setting.spectrum * variance
    # F · P² / (P² + N) − P, with F = P + R, is P · (P · R − N) / (P² + N).
    removed *= own
    removed -= noise
    removed *= own
    own *= own
    own += noise
    removed /= own
    removed *= shares
    return blocks.summed(windows.product(removed, synthesis))


class _Blocks:
    """A grid as a flat list of half-blocks. A block begins at each, and some wrap round."""

    def __init__(self, shape: tuple[int, ...], sides: tuple[int, ...]) -> None:
        self._shape, halves = shape, [max(side // 2, 1) for side in sides]
        self._counts = [size // half for size, half in zip(shape, halves, strict=True)]
        self._halves, axes = halves, len(shape)
        self._order = *range(0, 2 * axes, 2), *range(1, 2 * axes, 2)
        corners = np.indices([min(side, 2) for side in sides]).reshape(axes, -1)
        offsets = np.ravel(np.ravel_multi_index(tuple(corners), self._counts))
        count = math.prod(self._counts) - offsets[-1]
        self._spans = [slice(offset, offset + count) for offset in offsets]

    def _parts(self, cells: Array) -> Array:
        split = cells.reshape(*itertools.chain(*zip(self._counts, self._halves, strict=True)))
        return _moved(split, self._order).reshape(math.prod(self._counts), -1)

    def rows(self, cells: Array) -> Array:
        parts = self._parts(cells)
        return np.concatenate([parts[span] for span in self._spans], axis=1)

    def means(self, cells: Array) -> Array:
        sums = np.einsum("pc->p", self._parts(cells))
        return sum(sums[span, None] for span in self._spans) / np.float32(  # type: ignore[return-value]
            len(self._spans) * math.prod(self._halves)
        )

    def summed(self, rows: Array) -> Array:
        parts = np.zeros((math.prod(self._counts), math.prod(self._halves)), np.float32)
        for span, part in zip(self._spans, np.split(rows, len(self._spans), axis=1), strict=True):
            parts[span] += part
        split = parts.reshape(*self._counts, *self._halves)
        return _moved(split, tuple(np.argsort(self._order))).reshape(self._shape)


def _moved(split: Array, order: tuple[int, ...]) -> Array:
    """Transpose all axes but the last, which moves as one item and so several times faster."""
    items = split.view(np.dtype((np.void, split.itemsize * split.shape[-1])))
    return np.ascontiguousarray(items.transpose(order)).view(split.dtype)


@functools.cache
def _bases(sides: tuple[int, ...]) -> tuple[Array, Array]:
    """Return the matrices from a block's cells to its cosines, and back under a window."""
    long = [side for side in sides if side > 1]
    arch = np.sin(np.pi * (np.arange(long[0]) + 0.5) / long[0])
    window = functools.reduce(np.kron, [arch / (arch + np.roll(arch, long[0] // 2))] * len(long))
    basis = functools.reduce(np.kron, map(windows.cosines, long))
    cells = np.arange(len(basis)).reshape([2, long[0] // 2] * len(long))
    order = cells.transpose(*range(0, cells.ndim, 2), *range(1, cells.ndim, 2)).ravel()
    synthesis = np.ascontiguousarray((basis * window[:, None])[order].T, np.float32)
    synthesis[0] = 0
    return basis[order], synthesis
