"""Solving the tiles of a picture one by one, on this machine's threads."""

import math
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

from graphtv.checks import Array
from graphtv.kernels import threads
from graphtv.solvers.driver import Callback, halts
from graphtv.solvers.result import Absent, Result
from graphtv.tasks.tiles.tiling import Box, Index, Tiling, within

_WORKERS = 8  # Each holds a tile's graph.
_NO_DUAL = Absent("it was solved in tiles")  # A tile's own would keep its arrays alive.


def solved(
    cells: Array,
    tiling: Tiling,
    margin: int,
    work: Callable[[Box, Box], Result | None],
    callback: Callback | None,
    stop: Callable[[], None] = lambda: None,
) -> Result:
    """Return a copy of `cells`, whose channels come last, with each tile's solution in it.

    `work` gets a tile's box with its margin and without, and may pass it over by returning None.
    `stop` is called before the tiles in hand are waited for.
    """
    began, solution, results = time.perf_counter(), cells.copy(), []

    def one(index: Index) -> Result | None:
        read, write = tiling.box(index, margin), tiling.box(index)
        if (result := work(read, write)) is None:
            return None
        return replace(result.mapped(lambda values: values[within(write, read)]), point=_NO_DUAL)

    tiles, refined = list(tiling), None
    with closing(threads.in_order(one, tiles, _WORKERS)) as answers:
        try:
            for done, result in enumerate(answers, 1):
                if result is None:
                    continue
                # Written here, so that the tiles in hand at a stop leave no trace.
                box = tiling.box(tiles[done - 1])
                solution[box] = result.solution
                if refined is None and result.refined is not None:
                    refined = solution.copy()
                if refined is not None:
                    refined[box] = result.restored
                results.append(replace(result, solution=solution, refined=None))
                progress = replace(
                    result.history[-1],
                    seconds=time.perf_counter() - began,
                    solution=solution.reshape(-1, cells.shape[-1]).copy,
                    fraction=done / len(tiles),
                )
                if halts(callback, progress):
                    break
        finally:
            stop()
    return replace(summary(results, done == len(tiles)), refined=refined)


def summary(results: list[Result], complete: bool = True) -> Result:
    """Return the result of the part with the largest gap, with the objective of all."""
    return replace(
        max(results, key=lambda result: math.inf if result.gap is None else result.gap),
        objective=sum(result.objective for result in results),
        converged=complete and all(result.converged for result in results),
    )
