"""`denoise` on a Dask array.

How many rounds a solve takes is not known beforehand, so no fixed graph can hold them. The graph
has a task for each chunk that writes it to disk; one that leads the solve, and submits the rounds
itself; and a task for each chunk that reads the answer.
"""

import math
import sys
import threading
from concurrent import futures
from dataclasses import replace
from functools import partial
from typing import Any

import dask
import dask.array as da
import dask.threaded
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.utils import parse_bytes

from graphtv import checks
from graphtv.checks import Array
from graphtv.graphs.graph import Graph
from graphtv.model.regularizers import Regularizer, as_regularizer
from graphtv.model.regularizers.balls import Constraints
from graphtv.noise import colour
from graphtv.noise.model import check_channels
from graphtv.solvers.result import Absent, Result
from graphtv.tasks.kinds.arrays import ChannelAxis
from graphtv.tasks.large import rounds, whole
from graphtv.tasks.large.data import Staged
from graphtv.tasks.large.scratch import Passes, Scratch
from graphtv.tasks.large.staging import Axes, stage
from graphtv.tasks.large.whole import Outcome
from graphtv.tasks.request import Request
from graphtv.tasks.tiles.tiling import Box, Tiling

_CURE = "or call compute() on the signal first"


def covers(request: Request) -> bool:
    """Whether the rounds solve this problem: least squares and TV with round balls, by PDHG."""
    if not request.loss.gaussian or request.bounds is not None:
        return False
    regularizer = request.regularizer
    if not regularizer.portable:  # `_balls` takes it, or says why not.
        return True
    balls = regularizer.on(Graph.grid((3, 3))).balls
    return bool(balls and balls.round and balls.plain)


def denoise(
    signal: da.Array,
    confidence: Any,
    channel_axis: ChannelAxis,
    spacing: Any,
    request: Request,
    full_output: bool,
) -> Any:
    """Do what `graphtv.denoise` does: lazily, unless the `Result` is asked for."""
    if request.solver not in ("auto", "pdhg"):
        raise ValueError(f"solver {request.solver!r} cannot work in blocks; use 'pdhg', {_CURE}")
    checks.number(request.tol, "tol")
    checks.count(request.max_iter, "max_iter")
    axes, grid = axes_of(signal, channel_axis, spacing)
    balls, radii = _balls(request.regularizer, grid)
    channels = 1 if axes.channel is None else signal.shape[axes.channel]
    if request.noise:
        check_channels(request.noise, channels)
    scratch, inputs, tasks = Scratch(signal, confidence), {}, []
    for name, given in {"signal": signal, "confidence": confidence, "radii": radii}.items():
        if given is not None:
            array = shaped_like(signal, axes, given, name)
            inputs[name], writes = stage(array, axes, scratch.folder, name)
            tasks += writes
    staged = Staged(
        inputs["signal"],
        inputs.get("confidence"),
        inputs["radii"].stores[0] if "radii" in inputs else None,
        balls,
        colour.is_colour(len(grid.shape or ()), channels),
        request,
        parse_bytes(dask.config.get("array.chunk-size")),
    )
    lead = partial(_lead, staged, scratch)
    if not full_output:
        return _array(signal, axes, staged, scratch, dask.delayed(lead, pure=False)(tasks))
    outcome = lead(dask.compute(*tasks))
    restored = _array(signal, axes, staged, scratch, dask.delayed(outcome, traverse=False))
    last, solution, refined = outcome.history[-1], restored, None
    if outcome.minimiser:
        plain = dask.delayed(replace(outcome, answer=outcome.minimiser), traverse=False)
        solution, refined = _array(signal, axes, staged, scratch, plain, "minimiser"), restored
    return restored, Result(
        solution,
        last.objective,
        last.gap,
        (last.gap or 0) <= request.tol,
        last.iteration,
        outcome.strength,
        "pdhg",
        outcome.history,
        Absent("it is not kept for a Dask array; denoise the array in memory to get it"),
        outcome.sigma,
        outcome.noise,
        refined,
    )


