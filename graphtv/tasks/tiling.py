"""Work on an image in overlapping tiles, so that memory does not grow with its size."""

import itertools
import math
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple, TypeVar

from graphtv.kernels import threads
from graphtv.solvers.result import Result

Box = tuple[slice, ...]
T = TypeVar("T")

_CELLS = 2**16  # In a tile without its margin, at most.
_WORKERS = 8  # Each holds a tile's graph.


class Tile(NamedTuple):
    read: Box  # In the image, with the margin.
    write: Box  # In the image, without it.
    keep: Box  # The same cells, within what was read.


def cut(shape: tuple[int, ...], margin: int, most: int | None = None) -> list[Tile]:
    """Cover a shape with tiles of even size. They depend on nothing else, such as the threads."""
    counts = [1] * len(shape)
    while math.prod(sides := [n / c for n, c in zip(shape, counts, strict=True)]) > (
        most or _CELLS
    ):
        counts[sides.index(max(sides))] += 1
    axes = []
    for size, count in zip(shape, counts, strict=True):
        spans = []
        for low, high in itertools.pairwise(size * part // count for part in range(count + 1)):
            start, stop = max(low - margin, 0), min(high + margin, size)
            spans.append((slice(start, stop), slice(low, high), slice(low - start, high - start)))
        axes.append(spans)
    return [Tile(*zip(*spans, strict=True)) for spans in itertools.product(*axes)]


def in_order(function: Callable[[Tile], T], tiles: list[Tile]) -> Generator[T, None, None]:
    """Yield the function's value on each tile. Closing drops the tiles that have not begun."""
    workers = min(threads.available(), len(tiles), _WORKERS)
    if workers == 1:
        yield from map(function, tiles)
        return
    share = max(threads.available() // workers, 1)
    with ThreadPoolExecutor(workers, "graphtv-tile", threads.confine, (share,)) as pool:
        yield from pool.map(function, tiles)


def summary(results: list[Result], complete: bool) -> Result:
    """Return the result of the tile with the largest gap, with the objective of all."""
    return replace(
        max(results, key=lambda result: math.inf if result.gap is None else result.gap),
        objective=sum(result.objective for result in results),
        converged=complete and all(result.converged for result in results),
    )
