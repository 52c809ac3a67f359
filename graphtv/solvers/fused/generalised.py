"""Relaxed primal-dual for least squares and classic TGV on a grid, on the fused kernels.

It is the iteration of `solvers/pdhg.py`, with x = (u, slopes) and y = (flow, moments).

For a finite dual bound the flow must be Eᵀ of the moments, with both in their balls. Scaling the
two down until they fit would let the single worst node set the gap. So a copy of the moments first
takes a few projected gradient steps that lower the peaks.

The steps follow the parts of the gap. That of the slopes grows while the scaling costs more than
the rest of the regulariser's bracket, and that of u shrinks while the data term's bracket is small.
"""

import itertools
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np

from graphtv.checks import Array
from graphtv.kernels import sparing
from graphtv.kernels.grid import generalised
from graphtv.kernels.simd import LANES
from graphtv.model.layouts.grid import GridLayout
from graphtv.model.layouts.workspace import Space
from graphtv.model.problem import Bounds, Point, Problem
from graphtv.solvers.state import Run, State

_FIRST_STEPS = 0.2, 0.02  # Of u and of the slopes.
_SHARE = 0.8  # Of the slopes' load, the part that the moments take.
_RELAXATION = 1.8
_MENDS = 3, 12  # The fewest and the most steps that lower the peaks.


def covers(problem: Problem) -> bool:
    """Whether the kernels take this problem. With gaps, their bound would be infinite."""
    found, data = problem.penalty.generalised, problem.data.squares
    if sparing.covers(problem.data.initial.size):
        return False
    return bool(found and data and GridLayout.suits(found[0]) and data.confidence.all())


def states(run: Run) -> Iterator[State]:
    own, done, review = _Iterate(run), 0, 10.0
    layout, (tau, slope_step) = own.layout, _FIRST_STEPS
    state = own.u, layout.field(), own.flow, own.slopes, layout.flow(), own.moments
    while True:
        proof = cache(partial(own.proof, _MENDS[1] if run.start else done // 12))
        signal = partial(own.space.signal, own.u)
        yield State(done, partial(own.point, proof), None, partial(own.bounds, proof), signal)
        if run.start and not done:
            objective, excess = own.bounds(proof)
            nearness = min(max((excess or 0) / (objective or 1), 1e-9), 1)
            tau, slope_step = tau * nearness**0.5, slope_step * nearness**0.25
        if done >= review:
            factor, (_, looseness, imbalance, paired) = proof()
            scaling = max((1 / factor - 1) * paired, 1e-300)
            rest, review = max(looseness - scaling, looseness / 20, 1e-300), 2 * done + 10
            tau *= min(max(0.8 * (max(imbalance, 0) / rest) ** 0.115, 0.3), 1.75)
            slope_step *= min(max(1.8 * scaling / rest, 0.46), 2.8)
        count = min(run.batch, run.limit - done)
        table = np.tile(steps(tau, slope_step, 2 * layout.degree), (count, 1))
        layout.sweep(table, own.space.data, state, (own.iterate, own.geometry))
        done += count


def steps(tau: float, slope_step: float, norm: float) -> list[float]:
    """Return a row of the kernel's table, with the longest dual steps. `norm` ≥ ‖A‖², ‖E‖²."""
    sigma = 1 / (norm * tau + slope_step / (1 - _SHARE))
    return [sigma, _SHARE / (norm * slope_step), tau, slope_step, _RELAXATION]


class _Iterate:
    """The arrays of a run, in the layout of the grid."""

    def __init__(self, run: Run) -> None:
        assert run.problem.penalty.generalised
        first, beta = run.problem.penalty.generalised
        self.space = space = Space(run.problem, run.dtype, first)
        layout = space.layout
        assert isinstance(layout, GridLayout)
        self.layout, axes = layout, layout.form.axes
        self.iterate, self._mend, self._certify = generalised.build(axes, layout.unrolled)
        self.geometry, self._unit = (layout.grid, beta * layout.unit), space.flow_unit / layout.unit
        self.moments = layout.zeros(layout.channels, axes * (axes + 1) // 2, layout.grid.sheet)
        self._spare = np.empty_like(self.moments), layout.flow()
        start, edges = run.start, first.rows
        self.u, self.flow = space.begin(start and Point(start.u, start.flow[:edges]))
        self.slopes = layout.flow()
        if start and start.extra is not None:
            self.slopes = layout.pack_flow(start.extra / space.rise_unit)
        if start:
            for block in self._blocks(self.moments):
                rows = start.flow[edges : (edges := edges + block[0].size)]
                block[:] = rows.T.reshape(block.shape) / self._unit

    def _blocks(self, moments: Array) -> Iterator[Array]:
        """View the moments in the order of E's rows. The kernels count axes from the last."""
        cells, axes = self.layout.cells(moments), self.layout.form.axes
        for a, b in itertools.combinations_with_replacement(range(axes), 2):
            window = [slice(None)] * axes
            window[a] = window[b] = slice(int(a == b), -1)
            yield cells[:, (axes - 1 - a) * (axes - a) // 2 + axes - 1 - b][:, *window]

    def proof(self, mends: int) -> tuple[float, list[float]]:
        """Make a feasible dual in the spare arrays. Return the factor it took, and the sums."""
        layout, (moments, flow) = self.layout, self._spare
        moments[:], fullness = self.moments, layout.zeros(layout.units * LANES)
        table = np.r_[0, np.full(np.clip(mends, *_MENDS), 0.95 / layout.degree)]
        layout.sweep(table, fullness, self._spare, (self._mend, self.geometry))
        flow *= (factor := 1 / max(float(fullness.max()), 1))
        sums = layout.over(
            self._certify, self.geometry, self.space.data, (self.u, self.slopes, flow)
        )
        return factor, np.sum(sums, axis=0).tolist()

    def bounds(self, proof: Any) -> Bounds:
        return self.space.summed(proof()[1][:3])

    def point(self, proof: Any) -> Point:
        space, layout, factor, (moments, flow) = self.space, self.layout, proof()[0], self._spare
        blocks = [block.reshape(len(block), -1).T for block in self._blocks(moments)]
        flows = layout.unpack_flow(flow) * space.flow_unit, np.vstack(blocks) * self._unit * factor
        slopes = layout.unpack_flow(self.slopes).astype(np.float64) * space.rise_unit
        return Point(space.problem.data.clip(space.signal(self.u)), np.vstack(flows), slopes)
