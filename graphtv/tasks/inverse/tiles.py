"""A picture as overlapping tiles, so that memory does not grow with it and all cores work."""

import itertools
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from graphtv.checks import Array
from graphtv.graphs.graph import Graph
from graphtv.kernels import threads
from graphtv.model import missing
from graphtv.model.problem import Point
from graphtv.solvers.result import Deferred, Result
from graphtv.tasks.inverse import strength
from graphtv.tasks.inverse.fit import Fit
from graphtv.tasks.inverse.request import Request

Window = tuple[slice, ...]
Pose = Callable[[Window], Fit]  # Its grid may be larger than the window, which is its first corner.

_WHOLE = 600_000  # Cells that are solved in one piece.
_TILE = 250_000  # Cells in a tile, unless it needs more to dwarf its overlap.
_SAMPLE = 20_000  # Cells on which the strength is chosen.
_MOST_THREADS = 8  # Each holds a tile's arrays.


def solved(
    cells: Array, pose: Pose, request: Request, push: float | None, overlap: int | None
) -> Result:
    """Solve for a picture whose channels come last, with one strength throughout.

    `push` is that of `strength.push`. With no `overlap`, the problem cannot be cut.
    """
    shape = cells.shape[:-1]
    whole = tuple(slice(0, size) for size in shape)
    chosen = request.strength
    if overlap is None or math.prod(shape) <= _WHOLE:
        fit = pose(whole)
        if chosen is None:
            chosen = _strength(
                fit if push is not None or overlap is None else pose(_sample(cells)), push
            )
        return _cropped(fit, chosen, whole)
    if chosen is None:
        chosen = _strength(pose(_sample(cells)), push)
    solution = np.full(cells.shape, np.nan, cells.dtype)

    def work(core: Window) -> Result | None:
        window = tuple(
            slice(max(part.start - overlap, 0), min(part.stop + overlap, size))
            for part, size in zip(core, shape, strict=True)
        )
        if np.isnan(cells[window]).reshape(-1, cells.shape[-1]).all(axis=0).any():
            return None
        result = _cropped(pose(window), chosen, window)
        within = zip(core, window, strict=True)
        solution[core] = result.solution[
            *(slice(c.start - w.start, c.stop - w.start) for c, w in within)
        ]
        return _without_dual(replace(result, solution=solution))

    pool = ThreadPoolExecutor(min(threads.available(), _MOST_THREADS))
    try:
        results = [result for result in pool.map(work, _cores(shape, overlap)) if result]
    finally:
        pool.shutdown(cancel_futures=True)
    values = solution.reshape(-1, cells.shape[-1])
    if np.isnan(values).any():
        values[:] = missing.fill(values, ~np.isnan(values), Graph.grid(shape))[0]
    return replace(
        max(results, key=lambda result: math.inf if result.gap is None else result.gap),
        objective=sum(result.objective for result in results),
        converged=all(result.converged for result in results),
    )


def _strength(fit: Fit, push: float | None) -> float:
    return strength.validated(fit) if push is None else push * strength.per_push(fit)


def _cropped(fit: Fit, chosen: float, window: Window) -> Result:
    result, sizes = fit.solve(chosen), [part.stop - part.start for part in window]
    cells = result.solution.reshape(*(fit.problem.graph.shape or sizes), -1)
    return replace(result, solution=np.ascontiguousarray(cells[*map(slice, sizes)]))


def _without_dual(result: Result) -> Result:
    nothing = np.zeros((0, result.solution.shape[-1]))
    return replace(result, _point=Deferred(lambda: Point(nothing, nothing)))


def _sides(shape: tuple[int, ...], cells: float) -> list[int]:
    """Return the sides of a box of about that many cells, as even as the shape allows."""
    sides = list(shape)
    for left, axis in enumerate(np.argsort(shape)):
        sides[axis] = min(shape[axis], math.ceil(cells ** (1 / (len(shape) - left))))
        cells /= sides[axis]
    return sides


def _cores(shape: tuple[int, ...], overlap: int) -> list[Window]:
    spans = []
    for size, side in zip(shape, _sides(shape, _TILE), strict=True):
        count = max(round(size / max(side, 10 * overlap)), 1)
        cuts = [size * part // count for part in range(count + 1)]
        spans.append(list(itertools.starmap(slice, itertools.pairwise(cuts))))
    return list(itertools.product(*spans))


def _sample(cells: Array) -> Window:
    """Return a small window with typical variation, among those with the most data."""
    shape = cells.shape[:-1]
    sides = _sides(shape, _SAMPLE)
    corners = [
        np.unique(np.linspace(0, size - side, 5, dtype=int))
        for size, side in zip(shape, sides, strict=True)
    ]
    known = np.argmax(np.isfinite(cells).all(axis=-1))  # Lest every other window be empty.
    spare = np.minimum(np.unravel_index(known, shape), np.subtract(shape, sides))
    windows = [
        tuple(
            slice(int(start), int(start) + side) for start, side in zip(corner, sides, strict=True)
        )
        for corner in (*itertools.product(*corners), spare)
    ]
    counts = [np.isfinite(cells[window]).sum() for window in windows]
    full = [w for w, count in zip(windows, counts, strict=True) if count >= 0.9 * max(counts)]
    return sorted(full, key=lambda window: strength.contrast(cells[window]))[len(full) // 2]
