"""The first two passes: what the whole volume is like, and its data with the gaps filled."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from graphtv.checks import Array
from graphtv.graphs.graph import Graph
from graphtv.model import missing
from graphtv.noise import fit, pictures, windows
from graphtv.noise.model import Noise
from graphtv.noise.windows import Plan, Windows
from graphtv.tasks.large.data import Data, Input, Staged, by_channel, by_node
from graphtv.tasks.large.scratch import Passes
from graphtv.tasks.large.store import Store
from graphtv.tasks.tiles.tiling import Box, Index, Tiling, extent, within
from graphtv.tuning import grids, levels
from graphtv.tuning.channels import Mixing
from graphtv.tuning.levels import Levels

_SAMPLE = 1 << 18  # Cells to read the noise from, where windows over the whole will not do.


class Survey(NamedTuple):
    """Facts about one block, or about all."""

    known: Array  # The number of values in each channel that are not missing,
    total: Array  # and their sum.
    tally: Array  # Of the confidences, as in `tuning/grids.py`.
    least_trust: float
    spread: Array  # The least and the greatest confidence above zero.
    alike: bool  # Whether all channels have the same confidence.
    small: Windows | None  # The very windows that a fit in memory would take.
    wide: Windows | None
    fullest: Index
    ends: Array  # Each channel's least value, and its greatest.

    @property
    def means(self) -> Array:
        return self.total / np.maximum(self.known, 1)


def survey(staged: Staged, passes: Passes) -> Survey:
    """Return the facts, with windows if there is a strength to choose."""
    shape, plans = staged.shape, (None, None)
    if staged.request.strength is None and len(shape) > 1:
        plans = windows.small(shape), None if staged.request.noise else windows.wide(shape)  # type: ignore[assignment]
    parts = passes.run(partial(_survey, staged.signal, staged.confidence, passes.tiling, plans))
    known, total, tally, least, spread, alike, small, wide, blocks, ends = zip(*parts, strict=True)
    return Survey(
        np.sum(known, 0),
        np.sum(total, 0),
        np.sum(tally, 0),
        min(least),
        np.array([np.min(spread, 0)[0], np.max(spread, 0)[1]]),
        all(alike),
        small[0] and windows.joined(small),
        wide[0] and windows.joined(wide),
        blocks[np.sum(known, 1).argmax()],
        np.array([np.fmin.reduce(ends)[0], np.fmax.reduce(ends)[1]]),
    )


def fitted(staged: Staged, passes: Passes, facts: Survey) -> Noise:
    """Return the noise at a confidence of 1."""
    form: pictures.Form = "uniform" if facts.spread[0] < facts.spread[1] else "any"
    noise = facts.small and pictures.of_windows(facts.small, lambda: facts.wide, form)
    if not noise:
        task = partial(_from_crop, staged.signal, staged.confidence, passes.tiling, form)
        [noise] = passes.wave(task, [facts.fullest])
    return pictures.scaled(noise, grids.Weight.of(facts.tally, True).typical ** 0.5)


def _read(signal: Input, confidence: Input | None, box: Box) -> tuple[Array, Array]:
    """Return the values, NaN where missing, and the confidence of each."""
    values = signal.read(box)
    if confidence is None:
        return values, ~np.isnan(values)
    trust = np.where(np.isnan(values), 0, confidence.read(box))
    values[trust == 0] = np.nan
    return values, trust


def _survey(
    signal: Input,
    confidence: Input | None,
    tiling: Tiling,
    plans: tuple[Plan | None, ...],
    index: Index,
) -> Survey:
    core = tiling.box(index)
    sides = zip(core, tiling.shape, strict=True)
    reach = max((max(plan.sides) - 1 for plan in plans if plan), default=1)
    box = tuple(slice(side.start, min(side.stop + reach, size)) for side, size in sides)
    values, trust = _read(signal, confidence, box)
    small, wide = (plan and windows.gather(plan, values, core) for plan in plans)
    tally = grids.tally(trust, within(core, box))
    values, trust = (by_node(a[:, *within(core, box)]) for a in (values, trust))
    given = trust[trust > 0].astype(float) if confidence else np.ones(1)
    return Survey(
        np.array([np.count_nonzero(column) for column in trust.T]),
        np.array([column.sum(dtype=np.float64, where=column == column) for column in values.T]),
        tally,
        float(trust.min()),
        np.array([given.min(initial=np.inf), given.max(initial=0)]),
        bool((trust == trust[:, :1]).all()),
        small,
        wide,
        index,
        np.array([[end.reduce(column) for column in values.T] for end in (np.fmin, np.fmax)]),
    )


def _from_crop(
    signal: Input, confidence: Input | None, tiling: Tiling, form: pictures.Form, index: Index
) -> Noise:
    pieces = Tiling.fitting(tiling.shape, _SAMPLE)
    boxes = map(pieces.box, pieces.touching(tiling.box(index)))
    crop = max((_read(signal, confidence, box)[0] for box in boxes), key=lambda c: (c == c).sum())
    is_part = crop.shape[1:] != tiling.shape  # A part says nothing of a drift across the whole.
    noise = fit.fitted([(by_node(crop), Graph.grid(crop.shape[1:]))], None, form)
    return replace(noise, field=None) if is_part else noise


def local(staged: Staged, passes: Passes, found: Levels) -> Store:
    """Write the relative level of the noise in each cell."""
    out = passes.store(1, np.float32)
    passes.run(partial(_local, staged.signal, staged.confidence, found, out))
    return out


def _local(
    signal: Input, confidence: Input | None, found: Levels, out: Store, index: Index
) -> None:
    box = out.tiling.box(index, levels.REACH)
    cells = np.moveaxis(_read(signal, confidence, box)[0], 0, -1)
    factors = found.local(cells, out.tiling.shape, box)
    assert factors is not None
    out.write(index, [factors[within(out.tiling.box(index), box)]])


def prepare(staged: Staged, passes: Passes, facts: Survey, mixing: Mixing) -> Data:
    """Write the data in the solver's blocks, as the regulariser is to see them."""
    channels, cells = staged.channels, math.prod(staged.shape)
    values = passes.store(channels, staged.signal.dtype)
    trust = None
    if staged.confidence or facts.least_trust == 0:
        trust = passes.store(channels, np.float64 if staged.confidence else np.uint8)
    halo = passes.halo if facts.least_trust == 0 else 0
    inputs = staged.signal, staged.confidence
    task = partial(_prepare, *inputs, halo, facts.means, mixing.forward, values, trust)
    spent = [store for given in inputs if given and given.only is None for store in given.stores]
    low, high, total = np.stack(passes.run(task, spent), axis=1)
    return Data(
        values,
        trust,
        mixing.gains,
        np.array([low.min(axis=0), high.max(axis=0)]),
        total.sum(axis=0) / cells,
        facts.tally[0] / (cells * channels),
        facts.least_trust,
        staged.balls.graph.spacing,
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
