"""The first two passes: what the whole volume is like, and its data with the gaps filled."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from graphtv.checks import Array
from graphtv.graphs.graph import Graph
from graphtv.model import missing
from graphtv.noise import blocks as grid_noise
from graphtv.tasks import adaptive, colour
from graphtv.tasks.kinds.arrays import Signal
from graphtv.tasks.large.request import Data, Input, Request, by_channel, by_node
from graphtv.tasks.large.scratch import Passes
from graphtv.tasks.large.store import Box, Index, Store, Tiling, extent, within
from graphtv.tasks.noise import noise_level

_SAMPLE = 1 << 18  # Cells to read the noise from, where the rule for images does not apply.
_TINY = 1000  # Cells too few for that rule.


class Survey(NamedTuple):
    """Facts about one block, or about all."""

    known: Array  # The number of values in each channel that are not missing,
    total: Array  # and their sum.
    trust: float  # The sum of all confidences.
    least_trust: float
    alike: bool  # Whether all channels have the same confidence.


def survey(request: Request, passes: Passes) -> tuple[Survey, float | None]:
    """Return the facts, and an estimate of the noise level if one is needed."""
    inputs = request.signal, request.confidence, passes.tiling
    needed = request.strength is None and request.sigma is None
    parts, samples = zip(*passes.run(partial(_survey, *inputs, needed)), strict=True)
    known, total, trust, least, alike = zip(*parts, strict=True)
    whole = Survey(np.sum(known, 0), np.sum(total, 0), sum(trust), min(least), all(alike))
    if not needed:
        return whole, None
    sigma = _from_windows(np.concatenate(samples, axis=1), request)
    if sigma is None:
        fullest = list(passes.tiling)[np.sum(known, 1).argmax()]
        [sigma] = passes.wave(partial(_from_crop, *inputs), [fullest])
    return whole, sigma


def _read(signal: Input, confidence: Input | None, box: Box) -> tuple[Array, Array]:
    """Return the values, NaN where missing, and the confidence of each."""
    values = signal.read(box)
    if confidence is None:
        return values, ~np.isnan(values)
    trust = np.where(np.isnan(values), 0, confidence.read(box))
    values[trust == 0] = np.nan
    return values, trust


def _survey(
    signal: Input, confidence: Input | None, tiling: Tiling, sampled: bool, index: Index
) -> tuple[Survey, Array | None]:
    core = tiling.box(index)
    sides, corners = grid_noise.places(tiling.shape)
    box = tuple(slice(c.start, c.stop + side - 1) for c, side in zip(core, sides, strict=True))
    box = tuple(slice(b.start, min(b.stop, n)) for b, n in zip(box, tiling.shape, strict=True))
    values, trust = _read(signal, confidence, box)
    windows = None
    if sampled:
        mine = np.all(
            [(c.start <= k) & (k < c.stop) for c, k in zip(core, corners, strict=True)], 0
        )
        picks = tuple(k[mine] - c.start for c, k in zip(core, corners, strict=True))
        windows = np.empty((len(values), mine.sum(), *sides), values.dtype)
        for found, channel in zip(windows, values, strict=True) if mine.any() else ():
            found[:] = sliding_window_view(channel, sides)[picks]
    values, trust = (by_node(a[:, *within(core, box)]) for a in (values, trust))
    facts = Survey(
        np.array([np.count_nonzero(column) for column in trust.T]),
        np.array([column.sum(dtype=np.float64, where=column == column) for column in values.T]),
        float(trust.sum(dtype=np.float64)),
        float(trust.min()),
        bool((trust == trust[:, :1]).all()),
    )
    return facts, windows


def _from_windows(windows: Array, request: Request) -> float | None:
    """Read the noise from the very windows that `noise_level` would take in memory."""
    if len(request.shape) == 1 or math.prod(request.shape) <= _TINY:
        return None
    if request.colour:
        windows = np.tensordot(colour.rotation(3).astype(windows.dtype), windows[:3], 1)
    levels = np.array([grid_noise.of_blocks(channel) for channel in windows], float)
    level = levels.max() if request.colour else np.sqrt(np.mean(levels**2))
    return None if np.isnan(level) else float(level)


def _from_crop(signal: Input, confidence: Input | None, tiling: Tiling, index: Index) -> float:
    pieces = Tiling.fitting(tiling.shape, _SAMPLE)
    boxes = map(pieces.box, pieces.touching(tiling.box(index)))
    crops = (_read(signal, confidence, box)[0] for box in boxes)
    return noise_level(Signal.read(max(crops, key=lambda c: (c == c).sum()), channel_axis=0))


def prepare(request: Request, passes: Passes, facts: Survey, mixed: bool) -> Data:
    """Write the data in the solver's blocks; if `mixed`, as luminance and chroma."""
    channels, cells = request.channels, math.prod(request.shape)
    forward, scales = adaptive.mixing(channels) if mixed else (None, np.ones(channels))
    values = passes.store(channels, request.signal.dtype)
    trust = None
    if request.confidence or facts.least_trust == 0:
        trust = passes.store(channels, np.float64 if request.confidence else np.uint8)
    halo = passes.halo if facts.least_trust == 0 else 0
    mean = facts.total / np.maximum(facts.known, 1)
    inputs = request.signal, request.confidence
    task = partial(_prepare, *inputs, halo, mean, forward, values, trust)
    spent = [store for given in inputs if given for store in given.stores]
    low, high, total = np.stack(passes.run(task, spent), axis=1)
    return Data(
        values,
        trust,
        scales**-2,
        np.array([low.min(axis=0), high.max(axis=0)]),
        total.sum(axis=0) / cells,
        facts.trust / (cells * channels),
        facts.least_trust,
        request.balls.graph.spacing,
    )


def _prepare(
    signal: Input,
    confidence: Input | None,
    halo: int,
    mean: Array,
    forward: Array | None,
    values: Store,
    trust: Store | None,
    index: Index,
) -> Array:
    """A gap starts from the nearest known value within `halo`, or else from the `mean`."""
    core, box = values.tiling.box(index), values.tiling.box(index, halo)
    cells, weights = _read(signal, confidence, box)
    if not weights.all():
        filled, far = missing.fill(by_node(cells), by_node(weights) > 0, Graph.grid(extent(box)))
        np.copyto(filled, mean, where=far, casting="same_kind")
        cells = by_channel(filled, box)
    cells = cells[:, *within(core, box)]
    if forward is not None:
        cells = np.tensordot(forward.astype(cells.dtype), cells, 1)
    values.write(index, cells)
    if trust:
        trust.write(index, weights[:, *within(core, box)])
    return np.array([[c.min(), c.max(), c.sum(dtype=np.float64)] for c in cells]).T
