"""Any call on a Dask array, in overlapping blocks that share one noise model and one strength.

Both are chosen on a few crops. Each block is then solved in memory with a margin, which is wide
enough that what lies beyond it no longer shows. Nothing goes to disk.
"""

import math
from dataclasses import replace
from typing import Any

import dask
import dask.array as da
import numpy as np

from graphtv import checks
from graphtv.checks import Array
from graphtv.solvers.result import Absent, Result
from graphtv.tasks import pipeline
from graphtv.tasks.kinds.arrays import ChannelAxis, Signal
from graphtv.tasks.large.call import axes_of, shaped_like
from graphtv.tasks.noise import fit_noise
from graphtv.tasks.request import Request
from graphtv.tasks.tiles.tiling import Tiling

MARGIN = 32
_CROP, _CROPS = 1 << 17, 4  # Cells in a crop, and the most crops.


def restored(
    signal: da.Array,
    channel_axis: ChannelAxis,
    spacing: Any,
    solve: pipeline.Solve,
    request: Request,
    full_output: bool,
    *,
    margin: int = MARGIN,
    confidence: Any = None,
) -> Any:
    """Return the lazy answer. A `Result` has no gap: each block has its own, and warns if short."""
    if not request.regularizer.portable:
        raise ValueError("in blocks, this regularizer cannot have values by node; call compute()")
    axes = axes_of(signal, channel_axis, spacing)[0]
    dtype = checks.real(np.zeros(0, signal.dtype), "signal").dtype
    arrays = [signal if axes.channel is None else signal.rechunk({axes.channel: -1})]
    if confidence is not None:
        trust = shaped_like(signal, axes, confidence, "confidence")
        arrays.append(da.broadcast_to(trust, signal.shape).rechunk(arrays[0].chunks))

    def read(values: Array, trust: Array | None = None) -> Signal:
        return Signal.read(values, None, axes.channel, spacing).trusted(trust)

    def block(*blocks: Array, settled: tuple[Request, Result]) -> Array:
        part = read(*blocks)
        if np.isnan(part.values).all(axis=0).any():
            return part.shaped(part.values)
        return part.shaped(solve(part, settled[0]).restored)

    crops = [dask.delayed(read)(*(each[box] for each in arrays)) for box in _crops(signal, axes)]
    settled = dask.delayed(_settled)(crops, solve, request)
    if full_output:
        settled = settled.compute()
    depth = {axis: min(margin, signal.shape[axis] - 1) for axis in axes.grid}
    answer = da.map_overlap(
        block, *arrays, depth=depth, boundary="none", meta=np.zeros(0, dtype), settled=settled
    ).rechunk(signal.chunks)
    if not full_output:
        return answer
    unknown: dict[str, Any] = {"objective": math.nan, "gap": None, "history": [], "refined": None}
    point = Absent("it was solved in blocks")
    return answer, replace(settled[1], solution=answer, point=point, **unknown)


def _crops(signal: da.Array, axes: Any) -> list[tuple[slice, ...]]:
    tiling = Tiling.even(axes.select(signal.shape), _CROP)
    tiles = list(tiling)
    chosen = sorted({(2 * k + 1) * len(tiles) // (2 * _CROPS) for k in range(_CROPS)})
    boxes = (dict(zip(axes.grid, tiling.box(tiles[k]), strict=True)) for k in chosen)
    return [tuple(box.get(axis, slice(None)) for axis in range(signal.ndim)) for box in boxes]


def _settled(
    crops: list[Signal], solve: pipeline.Solve, request: Request
) -> tuple[Request, Result]:
    """Solve the crop with the most contrast, and return the request that repeats its choices."""
    known = [crop for crop in crops if not np.isnan(crop.values).all(axis=0).any()]
    if not known:
        raise ValueError("the parts of signal that were sampled hold no data; crop it to its data")
    busiest, asked = max(known, key=lambda crop: float(np.nanstd(crop.values))), request
    if request.noise is None and request.strength is None and request.loss.gaussian:
        if busiest.trust is None:
            noise = fit_noise([crop.cells for crop in known], channel_axis=-1)
        else:
            noise = pipeline.fitted(busiest, request)
        asked = replace(request, noise=replace(noise, field=None))
    elif request.noise and request.noise.field is not None:
        raise ValueError("in blocks, noise cannot vary by place; give confidence instead")
    result = replace(solve(busiest, asked), noise=asked.noise)
    if request.strength is None and not result.strength and request.amount:
        checks.warn(pipeline.advice(request, result.sigma))
    return replace(asked, strength=result.strength, refine=request.refines), result
