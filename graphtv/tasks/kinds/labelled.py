"""Labelled signals and foreign graphs, for calls that are written for arrays and a `Graph`."""

import functools
import inspect
import sys
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeVar, cast

import numpy as np

from graphtv import checks
from graphtv.graphs.graph import as_graph
from graphtv.graphs.labels import distinct, match, some
from graphtv.model.missing import orphans_unannounced

Call = TypeVar("Call", bound=Callable[..., Any])


def accepts_labels(*per_node: str, returns_signal: bool = True) -> Callable[[Call], Call]:
    """Let a call take labelled data, and a NetworkX graph or SciPy adjacency as `graph`.

    The call's first parameter is the signal, and `per_node` names its other parameters that have
    a value for each node. With `returns_signal`, what the call returns (or the first item of a
    tuple) goes back under the signal's labels.
    """

    def decorate(call: Call) -> Call:
        signature = inspect.signature(call)
        first = next(iter(signature.parameters))

        @functools.wraps(call)
        def labelled(*arguments: Any, **keywords: Any) -> Any:
            bound = signature.bind(*arguments, **keywords)
            given = bound.arguments
            placed = Placement(given[first], given.get("graph"))
            given[first], given["graph"] = placed.values, placed.graph
            for name in set(per_node) & set(given):
                given[name] = placed.align(given[name], name)
            if placed.is_table and "channel_axis" in signature.parameters:
                given["channel_axis"] = -1
            with placed.solving():
                returned = call(*bound.args, **bound.kwargs)
            if not returns_signal:
                return returned
            if isinstance(returned, tuple):
                return (placed.relabel(returned[0]), *returned[1:])
            return placed.relabel(returned)

        return cast(Call, labelled)

    return decorate


class Placement:
    """A signal laid out in the order of a graph's nodes, and the way back.

    `values` and `graph` are what a call on arrays takes. An unlabelled signal passes through.
    """

    def __init__(self, signal: Any, graph: Any) -> None:
        self._network = graph if checks.is_instance(graph, "networkx", "Graph") else None
        self.graph = None if graph is None else as_graph(graph)
        self._signal: Any = self._attribute(signal, "signal") if isinstance(signal, str) else signal
        self.is_table = checks.is_instance(signal, "pandas", "DataFrame")
        self._labels: list[Hashable] | None = None
        self._has_vacancies = False
        self.values: Any = signal
        if not _is_labelled(self._signal):
            self._check_position_is_meant()
            return
        self._labels, self._rows = _split(self._signal, "signal")
        if self.graph is None:
            if isinstance(signal, Mapping):
                raise TypeError("signal is a dict, which needs a graph to match its keys with")
            self._node, self.values = np.arange(len(self._rows)), self._rows
            return
        found = match(distinct(self._labels, "signal"), self._nodes)
        if not found.count:
            raise ValueError(
                f"no label of signal ({some(self._labels, 3)}) is a node of graph "
                f"({some(self._nodes, 3)}); pass an array to go by position"
            )
        if report := found.report():
            checks.warn(f"signal: {report}")
        self._node, self._has_vacancies = found.node, bool(found.vacant)
        self.values = self._on_nodes(self._rows, self._node, np.nan)

    @property
    def _nodes(self) -> Sequence[Hashable]:
        if self.graph is None:
            return self._labels or []
        return self.graph.labels

    def solving(self) -> AbstractContextManager[None]:
        """Leave it to `relabel` to warn of NaN: a node with no label is not in the answer."""
        return orphans_unannounced() if self._has_vacancies else nullcontext()

    def align(self, other: Any, name: str) -> Any:
        """Lay out another argument as the signal is. Nodes that have no value get zero.

        It is labelled, a node attribute, or an array in the order of the signal.
        """
        if isinstance(other, str):
            other = self._attribute(other, name)
        if not _is_labelled(other):
            if self._labels is None or np.ndim(other) == 0:
                return other
            if len(other) != len(self._labels):
                raise ValueError(f"{name} has {len(other)} rows, and signal {len(self._labels)}")
            return self._on_nodes(np.asarray(other), self._node, 0)
        if self.is_table and checks.is_instance(other, "pandas", "DataFrame"):
            wanted = self._signal.columns[_numeric(self._signal)]
            if absent := [column for column in wanted if column not in other.columns]:
                raise ValueError(f"{name} lacks the column(s) {some(absent)} of signal")
            other = other[wanted]
        labels, rows = _split(other, name, keep_bool=True)
        if self.graph is None and self._labels in (None, labels):
            return rows
        node = match(distinct(labels, name), self._nodes).node
        has_value: Any = ~np.isnan(np.reshape(self.values, (len(self._nodes), -1))).all(axis=1)
        has_value[node[node >= 0]] = False
        if has_value.any():
            absent = [self._nodes[place] for place in np.flatnonzero(has_value).tolist()]
            raise ValueError(f"{name} has no entry for {some(absent)}, where signal has a value")
        return self._on_nodes(rows, node, 0)

    def relabel(self, values: np.ndarray) -> Any:
        """Return the signal's kind of object with new values. Labels with no node keep theirs."""
        if self._labels is None:
            return values
        rows = values[self._node]
        if self._has_vacancies and (count := np.isnan(rows[self._node >= 0]).sum()):
            checks.warn(f"{count:,} values of signal stay NaN: no data is connected to them")
        rows[self._node < 0] = self._rows[self._node < 0]
        if not self.is_table:
            return self._wrap(rows)
        frame = self._signal.copy()
        for column, new in zip(_numeric(frame), rows.T, strict=True):
            is_single = frame.dtypes.iloc[column] == np.float32
            frame.isetitem(column, new.astype(np.float32) if is_single else new)
        return frame

    def per_label(self, numbers: np.ndarray, absent: float) -> Any:
        """Return one number a node under the signal's labels: a dict, or else a `Series`."""
        if self._labels is None:
            return numbers
        return self._wrap(np.where(self._node < 0, absent, numbers[self._node]))

    def _wrap(self, rows: np.ndarray) -> Any:
        if isinstance(self._signal, Mapping):
            return dict(zip(self._signal, rows.tolist() if rows.ndim == 1 else rows, strict=True))
        name = None if self.is_table else self._signal.name
        return sys.modules["pandas"].Series(rows, index=self._signal.index, name=name)

    def _on_nodes(self, rows: np.ndarray, node: np.ndarray, fill: float) -> np.ndarray:
        values = np.full((len(self._nodes), *rows.shape[1:]), fill, rows.dtype)
        values[node[node >= 0]] = rows[node >= 0]
        return values

    def _attribute(self, attribute: str, name: str) -> dict[Hashable, Any]:
        if self._network is None:
            raise TypeError(
                f"{name} is text; that names a node attribute, so needs a NetworkX graph"
            )
        if not any(attribute in data for data in self._network.nodes.values()):
            raise ValueError(f"{name} names the attribute {attribute!r}, which no node has")
        return dict(self._network.nodes(data=attribute))

    def _check_position_is_meant(self) -> None:
        if self._network is None:
            return
        numbers = range(len(self._network))
        if all(n in self._network for n in numbers) and list(self._network) != list(numbers):
            checks.warn(
                "signal is an array, so it follows list(graph), where the nodes 0 to N − 1 are out "
                "of order; pass dict(enumerate(signal)) to match by number, or "
                "Graph.from_networkx(graph) to confirm this order"
            )


