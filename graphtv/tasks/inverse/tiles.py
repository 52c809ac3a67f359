"""A picture as overlapping tiles, so that memory does not grow with it and all cores work."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from graphtv.checks import Array
from graphtv.graphs.graph import Graph
from graphtv.model import missing
from graphtv.solvers.result import Result
from graphtv.tasks.inverse.fit import Fit
from graphtv.tasks.request import Request
from graphtv.tasks.tiles import threads
from graphtv.tasks.tiles.tiling import Tiling

Window = tuple[slice, ...]
Pose = Callable[[Window], Fit]  # Its grid may be larger than the window, which is its first corner.

_WHOLE = 600_000  # Cells that are solved in one piece, and are worth refining.
_TILE = 400_000  # Cells in a tile,
_OVERLAPS = 12  # or more if its side would be under this many overlaps.
_SAMPLE = 48  # Cells along each axis.


def solved(
    cells: Array,
    pose: Pose,
    request: Request,
    force: float,
    overlap: int | None,
    wanted: Array | None = None,
) -> Result:
    """Solve for a picture whose channels come last, with one strength throughout.

    `force` is that of `tuning/inverse.py`. With no `overlap`, the problem cannot be cut. A tile
    with no `wanted` cell may be left as it is.
    """
    shape = cells.shape[:-1]
    whole = tuple(slice(0, size) for size in shape)
    is_whole = overlap is None or math.prod(shape) <= _WHOLE
    # The pull of R depends on the kind of graph and hardly on the place, so a sample tells it.
    fit = pose(whole if is_whole else _sample(cells))
    chosen = request.chosen(force * fit.per_force())
    if is_whole or overlap is None:
        return _cropped(fit, chosen, whole, math.prod(shape) <= _WHOLE)
    return _tiled(cells, pose, request, chosen, overlap, wanted)


def _tiled(
    cells: Array, pose: Pose, request: Request, chosen: float, overlap: int, wanted: Array | None
) -> Result:
    shape, channels = cells.shape[:-1], cells.shape[-1]

    def work(read: Window, write: Window) -> Result | None:
        if wanted is not None and not wanted[write].any():
            return None
        if np.isnan(cells[read]).reshape(-1, channels).all(axis=0).any():
            return None
        fit = pose(read)
        fit.request = replace(fit.request, callback=None)
        return _cropped(fit, chosen, read)

    tiling = Tiling.even(shape, max(_TILE if wanted is None else 0, (_OVERLAPS * overlap) ** 2))
    result = threads.solved(cells, tiling, overlap, work, request.callback)
    values = result.solution.reshape(-1, channels)
    if np.isnan(values).any():
        values[:] = missing.fill(values, ~np.isnan(values), Graph.grid(shape))[0]
    return result


def _cropped(fit: Fit, chosen: float, window: Window, refine: bool = False) -> Result:
    result, sizes = fit.solve(chosen, refine=refine), [part.stop - part.start for part in window]
    shape, box = fit.problem.graph.shape or sizes, tuple(map(slice, sizes))
    return result.mapped(lambda u: np.ascontiguousarray(u.reshape(*shape, -1)[box]))


def _sample(cells: Array) -> Window:
    """Return a small window that holds some data."""
    shape = cells.shape[:-1]
    known = np.unravel_index(np.argmax(np.isfinite(cells).all(axis=-1)), shape)
    starts = (max(min(int(at), size - _SAMPLE), 0) for at, size in zip(known, shape, strict=True))
    return tuple(slice(start, start + _SAMPLE) for start in starts)
