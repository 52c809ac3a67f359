"""`denoise_nonlocal`: the arguments, the tiles, and one report for all of them."""

import threading
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from graphtv import checks
from graphtv.checks import Array
from graphtv.graphs import patches
from graphtv.model.problem import Problem
from graphtv.model.regularizers import Regularizer, as_regularizer
from graphtv.noise.model import Noise
from graphtv.solvers import driver
from graphtv.solvers.driver import Callback
from graphtv.solvers.result import Absent, Progress, Result
from graphtv.tasks import pipeline
from graphtv.tasks.kinds.arrays import ChannelAxis, Signal
from graphtv.tasks.nonlocal_ import model, refit
from graphtv.tasks.request import Request
from graphtv.tasks.tiles import threads
from graphtv.tasks.tiles.tiling import Box, Tiling, within
from graphtv.tuning import channels, groups, levels
from graphtv.tuning import patches as rules

_TILE = 2**16  # Cells in a tile without its margin, at most.
_GUESSED = 0.01  # The confidence of a missing pixel in its nearest known value.
_NO_DUAL = Absent("denoise_nonlocal keeps none; solve on Graph.patches for one")


def denoise_nonlocal(
    image: Any,
    *,
    strength: float | None = None,
    sigma: ArrayLike | None = None,
    noise: Noise | None = None,
    amount: float = 1.0,
    refine: bool | None = None,
    regularizer: str | Regularizer = "weighted",
    guide: ArrayLike | None = None,
    channel_axis: ChannelAxis = "auto",
    solver: str = "auto",
    tol: float = 1e-3,
    max_iter: int = 10_000,
    callback: Callback | None = None,
    full_output: bool = False,
) -> Any:
    """Remove noise: minimise ½‖u − image‖² + strength · R(u) on a graph of similar patches.

    It keeps texture and thin lines that `denoise` flattens. A large image is solved in overlapping
    tiles, each with a graph of its own. Colour is treated as luminance and chroma. The arguments
    not listed are those of `denoise`.

    Parameters
    ----------
    image : array or Dask array
        An image, volume or series, with or without channels. NaN and masked values are filled.
    refine : bool, optional
        Whether each group of similar patches is then refitted to the image, with the minimiser as
        its guide. That gains about 0.3 dB, and is the default unless `strength` is given.
        False returns the minimiser itself.
    regularizer : str or Regularizer
        On a patch graph ``"isotropic"`` is ``"weighted"``, and ``"dctv"`` has radii of 1.
    guide : array, optional
        An image of the same pixels that supplies the patches, such as a cleaner exposure. Its
        units and channels may differ, and its noise should be independent of the image's.
    callback : callable, optional
        Called after each tile with its last `Progress`, whose `fraction` is the share of the tiles
        that are done. Returning True stops, and leaves the other tiles as they were.
    full_output : bool
        Whether to return the `Result` too. Its objective is the sum over the tiles, and its gap,
        iterations and history are those of the tile with the largest gap. It has no dual.

    Returns
    -------
    array, or (array, Result)
        In the image's shape and units; float32 if the image is, and otherwise float64.

    Examples
    --------
    >>> clean = np.tile([0.0, 0, 1], (60, 20))
    >>> noisy = clean + np.random.default_rng(0).normal(0, 0.2, clean.shape)
    >>> bool(np.std(denoise_nonlocal(noisy, sigma=0.2) - clean) < 0.06)
    True
    """
    request = Request.of(
        strength=strength,
        sigma=sigma,
        noise=noise,
        amount=amount,
        refine=refine,
        regularizer=as_regularizer(regularizer, "weighted"),
        solver=solver,
        tol=tol,
        max_iter=max_iter,
        callback=callback,
    )
    if not request.regularizer.portable:
        raise ValueError("regularizer has values by node or edge, but the patch graph is made here")
    if checks.is_instance(image, "dask.array", "Array"):
        from graphtv.tasks.large import overlap

        if guide is not None:
            raise ValueError("guide needs an image in memory; call image.compute() first")
        solve = pipeline.by_channel(partial(_solved, None))
        return overlap.restored(image, channel_axis, None, solve, request, full_output)
    read = Signal.read(image, None, channel_axis, name="image")
    cells = read.graph.shape or ()
    if len(cells) > 3:
        raise ValueError(f"image has shape {np.shape(image)}; it must be a series, image or volume")
    if guide is not None:
        guide = patches.filled(patches.as_guide(guide, cells, channel_axis))
    task = pipeline.Task(pipeline.by_channel(partial(_solved, guide)))
    return pipeline.run(read, task, request, full_output)


