"""What solvers may do with a layout."""

import itertools
import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from graphtv.checks import Array
from graphtv.kernels import schedule, threads
from graphtv.kernels.simd import HELD
from graphtv.model.penalty import Penalty

_UNROLLED = HELD // 6  # Kernels are compiled for up to this many channels, and once for any more.
_STAGGER = 16 * 147  # Values; an odd number of cache lines.
_WAVE = 2**19  # Values of a field between the first and last half-step of a pass: a cache's worth.


class Layout(ABC):
    """The graph and the balls of `strength` · C, on arrays whose order is the layout's own.

    *Fields* hold a signal and *flows* a value an edge. Weights are divided by `unit`, so flows
    and radii are multiplied by it.
    """

    unit: float  # The largest weight.

    def __init__(self, penalty: Penalty, channels: int, dtype: Any) -> None:
        self.channels, self.dtype, self._made = channels, np.dtype(dtype), itertools.count()
        self.sides = penalty.balls.sides if penalty.balls else 1
        edges = penalty.graph.n_edges * (penalty.copies or 1)
        self.work = (penalty.graph.n_nodes + edges) * channels

    @abstractmethod
    def field(self, channels: int | None = None) -> Array:
        """Return a field of zeros."""

    @abstractmethod
    def flow(self) -> Array:
        """Return a flow of zeros."""

    @abstractmethod
    def pack(self, values: Array, offset: Any = 0.0, scale: float = 1.0) -> Array:
        """Return (values − offset) / scale, (nodes, channels), as a new field."""

    @abstractmethod
    def unpack(self, field: Array) -> Array:
        """Return a field as (nodes, channels); it may be a view."""

    @abstractmethod
    def pack_flow(self, values: Array) -> Array:
        """Return (edges, channels) values as a new flow."""

    @abstractmethod
    def unpack_flow(self, flow: Array) -> Array:
        """Return a flow as new (edges, channels) values."""

    def multipliers(self) -> Array:
        """Return a zero multiplier for the ball of each node."""
        return self.field(1).ravel()

    def zeros(self, *shape: int) -> Array:
        """Start on a cache line, and stagger large arrays so that they share no cache sets."""
        size = math.prod(shape)
        stagger = next(self._made) % 8 * _STAGGER * (size > 100 * _STAGGER)
        spare = np.zeros(size + 16 + stagger, self.dtype)
        start = -spare.ctypes.data % 64 // spare.itemsize + stagger
        return spare[start : start + size].reshape(shape)


class Stepwise(Layout):
    """A layout that applies A, Aᵀ and the projection one at a time.

    *Ends* are a flow for each of the `sides` balls that an edge lies in. NumPy's element-wise
    algebra works on them, on fields and on flows, as long as it keeps zeros zero.
    """

    def ends(self, count: int | None = None) -> Array:
        """Return ends of zeros, or a stack of `count` flows."""
        return self.zeros(count or self.sides, *self.flow().shape)

    @abstractmethod
    def gradient(self, field: Array, out: Array) -> Array:
        """Write Au to `out` and return it."""

    @abstractmethod
    def adjoint(self, flow: Array, out: Array) -> Array:
        """Write AᵀF to `out` and return it."""

    @abstractmethod
    def weigh(self, copies: Array, step: float = 0.0, spare: Any = None) -> Any:
        """Project the first `sides` of a stack of flows, and return that in a form for `mix`.

        `step` is that of `Penalty.project`. `spare` is an earlier projection, to overwrite.
        """

    @abstractmethod
    def multipliers_of(self, projection: Any) -> Array:
        """Return the multipliers of the round balls that were projected on."""

    @abstractmethod
    def mix(self, terms: Array, copies: Array, projection: Any, u: Array, out: Array) -> None:
        """Write to `out` the matrix `terms` times the stack of the copies, their ends, and Au.

        There are at most three copies, and `out` may be them.
        """

    @abstractmethod
    def inflow(self, term: Array, copies: Array, projection: Any, out: Array) -> Array:
        """Apply Aᵀ to one row of `mix` that takes only the first `sides` copies and their ends."""


class Fused(Layout):
    """A layout whose kernels iterate and certify a least-squares problem with round balls."""

    cover: int
    degree: float  # The sum of squared weights at a typical node; ‖A √mobility‖² ≤ 2 degree.
    mobility: Array | float  # Each node's primal step over the typical one, as a field.
    long_steps_until: float = math.inf  # An iteration; see `solvers/fused/variation.py`.
    units: int  # How many lines or nodes the kernels' ranges count.
    _reach: int  # How many units apart the ends of an edge can be.
    _tile: int  # How many units a half-step takes at a time.

    @property
    def unrolled(self) -> int:
        return self.channels * (self.channels <= _UNROLLED)

    def sweep(self, steps: Array, data: Any, state: Any, sweeper: Any = None) -> None:
        """Run one primal-dual iteration for each row of `steps`: of TV, or by another kernel."""
        kernel, geometry = sweeper or self._sweeper()
        lag = 2 * self._reach * state[0].size // self.units
        depth, count = 2 * max(_WAVE // lag, 3), threads.worth(self.work * len(steps))
        shape = self.units, self._reach, self._tile
        for stage in schedule.plan(*shape, 2 * len(steps), count, depth):
            threads.each(lambda tasks: kernel(tasks, geometry, steps, data, state), stage)

    def certify(self, data: Any, u: Array, flow: Array, multipliers: Array) -> list[float]:
        """Return the objective and the gap's two brackets."""
        kernel, geometry = self._certifier()
        parts = self.over(kernel, *geometry, data, (u, flow, multipliers), self._leeway(flow))
        return [sum(part) for part in zip(*parts, strict=True)]

    def _leeway(self, flow: Array) -> Array:
        return self._shrinkage(flow) if self.sides == 2 else np.zeros(0, self.dtype)

    @abstractmethod
    def _shrinkage(self, flow: Array) -> Array:
        """Return by how much the flow around each node must shrink to fit in its ball."""

    def over(self, kernel: Any, *arguments: Any) -> list[Any]:
        return threads.over(kernel, self.units, self.work, *arguments)

    @abstractmethod
    def _sweeper(self) -> tuple[Any, Any]:
        """Return the kernel of the iteration, and its geometry."""

    @abstractmethod
    def _certifier(self) -> tuple[Any, tuple[Any, ...]]:
        """Return the certificate's kernel, and its first arguments."""
