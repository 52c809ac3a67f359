"""A picture as overlapping tiles, so that memory does not grow with it and all cores work."""

import math
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

import numpy as np

from graphtv.checks import Array
from graphtv.graphs.graph import Graph
from graphtv.model import missing
from graphtv.solvers.driver import halts
from graphtv.solvers.result import Absent, Result
from graphtv.tasks import tiling
from graphtv.tasks.inverse import strength
from graphtv.tasks.inverse.fit import Fit
from graphtv.tasks.request import Request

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

    `force` is that of `strength.force`. With no `overlap`, the problem cannot be cut. A tile with
    no `wanted` cell may be left as it is.
    """
    shape = cells.shape[:-1]
    whole = tuple(slice(0, size) for size in shape)
    is_whole = overlap is None or math.prod(shape) <= _WHOLE
    # The pull of R depends on the kind of graph and hardly on the place, so a sample tells it.
    fit = pose(whole if is_whole else _sample(cells))
    chosen = force * strength.per_force(fit) if request.strength is None else request.strength
    if is_whole or overlap is None:
        return _cropped(fit, chosen, whole, math.prod(shape) <= _WHOLE)
    return _tiled(cells, pose, request, chosen, overlap, wanted)


def _tiled(
    cells: Array, pose: Pose, request: Request, chosen: float, overlap: int, wanted: Array | None
) -> Result:
    shape, channels, began = cells.shape[:-1], cells.shape[-1], time.perf_counter()
    solution, results = cells.copy(), []
    values = solution.reshape(-1, channels)
    no_dual = Absent("it was solved in tiles")  # A tile's own would keep its arrays alive.

    def work(tile: tiling.Tile) -> Result | None:
        if wanted is not None and not wanted[tile.write].any():
            return None
        if np.isnan(cells[tile.read]).reshape(-1, channels).all(axis=0).any():
            return None
        fit = pose(tile.read)
        fit.request = replace(fit.request, callback=None)
        result = _cropped(fit, chosen, tile.read)
        solution[tile.write] = result.solution[tile.keep]
        return replace(result, solution=solution, point=no_dual)

    parts = tiling.cut(
        shape, overlap, max(_TILE if wanted is None else 0, (_OVERLAPS * overlap) ** 2)
    )
    with closing(tiling.in_order(work, parts)) as answers:
        for done, result in enumerate(answers, 1):
            if result is not None:
                results.append(result)
                progress = replace(
                    result.history[-1],
                    seconds=time.perf_counter() - began,
                    solution=values.copy,
                    fraction=done / len(parts),
                )
                if halts(request.callback, progress):
                    break
    if np.isnan(values).any():
        values[:] = missing.fill(values, ~np.isnan(values), Graph.grid(shape))[0]
    return tiling.summary(results, done == len(parts))


def _cropped(fit: Fit, chosen: float, window: Window, refine: bool = False) -> Result:
    result, sizes = fit.solve(chosen, refine=refine), [part.stop - part.start for part in window]
    cells = result.solution.reshape(*(fit.problem.graph.shape or sizes), -1)
    return replace(result, solution=np.ascontiguousarray(cells[*map(slice, sizes)]))


def _sample(cells: Array) -> Window:
    """Return a small window that holds some data."""
    shape = cells.shape[:-1]
    known = np.unravel_index(np.argmax(np.isfinite(cells).all(axis=-1)), shape)
    starts = (max(min(int(at), size - _SAMPLE), 0) for at, size in zip(known, shape, strict=True))
    return tuple(slice(start, start + _SAMPLE) for start in starts)
