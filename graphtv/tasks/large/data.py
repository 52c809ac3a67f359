"""The data as the passes hand them on."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from graphtv.checks import Array
from graphtv.graphs.graph import Graph
from graphtv.model.data.base import Frame
from graphtv.model.problem import Problem
from graphtv.model.regularizers.balls import Constraints
from graphtv.tasks.large.store import Store
from graphtv.tasks.request import Request
from graphtv.tasks.tiles.tiling import Box, extent


@dataclass(frozen=True)
class Input:
    """A Dask array on disk in its own chunks: stores of (channels, *grid) values."""

    stores: tuple[Store, ...]  # One for each chunk of channels.
    dtype: Any  # float32 or float64, as `checks.real` would choose.
    only: int | None = None  # The one channel to read, if not all.

    @property
    def channels(self) -> int:
        return sum(store.count for store in self.stores) if self.only is None else 1

    def channel(self, number: int) -> Self:
        """Return one channel alone; or the only one, which then stands for all."""
        return replace(self, only=number % self.channels)

    def read(self, box: Box) -> Array:
        fields = np.concatenate([store.read(box) for store in self.stores], dtype=self.dtype)
        return fields if self.only is None else fields[[self.only]]


@dataclass(frozen=True)
class Staged:
    """The data of a call on disk, with what was asked. Grids have no axes of length 1 here."""

    signal: Input
    confidence: Input | None
    radii: Store | None
    balls: Constraints  # On a grid of two cells an axis, with the spacing of the real one.
    colour: bool
    request: Request
    memory: int  # The bytes that one task should work in.

    @property
    def channels(self) -> int:
        return self.signal.channels

    @property
    def shape(self) -> tuple[int, ...]:
        return self.signal.stores[0].tiling.shape


@dataclass(frozen=True)
class Data:
    """A least-squares term on disk, with no gaps. Its confidence is `trust` times `gains`."""

    values: Store
    trust: Store | None
    gains: Array  # (channels,); the stores may hold further channels.
    box: Array  # (2, channels): the least and the greatest value.
    mean: Array
    mean_trust: float
    least_trust: float
    spacing: tuple[float, ...] | None

    @property
    def channels(self) -> int:
        return len(self.gains)

    @property
    def frame(self) -> Frame:
        offset = np.clip(self.mean, *self.box)
        scale = float(np.abs(self.box - offset).max()) or 1.0
        return Frame(offset, scale, float(self.mean_trust * self.gains.mean()) or 1.0)

    def first_channel(self) -> Self:
        return replace(self, gains=self.gains[:1], box=self.box[:, :1], mean=self.mean[:1])

    def grid(self, box: Box) -> Graph:
        return Graph.grid(extent(box), self.spacing)

    def observed(self, box: Box) -> Array:
        """Return (nodes, channels) values."""
        return by_node(self.values.read(box, self.channels))

    def confidence(self, box: Box) -> Array:
        """Return what broadcasts against `observed`, relative to the mean."""
        gains = self.gains[None] / self.frame.weight
        return gains if self.trust is None else by_node(self.trust.read(box, self.channels)) * gains

    def miniature(self, balls: Constraints, strength: float = 0) -> Problem:
        """Return a tiny problem with this range and mean confidence, for rules that ask no more."""
        values = np.resize(self.box, (balls.graph.n_nodes, self.channels))
        trust = np.full(len(values), self.frame.weight)
        return Problem(values, balls.graph, strength=strength, regularizer=balls, confidence=trust)


def by_node(fields: Array) -> Array:
    """View (channels, *box) as (nodes, channels)."""
    return fields.reshape(len(fields), -1).T


def by_channel(values: Array, box: Box) -> Array:
    """Undo `by_node`."""
    return values.T.reshape(-1, *extent(box))