def axes_of(signal: da.Array, channel_axis: ChannelAxis, spacing: Any) -> tuple[Axes, Graph]:
    """Return the signal's axes, and its grid with those of length 1."""
    if math.isnan(signal.size):
        raise ValueError("signal has chunks of unknown size; call compute_chunk_sizes() on it")
    if not signal.size or not signal.ndim:
        raise ValueError(f"signal has shape {signal.shape}; it must be an array of values")
    channel = checks.channel_axis(signal, channel_axis, "signal")
    channel = None if channel is None else channel % signal.ndim
    space = [axis for axis in range(signal.ndim) if axis != channel]
    long = tuple(axis for axis in space if signal.shape[axis] > 1)
    if not 1 <= len(long) <= 3:
        raise ValueError(
            f"signal has {len(long)} axes of space longer than 1, and a Dask array may have 1 to 3;"
            f" name a channel_axis, denoise each frame, {_CURE}"
        )
    return Axes(long, channel), Graph.grid([signal.shape[axis] for axis in space], spacing)


def _balls(regularizer: str | Regularizer, grid: Graph) -> tuple[Constraints, Array | None]:
    """Return the regulariser on a grid of two cells an axis, and its radii if they vary."""
    whole_grid = as_regularizer(regularizer).on(grid).balls
    if whole_grid is None:
        raise ValueError(f"in blocks, the regularizer must be first-order TV; use such, {_CURE}")
    if not (whole_grid.round and whole_grid.plain):
        raise ValueError(
            f"in blocks, a DCTV needs an alpha of 2 or inf and no theta; use such, {_CURE}"
        )
    axes = zip(grid.shape or (), grid.spacing or (), strict=True)
    steps = [step for size, step in axes if size > 1]
    radii, rest = whole_grid.radii, (whole_grid.alpha, whole_grid.theta[0], whole_grid.mirrored)
    balls = Constraints(Graph.grid([2] * len(steps), steps), radii.mean(keepdims=True), *rest)
    return balls, radii.reshape(grid.shape or ()) if radii.size > 1 else None


def shaped_like(signal: da.Array, axes: Axes, given: Any, name: str) -> da.Array:
    """Give one number, one a node or one a value the signal's axes, with one channel or all."""
    if not isinstance(given, da.Array):
        given = da.from_array(checks.real(given, name), name=False)
    if given.shape == signal.shape:
        return given
    nodes = [1 if axis == axes.channel else size for axis, size in enumerate(signal.shape)]
    if given.ndim == 0:
        chunks = [1 if axis == axes.channel else c for axis, c in enumerate(signal.chunks)]
        return da.broadcast_to(given, nodes, chunks=chunks)
    if tuple(size for size in given.shape if size != 1) != axes.select(signal.shape):
        raise ValueError(f"{name} has shape {given.shape}, unlike the signal")
    return given.squeeze()[tuple(slice(None) if size > 1 else None for size in nodes)]


def _lead(staged: Staged, scratch: Scratch, _written: Any) -> Outcome:
    """Solve from here; a task of a cluster gives up its thread to the rounds meanwhile."""
    passes = partial(Passes, scratch.folder, *rounds.plan(staged))
    pool = dask.config.get("pool", None) or dask.config.get("scheduler", None)
    size = getattr(pool, "_max_workers", None) or getattr(pool, "_processes", None)
    warn: Any = checks.warn
    if _on_worker():
        import distributed

        with distributed.worker_client() as client:
            outcome, warn = whole.denoise(staged, passes(client)), distributed.warn
    elif not threading.main_thread().is_alive():  # Python starts no pool any more.
        outcome = whole.denoise(staged, passes("sync"))
    elif size is None:
        outcome = whole.denoise(staged, passes(None))
    else:  # Leaders may hold every thread of the user's pool, so the rounds get their own.
        with futures.ThreadPoolExecutor(size) as own:
            outcome = whole.denoise(staged, passes(partial(dask.threaded.get, pool=own)))
    for text, category in outcome.warnings:
        warn(text, category)
    return outcome


def _on_worker() -> bool:
    try:
        return bool(sys.modules["distributed"].get_worker())
    except (KeyError, ValueError):
        return False


def _array(
    signal: da.Array,
    axes: Axes,
    staged: Staged,
    scratch: Scratch,
    outcome: Any,
    label: str = "denoise",
) -> Any:
    name, chunks = f"{label}-{tokenize(scratch.folder.place)}", Tiling.of_chunks(signal.chunks)
    layer: Any = {
        (name, *index): (partial(_chunk, scratch, axes, chunks.box(index)), outcome.key)
        for index in chunks
    }
    tasks = HighLevelGraph.from_collections(name, layer, dependencies=[outcome])
    return da.Array(tasks, name, signal.chunks, staged.signal.dtype)


def _chunk(_kept: Scratch, axes: Axes, box: Box, outcome: Outcome) -> Array:
    return axes.outward(outcome.answer, box)
