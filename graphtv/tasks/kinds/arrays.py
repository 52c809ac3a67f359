"""A user's array as values on the nodes of a graph, and back: the one place that reads arrays."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from graphtv import checks
from graphtv.checks import Array
from graphtv.graphs.graph import Graph, as_graph
from graphtv.model import posing
from graphtv.model.losses import Loss
from graphtv.model.problem import by_node
from graphtv.noise import colour
from graphtv.tasks.kinds import pairs

ChannelAxis = int | Literal["auto"] | None


@dataclass(frozen=True)
class Signal:
    """Read-only float32 or float64 `values`, (nodes, channels), with NaN where missing."""

    values: Array
    graph: Graph
    shape: tuple[int, ...]  # Of the user's array, once its channels are moved last.
    axis: int | None  # Where its channels were.
    trust: Array | None = None  # The confidence, as (nodes, 1 or channels).
    is_complex: bool = False  # If so, each of the user's channels is two here.

    @classmethod
    def read_any(cls, signal: Any, *arguments: Any) -> "Signal":
        """As `read`, for values that may be complex."""
        if getattr(getattr(signal, "dtype", None), "kind", None) != "c":
            return cls.read(signal, *arguments)
        real, imaginary = (
            cls.read(part, *arguments) for part in np.moveaxis(pairs.split(signal), -1, 0)
        )
        values = np.stack([real.values, imaginary.values], axis=-1).reshape(len(real.values), -1)
        return replace(real, values=values, is_complex=True)

    @classmethod
    def read(
        cls,
        signal: ArrayLike,
        graph: Any = None,
        channel_axis: ChannelAxis = "auto",
        spacing: ArrayLike | None = None,
        name: str = "signal",
    ) -> "Signal":
        """Check an array against its graph, which by default is the array's own grid."""
        array = checks.real(signal, name, missing=True)
        if not array.size or not array.ndim:
            raise ValueError(f"{name} has shape {array.shape}; it must be an array of values")
        if graph is not None and spacing is not None:
            raise ValueError("spacing describes the array's own grid; give it or graph, not both")
        graph = None if graph is None else as_graph(graph)
        axis = checks.channel_axis(array, channel_axis, name)
        if graph is not None and channel_axis == "auto":
            axis = None if array.size == graph.n_nodes else -1
        if axis is not None:
            array = np.moveaxis(array, axis, -1)
        cells = array.shape if axis is None else array.shape[:-1]
        graph = graph or Graph.grid(cells or 1, spacing)
        values = by_node(array, graph, name)
        if values.shape[1] != (1 if axis is None else array.shape[-1]):
            raise ValueError(f"{name} has shape {np.shape(signal)}, which does not fit {graph}")
        return cls(values, graph, array.shape, axis)

    def confidence(self, confidence: ArrayLike | None, name: str = "confidence") -> Array | None:
        """Check one confidence a node, or one a value, and return it as (nodes, 1 or channels)."""
        if confidence is None:
            return None
        array = checks.non_negative(confidence, name)
        if array.ndim == 0:
            return np.broadcast_to(array, (len(self.values), 1))
        if (
            self.axis is not None
            and array.ndim == len(self.shape)
            and array.size > len(self.values)
        ):
            array = np.moveaxis(array, self.axis, -1)
        array = by_node(array, self.graph, name)
        if self.is_complex and array.shape[1] > 1:
            array = array.repeat(2, axis=1)
        if array.shape[1] not in {1, self.values.shape[1]}:
            raise ValueError(f"{name} has shape {np.shape(confidence)}, unlike the signal")
        return array

    def trusted(self, confidence: ArrayLike | None) -> "Signal":
        """Return the signal with the user's confidence."""
        return replace(self, trust=self.confidence(confidence))

    def channel(self, number: int) -> "Signal":
        """Return one channel as a signal of its own."""
        trust = None if self.trust is None else self.trust[:, number % self.trust.shape[1], None]
        return Signal(self.values[:, [number]], self.graph, self.shape[:-1], None, trust)

    @property
    def is_colour(self) -> bool:
        """Whether this is an RGB or RGBA picture or volume."""
        return not self.is_complex and colour.is_colour(
            len(self.graph.shape or ()), self.values.shape[1]
        )

    @property
    def cells(self) -> Array:
        """The values in the shape of their grid, with channels last."""
        return self.values.reshape(*self.graph.shape or (), -1)

    def check_observed(self, loss: str | Loss, name: str) -> None:
        """Refuse data that no problem can be posed on, while places still are the user's own."""
        if np.isnan(self.values).all(axis=0).any():
            raise ValueError(f"nothing was observed: every value of a channel of {name} is missing")
        posing.check_counts(self.shaped(self.values), loss, name)

    def shaped(self, values: Array) -> Array:
        """Give (nodes, channels) values the shape and precision of the user's array."""
        array = values.astype(self.values.dtype, copy=False)
        if self.is_complex:
            array = pairs.joined(array.reshape(self.values.shape))
        array = array.reshape(self.shape)
        return array if self.axis is None else np.moveaxis(array, -1, self.axis)
