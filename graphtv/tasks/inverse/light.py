"""The stage after `deblur`'s solve, for pictures that are narrow light on a dark ground."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import ndimage

from graphtv.checks import Array
from graphtv.noise import model
from graphtv.noise.model import Noise
from graphtv.solvers.result import Result
from graphtv.tasks.inverse import ground
from graphtv.tasks.inverse.emitters import Scene
from graphtv.tasks.kinds.arrays import Signal
from graphtv.tasks.tiles import threads
from graphtv.tasks.tiles.tiling import Box, Tiling
from graphtv.tuning import inverse, levels

_SAMPLE = 150_000  # Cells on which the prior is chosen.
_TILE = 1_000_000


def refitted(
    signal: Signal,
    psf: Array,
    noise: Noise,
    result: Result,
    *,
    periodic: bool,
    amount: float,
    is_given: bool,
) -> Result:
    """Improve a result in each channel that is such light. `is_given` is said of the noise."""
    cells, shape = signal.cells, signal.cells.shape[:-1]
    if psf.sum() < 0.7 * np.abs(psf).sum() or not ground.is_skewed(cells):
        return result
    solution = result.restored.reshape(cells.shape).copy()
    block = 1 + round(3 * np.max(noise.correlation or 0))
    tiling = Tiling.even(shape, math.prod(shape) if periodic else max(_TILE, 40 * psf.size))
    margin = max(psf.shape) + 8
    for channel in range(cells.shape[-1]):
        seen, own = cells[..., channel], model.of_channel(noise, channel)
        if not ground.is_skewed(seen[..., None]):
            continue
        scene = partial(_scene, seen, psf, signal.graph.spacing or (), own, periodic)
        sample = scene(_busiest(seen, psf))
        if not sample.ground.is_sparse:
            continue
        choice, pilot = sample.choice(block, not is_given), solution[..., channel, None]

        def work(read: Box, _: Box, scene=scene, choice=choice, pilot=pilot, seen=seen) -> Result:  # type: ignore[no-untyped-def]
            part = pilot[read][..., 0]
            if np.isfinite(seen[read]).any():
                part = scene(read).restored(choice, amount, part)
            return replace(result, solution=part[..., None], refined=None)

        pilot[:] = threads.solved(pilot, tiling, margin, work, None).solution
    return replace(result, refined=solution)


def _scene(
    seen: Array, psf: Array, steps: tuple[float, ...], noise: Noise, periodic: bool, box: Box
) -> Scene:
    places = tuple(np.arange(side.start, side.stop) for side in box)
    field = model.by_place(noise, seen.shape, places)
    white = levels.of(Noise(1, correlation=noise.correlation), np.zeros((1, 1))).sigma
    least = inverse.LEAST_LIGHT * float(np.nanmax(seen) - np.nanmin(seen))

    def variance(values: Array) -> Array:
        level = model.by_brightness(noise, values[..., None])[..., 0] * field * white
        return np.broadcast_to(np.maximum(level, least) ** 2, values.shape)

    part = seen[box].astype(np.float64)
    return Scene(part, psf, steps, variance, periodic and part.shape == seen.shape)


def _busiest(seen: Array, psf: Array) -> Box:
    """Return the part with the most fine detail, where the brightest counts for no more."""
    cells = max(_SAMPLE, 8 * psf.size)
    if seen.size <= 2 * cells:
        return tuple(slice(0, size) for size in seen.shape)
    tiling = Tiling.even(seen.shape, cells)

    def detail(box: Box) -> float:
        means = np.nan_to_num(inverse.block_means(seen[box][..., None], 3)[..., 0], nan=middle)
        return float(np.abs(means - ndimage.uniform_filter(means, 5)).mean())

    middle = float(np.nanmedian(seen.ravel()[:: 1 + seen.size // 10_000]))
    return max(map(tiling.box, tiling), key=detail)