def _is_labelled(value: Any) -> bool:
    return isinstance(value, Mapping) or checks.is_instance(value, "pandas", "Series", "DataFrame")


def _numeric(frame: Any, kinds: str = "iufc") -> list[int]:
    return [place for place, dtype in enumerate(frame.dtypes) if dtype.kind in kinds]


def _split(data: Any, name: str, keep_bool: bool = False) -> tuple[list[Hashable], np.ndarray]:
    """Return the labels, and the values as floats with NaN where missing."""
    if not len(data):
        raise ValueError(f"{name} is empty")
    if isinstance(data, Mapping):
        return list(data), _stack(list(data), list(data.values()), name, keep_bool)
    labels = data.index.tolist()
    if data.ndim == 2:
        data = data.iloc[:, _numeric(data, "biufc" if keep_bool else "iufc")]
        if not data.shape[1]:
            raise TypeError(f"{name} has no column of numbers")
    dtypes = list(data.dtypes) if data.ndim == 2 else [data.dtype]
    kinds = {dtype.kind for dtype in dtypes}
    if kinds == {"O"}:
        cells = [None if gap else cell for cell, gap in zip(data, data.isna(), strict=True)]
        return labels, _stack(labels, cells, name, keep_bool)
    if not kinds <= set("biuf"):
        raise TypeError(f"{name} must hold real numbers, not {some(dtypes)}")
    if keep_bool and kinds == {"b"}:
        return labels, data.to_numpy(bool, na_value=False)
    is_single = all(str(dtype).lower() == "float32" for dtype in dtypes)
    rows = data.astype("Float32" if is_single else "Float64").to_numpy(
        np.float32 if is_single else np.float64, na_value=np.nan
    )
    return labels, _finite(labels, rows, name)


def _stack(labels: list[Hashable], cells: list[Any], name: str, keep_bool: bool) -> np.ndarray:
    """Make rows of numbers, or of sequences of numbers. None is missing."""
    shape = np.shape(next((c for c in cells if c is not None and c is not np.nan), 0))
    rows = np.full((len(cells), *shape), np.nan)
    for row, cell in enumerate(cells):
        if cell is None or (isinstance(cell, float) and cell != cell):
            continue
        numbers = np.asarray(cell)
        if numbers.dtype.kind not in "biufO" or numbers.shape != shape or len(shape) > 1:
            raise TypeError(
                f"{name} must hold real numbers, as many at each node; {labels[row]!r} has {cell!r}"
            )
        rows[row] = numbers
    if keep_bool and all(isinstance(cell, bool | np.bool_) for cell in cells):
        return rows.astype(bool)
    return _finite(labels, rows, name)


def _finite(labels: list[Hashable], rows: np.ndarray, name: str) -> np.ndarray:
    if (bad := np.argwhere(np.isinf(rows))).size:
        raise ValueError(
            f"{name} is infinite at {labels[bad[0, 0]]!r}; use NaN for a missing value"
        )
    return rows