def _solved(guide: Array | None, signal: Signal, request: Request) -> Result:
    given, regularizer, stop = signal.cells, request.regularizer, threading.Event()
    found = levels.of(request.noise or Noise(0), signal.values)
    rule = rules.choose(given.shape[:-1], signal.is_colour, guide is not None)
    ratio = rules.strength_per_sigma(rule, regularizer, given.shape[-1], found.sigma or 1.0)
    level = found.sigma * rules.boldness(found.noise)
    strength, sigma = request.chosen(ratio * level), found.sigma if request.noise else None

    def solve(problem: Problem) -> Result:
        def halt(progress: Progress) -> bool:  # At the limit too: one warning serves all tiles.
            return stop.is_set() or progress.iteration >= request.max_iter

        return request.solve(problem, callback=halt)

    if not strength:
        result = solve(Problem(signal.values, signal.graph, strength=0, regularizer=regularizer))
        return replace(result, sigma=sigma, point=_NO_DUAL)
    mixing = channels.mixing(given.shape[-1], signal.is_colour, found.units, rule.chroma)
    shared = model.Model(rule, level or strength / ratio, strength, regularizer, mixing, solve)
    pixels, local = patches.filled(given), found.local(given)
    unit = None if guide is None else _guide_unit(guide, pixels, shared.sigma)

    cells, setting = given.shape[:-1], None
    if request.refines:
        assumed = found if found.sigma else levels.of(Noise(shared.sigma), signal.values)
        amount = strength / (ratio * shared.sigma)
        setting = groups.setting(cells, assumed, signal.is_colour, amount)

    def work(box: Box, inner: Box) -> Result:
        known = ~np.isnan(given[box])
        trust = None if known.all() else np.maximum(known.mean(axis=-1), _GUESSED)
        led = None if guide is None else model.in_noise_units(guide[box], unit or 1)
        level = None if local is None else local[box]
        result = model.restored(shared, pixels[box], trust, led, level)
        if setting is None:
            return result
        better = refit.of_tile(setting, result.solution, given[box], level, within(inner, box))
        return replace(result, refined=better)

    tiling, margin = Tiling.even(given.shape[:-1], _TILE), rule.passes[-1].radius
    result = threads.solved(pixels, tiling, margin, work, request.callback, stop.set)
    tol = request.tol
    if result.gap is not None and result.gap > tol > 0 and result.iterations >= request.max_iter:
        driver.warn_short(result.solver, result.history[-1], tol)
    if pixels is not given and (empty := np.isnan(signal.values).all(axis=0)).any():
        result.solution[..., empty] = result.restored[..., empty] = np.nan
        checks.warn(
            f"{empty.sum() * len(signal.values):,} values stay NaN: their channel has no data"
        )
    return replace(result, sigma=sigma, point=_NO_DUAL)


def _guide_unit(guide: Array, pixels: Array, sigma: float) -> float:
    """Return what is to the guide's contrast as `sigma` is to the image's."""
    ours, theirs = (
        np.mean([plane.var(dtype=np.float64) for plane in np.moveaxis(array, -1, 0)])
        for array in (pixels, guide)
    )
    return float(sigma * np.sqrt(theirs / max(ours - sigma**2, ours / 10, 1e-300)))
