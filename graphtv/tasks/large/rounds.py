"""The primal-dual solve of a whole volume, a block at a time.

An iteration carries news one cell along each axis, or two where balls are mirrored. So K iterations
on a block with a halo that wide leave in the block just what they would on the whole volume.
Each such round reads the last state from disk and writes the next. Two more cells of halo give
the block's part of the certificate, which is a sum over nodes.
"""

import math
import time
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from graphtv.checks import Array
from graphtv.kernels.balls import BOTH, MIRRORED
from graphtv.kernels.simd import LANES
from graphtv.model.layouts.grid import GridLayout
from graphtv.model.regularizers.balls import Constraints
from graphtv.solvers import driver
from graphtv.solvers.driver import Callback
from graphtv.solvers.fused.variation import Steps
from graphtv.solvers.result import Progress
from graphtv.tasks.large.data import Data, Staged
from graphtv.tasks.large.scratch import Passes
from graphtv.tasks.large.store import Store
from graphtv.tasks.tiles.tiling import Index, Tiling, extent, within

_MARGIN = 2  # How far the certificate looks from a node.
_BATCH = 10  # Iterations that the kernels take in one pass over memory.
_LONGEST = 50  # Iterations in a round.
_OVERLAP = 1.6  # Longer rounds save trips to the disk, until halos multiply the work by this.


def plan(staged: Staged) -> tuple[Tiling, int]:
    """Return blocks that fit the memory of a task, and the widest halo that pays."""
    shape, channels = staged.shape, staged.channels
    arrays = _state_size(staged.balls, channels) + 3 * channels + 2  # Data, copies and radii.
    size = np.dtype(np.float64 if staged.request.tol < driver.SINGLE_TOL else np.float32).itemsize
    cells = staged.memory / (arrays * size * max(LANES / shape[-1], 1))
    for halo in range(_LONGEST + _MARGIN, _BATCH, -_BATCH):
        tiling = Tiling.fitting(shape, cells, halo)
        sides = zip(shape, tiling.cuts, strict=True)
        overlap = math.prod(1 + 2 * halo * (len(cuts) - 2) / n for n, cuts in sides)
        widest = math.prod(extent(tiling.box(tiling.middle, halo)))
        if overlap <= _OVERLAP and widest <= cells:
            break
    return tiling, halo


def _state_size(balls: Constraints, channels: int) -> int:
    """Count the values at a node: u and its lead, the flows, and any multipliers."""
    flows = len(balls.graph.shape or ()) * (1 + balls.mirrored)
    return channels * (2 + flows) + (balls.cover == BOTH)


@dataclass(frozen=True)
class Posed:
    """A denoising problem on disk. `radii`, if there are any, replace those of `balls`."""

    data: Data
    balls: Constraints
    strength: float
    radii: Store | None = None

    @property
    def speed(self) -> int:
        """The cells that news travel in one iteration."""
        return 2 if self.balls.cover == MIRRORED else 1

    def layout(self, balls: Constraints, dtype: Any) -> GridLayout:
        frame = self.data.frame
        strength = self.strength / (frame.scale * frame.weight)
        return GridLayout(balls, strength, self.data.channels, dtype)


class Solved(NamedTuple):
    state: Store  # Its first fields are u, in the units of the data's frame.
    history: list[Progress]
    halted: bool


def solve(
    posed: Posed,
    passes: Passes,
    tol: float,
    max_iter: int,
    callback: Callback | None,
    every: int | None = None,
) -> Solved:
    """Run rounds until the gap of the whole problem is at most `tol`, as `driver.solve` does."""
    data, frame, began = posed.data, posed.data.frame, time.perf_counter()
    dtype = driver.precision(data.miniature(posed.balls, posed.strength), tol)
    slowest = data.least_trust * data.gains.min() / frame.weight
    steps = Steps(posed.layout(posed.balls, dtype).degree, slowest)
    longest = min((passes.halo - _MARGIN) // posed.speed, every or _LONGEST)
    history: list[Progress] = []
    state, change, wanted = None, 1.0, _BATCH
    while True:
        table = steps.take(min(wanted, longest, max_iter - steps.done))
        after = passes.store(_state_size(posed.balls, data.channels), dtype)
        parts = passes.run(partial(_round, posed, table, change, state, after), [state])
        state, (objective, *brackets) = after, np.sum(parts, axis=0).tolist()
        gap = max(sum(brackets) + 8 * float(np.finfo(dtype).eps) * objective, 0)
        gap /= max(objective, 1e-24)
        if math.isnan(gap):
            raise FloatingPointError("pdhg overflowed; rescale the data or the strength")
        objective *= frame.weight * frame.scale**2
        history.append(Progress(steps.done, objective, gap, None, time.perf_counter() - began))
        halted = driver.halts(callback, history[-1])
        if halted or steps.done >= max_iter or (tol and gap <= tol):
            return Solved(state, history, halted)
        if driver.stalled(history):
            dtype = np.float64
        change = steps.steer(*brackets) if steps.done >= steps.review else 1.0
        wanted = _BATCH * math.ceil(
            min(driver.wait(history, tol), steps.review - steps.done) / _BATCH
        )


def _round(
    posed: Posed, table: Array, change: float, before: Store | None, after: Store, index: Index
) -> Array:
    """Take one block through the steps of `table`, and return its part of the certificate."""
    data, balls, frame = posed.data, posed.balls, posed.data.frame
    box = after.tiling.box(index, posed.speed * len(table) + _MARGIN)
    core = within(after.tiling.box(index), box)
    radii = posed.radii.read(box).ravel() if posed.radii else balls.radii
    own = Constraints(data.grid(box), radii, balls.alpha, balls.theta[0], balls.mirrored)
    layout = posed.layout(own, after.dtype)
    del own, radii
    observed = layout.pack(data.observed(box), frame.offset, frame.scale)
    confidence = np.zeros((0, 0), layout.dtype)
    if data.trust or (data.gains != 1).any():
        nodes = layout.cells(observed)[0].size
        confidence = layout.pack(np.broadcast_to(data.confidence(box), (nodes, data.channels)))
    term = observed, confidence, ((data.box - frame.offset) / frame.scale).astype(layout.dtype)

    u, lead, flow, multipliers = layout.field(), layout.field(), layout.flow(), layout.multipliers()
    sheets = [*u, *lead, *flow.reshape(-1, flow.shape[-1]), multipliers][: after.count]
    fields = [layout.cells(sheet) for sheet in sheets]
    if before is None:
        u[:] = lead[:] = observed
    else:
        before.read_into(box, fields)
        layout.seal(flow)
        multipliers /= change
    for first in range(0, len(table), _BATCH):
        layout.sweep(table[first : first + _BATCH], term, (u, lead, flow, multipliers))
    after.write(index, (field[core] for field in fields))
    return layout.certify_within(core, term, u, flow, multipliers)
