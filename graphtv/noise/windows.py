"""The small windows of a picture from which its noise is read, however large the picture is."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from graphtv.checks import Array
from graphtv.noise.model import Box

_SMALL = 64  # Cells in a small window.
WIDE = 16  # The side of a wide one.
_SMALL_COUNT = 4_000, 12_000  # The fewest and the most; between, one for 48 cells.
_WIDE_COUNT = 1_200, 4_000  # Between, one for 150 cells.
_SCATTERED_COUNT = 3_000


class Plan(NamedTuple):
    """Where the windows lie in a grid that has no axis of length 1."""

    shape: tuple[int, ...]
    sides: tuple[int, ...]
    corners: Array  # (count, axes): each window's first cell.
    cells: int  # In the part of the grid that they are spread over.


class Windows(NamedTuple):
    values: Array  # (channels, count, *sides)
    places: Array  # (count, axes): each centre, as a share of the grid's extent.
    cells: int

    @property
    def independence(self) -> float:
        """What one window counts for, since windows that overlap tell the same."""
        return min(1.5 * self.cells / max(self.values[0].size, 1), 1.0)

    def chosen(self, which: Array) -> "Windows":
        if which.all():
            return self
        return Windows(self.values[:, which], self.places[which], int(self.cells * which.mean()))


def small(shape: tuple[int, ...], box: Box | None = None) -> Plan | None:
    """Plan small windows, as near to cubes as the grid's `box` allows; None if it is tiny."""
    extent = _extent(shape, box)
    if math.prod(extent) < 8 * _SMALL:
        return None
    sides, left = [1] * len(shape), float(_SMALL)
    for done, axis in enumerate(np.argsort(extent)):
        sides[axis] = max(min(round(left ** (1 / (len(shape) - done))), extent[axis]), 1)
        left /= sides[axis]
    return _spread(shape, box, sides, 48, _SMALL_COUNT)


def wide(shape: tuple[int, ...], box: Box | None = None) -> Plan | None:
    """Plan squares across the last two long axes, two cells thick in a volume."""
    extent = _extent(shape, box)
    across = [axis for axis, size in enumerate(extent) if size >= 2 * WIDE][-2:]
    if len(across) < 2 or math.prod(extent) < 16 * WIDE**2:
        return None
    thickness = min(2, *extent) if len(shape) == 3 else 1
    sides = [WIDE if axis in across else thickness for axis in range(len(shape))]
    return _spread(shape, box, sides, 150, _WIDE_COUNT)


def scattered(shape: tuple[int, ...], box: Box | None, cells: float) -> Plan:
    """Plan cubes of about so many `cells` at random, and so in step with no pattern of gaps."""
    extent, random = _extent(shape, box), np.random.default_rng(0)
    sides = np.minimum(round(cells ** (1 / len(shape))), extent)
    corners = np.stack([random.integers(n, size=_SCATTERED_COUNT) for n in extent - sides + 1], 1)
    corners += [side.start for side in box] if box else 0
    return Plan(shape, tuple(sides.tolist()), corners, math.prod(extent))


def _extent(shape: tuple[int, ...], box: Box | None) -> list[int]:
    return list(shape) if box is None else [side.stop - side.start for side in box]


def _spread(
    shape: tuple[int, ...], box: Box | None, sides: list[int], each: int, limits: tuple[int, int]
) -> Plan:
    extent = _extent(shape, box)
    starts = [size - side + 1 for size, side in zip(extent, sides, strict=True)]
    count = math.prod(starts)
    looks = np.clip(count // each, *limits)
    # The golden ratio spreads the picks evenly, and in step with no codec's blocks.
    picks = np.arange(count) if count <= looks else np.arange(looks) * 0.6180339887 % 1 * count
    corners = np.stack(np.unravel_index(np.sort(picks).astype(np.intp), starts), axis=1)
    corners += [side.start for side in box] if box else 0
    return Plan(shape, tuple(sides), corners, math.prod(extent))


def gather(plan: Plan, fields: Array, core: Box | None = None) -> Windows:
    """Cut the windows out of (channels, *grid) values.

    With `core`, the values begin at its first cell, and only windows that begin in it are taken.
    """
    corners, origin, cells = plan.corners, np.zeros(len(plan.shape), np.intp), plan.cells
    if core is not None:
        origin, ends = np.array([(side.start, side.stop) for side in core]).T
        corners = corners[((corners >= origin) & (corners < ends)).all(axis=1)]
        cells = int(np.prod(ends - origin))
    values = np.empty((len(fields), len(corners), *plan.sides), fields.dtype)
    for found, channel in zip(values, fields, strict=True) if len(corners) else ():
        found[:] = sliding_window_view(channel, plan.sides)[*(corners - origin).T]
    return Windows(values, (corners + np.array(plan.sides) / 2) / plan.shape, cells)


def joined(parts: Sequence[Windows]) -> Windows:
    """Put together the windows of several blocks or frames, in the order of their places."""
    values = np.concatenate([part.values for part in parts], axis=1)
    places = np.concatenate([part.places for part in parts])
    order = np.lexsort(places.T[::-1])
    return Windows(values[:, order], places[order], sum(part.cells for part in parts))


def product(rows: Array, matrix: Array) -> Array:
    """Multiply in pieces. One large product would leave BLAS threads spinning on our cores."""
    piece = max(2**18 // matrix.size, 1)
    whole = len(rows) // piece * piece
    out = np.empty((len(rows), matrix.shape[1]), rows.dtype)
    np.matmul(
        rows[:whole].reshape(-1, piece, rows.shape[1]),
        matrix,
        out[:whole].reshape(-1, piece, matrix.shape[1]),
    )
    np.matmul(rows[whole:], matrix, out[whole:])
    return out


@functools.cache
def cosines(side: int) -> Array:
    """Return the cosine basis as columns."""
    return fft.dct(np.eye(side), norm="ortho").astype(np.float32)


def centred(rows: Array) -> tuple[Array, Array, float]:
    """Return float32 rows that begin at zero and reach 1 at most, their means, and their unit."""
    steps = rows - rows[:, :1]
    unit = float(max(steps.max(), -steps.min())) or 1.0
    steps = np.divide(steps, unit, out=np.empty(rows.shape, np.float32), casting="same_kind")
    return steps, rows[:, 0] + unit * np.einsum("wc->w", steps).astype(float) / rows.shape[1], unit
