"""`denoise_nonlocal`: the arguments, the tiles, and one report for all of them."""

import threading
import time
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from graphtv import checks
from graphtv.checks import Array
from graphtv.graphs import patches
from graphtv.model.problem import Problem
from graphtv.model.regularizers import Regularizer, as_regularizer
from graphtv.solvers import driver
from graphtv.solvers.driver import Callback
from graphtv.solvers.result import Absent, Progress, Result
from graphtv.tasks import colour, tiling
from graphtv.tasks.kinds.arrays import ChannelAxis, Signal
from graphtv.tasks.noise import noise_level
from graphtv.tasks.nonlocal_ import model
from graphtv.tuning import patches as rules

_GUESSED = 0.01  # The confidence of a missing pixel in its nearest known value.
_NO_DUAL = Absent("denoise_nonlocal keeps none; solve on Graph.patches for one")


def denoise_nonlocal(
    image: ArrayLike,
    *,
    strength: float | None = None,
    sigma: float | None = None,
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
    image : array
        An image, volume or series, with or without channels. NaN and masked values are filled.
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
    read = Signal.read(image, None, channel_axis, name="image")
    cells, channels = read.graph.shape or (), read.values.shape[1]
    if len(cells) > 3:
        raise ValueError(f"image has shape {np.shape(image)}; it must be a series, image or volume")
    regularizer = as_regularizer(regularizer)
    if not regularizer.portable:
        raise ValueError("regularizer has values by node or edge, but the patch graph is made here")
    checks.callback(callback)
    strength = None if strength is None else checks.number(strength, "strength")
    sigma = None if sigma is None else checks.number(sigma, "sigma")
    if guide is not None:
        guide = patches.filled(patches.as_guide(guide, cells, channel_axis))

    is_colour = colour.is_colour(read)
    rule = rules.choose(cells, is_colour, guide is not None)
    if strength is None and sigma is None:
        sigma = noise_level(read)
    ratio = model.strength_per_sigma(rule, regularizer, channels, sigma or 1.0)
    if strength is None:
        strength = ratio * (sigma or 0)
    stop = threading.Event()

    def solve(problem: Problem) -> Result:
        def halt(progress: Progress) -> bool:  # At the limit too: one warning serves all tiles.
            return stop.is_set() or progress.iteration >= max_iter

        return driver.solve(problem, solver, tol=tol, max_iter=max_iter, callback=halt)

    if strength:
        shared = model.Model(
            rule, sigma or strength / ratio, strength, regularizer, is_colour, solve
        )
        try:
            values, result = _tiled(shared, read.values.reshape(*cells, -1), guide, callback, stop)
        finally:
            stop.set()
        if result.gap is not None and result.gap > tol > 0 and result.iterations >= max_iter:
            driver.warn_short(result.solver, result.history[-1], tol)
    else:
        result = solve(Problem(read.values, read.graph, strength=0, regularizer=regularizer))
        values = result.solution
    restored = read.shaped(values)
    if not full_output:
        return restored
    return restored, replace(result, solution=restored, sigma=sigma, point=_NO_DUAL)


def _tiled(
    shared: model.Model,
    given: Array,
    guide: Array | None,
    callback: Callback | None,
    stop: threading.Event,
) -> tuple[Array, Result]:
    began, pixels = time.perf_counter(), patches.filled(given)
    unit = None if guide is None else _guide_unit(guide, pixels, shared.sigma)

    def work(tile: tiling.Tile) -> tuple[Array, Result]:
        known = ~np.isnan(given[tile.read])
        trust = None if known.all() else np.maximum(known.mean(axis=-1), _GUESSED)
        led = None if guide is None else model.in_noise_units(guide[tile.read], unit or 1)
        values, result = model.restored(shared, pixels[tile.read], trust, led)
        # The tile's own point would keep its graph alive.
        return values[tile.keep], replace(result, solution=given, point=_NO_DUAL)

    parts = tiling.cut(given.shape[:-1], shared.rule.passes[-1].radius)
    restored, results = pixels.copy(), []
    with closing(tiling.in_order(work, parts)) as answers:
        try:
            for tile, (values, result) in zip(parts, answers, strict=True):
                restored[tile.write] = values
                results.append(result)
                progress = replace(
                    result.history[-1],
                    seconds=time.perf_counter() - began,
                    solution=restored.reshape(-1, given.shape[-1]).copy,
                    fraction=len(results) / len(parts),
                )
                if driver.halts(callback, progress):
                    break
        finally:
            stop.set()  # Closing waits for the tiles in hand.
    if pixels is not given:
        empty = np.isnan(given).reshape(-1, given.shape[-1]).all(axis=0)
        if empty.any():
            restored[..., empty] = np.nan
            checks.warn(f"{restored[..., empty].size:,} values stay NaN: their channel has no data")
    return restored, tiling.summary(results, len(results) == len(parts))


def _guide_unit(guide: Array, pixels: Array, sigma: float) -> float:
    """Return what is to the guide's contrast as `sigma` is to the image's."""
    ours, theirs = (
        np.mean([plane.var(dtype=np.float64) for plane in np.moveaxis(array, -1, 0)])
        for array in (pixels, guide)
    )
    return float(sigma * np.sqrt(theirs / max(ours - sigma**2, ours / 10, 1e-300)))
