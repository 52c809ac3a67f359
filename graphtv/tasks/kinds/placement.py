"""A labelled signal laid out on the nodes of a graph, and the way back."""

import re
import sys
from collections.abc import Hashable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from graphtv import checks
from graphtv.graphs.chains import Product
from graphtv.graphs.graph import Graph, as_graph
from graphtv.graphs.labels import distinct, match, some
from graphtv.model.missing import orphans_unannounced
from graphtv.tasks.kinds import series
from graphtv.tasks.kinds.counts import Exposure

_CODE = re.compile(r"(?i)(.*[_ ])?(geo|object|f)?(ids?|key|code|fips)")


class Placement:
    """`values`, `graph` and `confidence` are what a call on arrays takes.

    An unlabelled signal passes through. If `timed`, an index of times sets order and spacing, and
    with a graph, columns that are times make it a `Product`.
    """

    def __init__(
        self,
        signal: Any,
        graph: Any,
        confidence: Any = None,
        exposure: Any = None,
        *,
        timed: bool = False,
    ) -> None:
        self._network = graph if checks.is_instance(graph, "networkx", "Graph") else None
        self.graph = self._named = None if graph is None else as_graph(graph)
        self._signal: Any = self._attribute(signal, "signal") if isinstance(signal, str) else signal
        self.is_table = checks.is_instance(signal, "pandas", "DataFrame")
        is_map = graph is None and checks.is_instance(signal, "geopandas", "GeoDataFrame")
        self._columns = _values(signal, [confidence, exposure], is_map) if self.is_table else []
        self._labels: Any = None
        self._has_vacancies = False
        self._timeline: series.Timeline | None = None
        self.values: Any = signal
        if _is_labelled(self._signal):
            self._place()
        else:
            self._check_position_is_meant()
        self.confidence, self._counts = self.align(confidence, "confidence"), None
        if exposure is not None:
            self._counts = Exposure(self.values, self.align(exposure, "exposure"))
            self.values, self.confidence = self._counts.rates, self._counts.trust(self.confidence)
        if is_map:
            from graphtv.graphs.shapes import shape_edges

            self.graph = Graph(shape_edges(signal.geometry)[0], n_nodes=len(signal))
        elif timed and checks.is_instance(signal, "pandas", "Series", "DataFrame"):
            self._put_in_time()

    def _place(self) -> None:
        signal = self._signal.iloc[:, self._columns] if self.is_table else self._signal
        self._labels, self._rows = _split(signal, "signal")
        if self._named is None:
            if isinstance(signal, Mapping):
                raise TypeError("signal is a dict, which needs a graph to match its keys with")
            self.values = self._rows
            return
        labels = list(self._labels)
        found = match(distinct(labels, "signal"), self._nodes)
        if not found.count:
            raise ValueError(
                f"no label of signal ({some(labels, 3)}) is a node of graph "
                f"({some(self._nodes, 3)}); pass an array to go by position"
            )
        if report := found.report():
            checks.warn(f"signal: {report}")
        self._node, self._has_vacancies = found.node, bool(found.vacant)
        self.values = self._on_nodes(self._rows, self._node, np.nan)

    def _put_in_time(self) -> None:
        if self._named is None:
            timeline = series.timeline_of(self._signal, self.values)
        else:
            timeline = series.across(self._signal.columns[self._columns]) if self.is_table else None
        if timeline is None:
            return
        self._unplaced, self.graph = self.values, timeline.graph
        if self._named is None and timeline.is_plain:
            return
        self._timeline, trust = timeline, self.confidence
        if trust is not None:
            trust = self._by_moment(checks.non_negative(trust, "confidence"), "confidence")
        if self._named is not None:
            self.graph = Product(self._named, timeline.graph)
        rows = self._by_moment(self.values, "signal")
        pooled = series.pooled(timeline.node, len(timeline.moments), rows, trust)
        self.values, self.confidence = (p if p is None else self._by_node(p) for p in pooled)

    def _by_moment(self, values: np.ndarray, name: str) -> np.ndarray:
        """Broadcast to the signal's shape, and make that (times, anything)."""
        shape = self._unplaced.shape
        if values.shape not in {(), shape, shape[:1], (shape[0], 1)}:
            raise ValueError(f"{name} has shape {values.shape}, unlike the signal")
        values = values.reshape(shape[0] if values.ndim else 1, -1)
        values = np.broadcast_to(values, (shape[0], self._unplaced[0].size))
        return values if self._named is None else values.T

    def _by_node(self, values: np.ndarray) -> np.ndarray:
        if self._named is None:
            return values.reshape(len(values), *self._unplaced.shape[1:])
        return values.T.reshape(-1, 1)

    def _untimed(self, values: np.ndarray, absent: Any) -> np.ndarray:
        """Undo `_put_in_time`. What has no time gets `absent`."""
        if self._timeline is None:
            return values
        node = self._timeline.node
        if self._named is None:
            return np.where((node < 0).reshape(-1, *[1] * (values.ndim - 1)), absent, values[node])
        return np.where(node < 0, absent, values.reshape(self._named.n_nodes, -1)[:, node])

    @property
    def _nodes(self) -> Sequence[Hashable]:
        return list(self._labels) if self._named is None else self._named.labels

    def solving(self) -> AbstractContextManager[None]:
        """Leave it to `relabel` to warn of NaN: a node with no label is not in the answer."""
        return orphans_unannounced() if self._has_vacancies else nullcontext()

    def align(self, other: Any, name: str) -> Any:
        """Lay out another argument as the signal is. Nodes that have no value get zero.

        It is labelled, a column, a node attribute, or an array in the order of the signal.
        """
        other = self._aligned(other, name)
        if self._timeline is None or np.ndim(other) == 0:
            return other
        rows, node = self._by_moment(np.asarray(other), name), self._timeline.node
        placed = np.zeros((len(self._timeline.moments), rows.shape[1]), rows.dtype)
        placed[node[node >= 0]] = rows[node >= 0]
        return self._by_node(placed)

    def _aligned(self, other: Any, name: str) -> Any:
        if isinstance(other, str):
            is_column = self.is_table and other in self._signal.columns
            other = self._signal[other] if is_column else self._attribute(other, name)
        if not _is_labelled(other):
            if self._labels is None or np.ndim(other) == 0:
                return other
            if len(other) != len(self._labels):
                raise ValueError(f"{name} has {len(other)} rows, and signal {len(self._labels)}")
            other = np.asarray(other)
            return other if self._named is None else self._on_nodes(other, self._node, 0)
        if self.is_table and checks.is_instance(other, "pandas", "DataFrame"):
            wanted = self._signal.columns[self._columns]
            if absent := [column for column in wanted if column not in other.columns]:
                raise ValueError(f"{name} lacks the column(s) {some(absent)} of signal")
            other = other[wanted]
        labels, rows = _split(other, name, keep_bool=True)
        if self._named is None and (self._labels is None or self._labels.equals(labels)):
            return rows
        nodes, values = self._nodes, self.values if self._timeline is None else self._unplaced
        node = match(distinct(list(labels), name), nodes).node
        has_value: Any = ~np.isnan(np.reshape(values, (len(nodes), -1))).all(axis=1)
        has_value[node[node >= 0]] = False
        if has_value.any():
            absent = [nodes[place] for place in np.flatnonzero(has_value).tolist()]
            raise ValueError(f"{name} has no entry for {some(absent)}, where signal has a value")
        return self._on_nodes(rows, node, 0)

    def relabel(self, values: np.ndarray) -> Any:
        """Return the signal's kind of object with new values. Labels with no node keep theirs."""
        rows = values if self._timeline is None else self._untimed(values, self._unplaced)
        rows = rows if self._counts is None else self._counts.expected(rows)
        if self._labels is None:
            return rows
        if self._named is not None:
            rows = rows[self._node]
            if self._has_vacancies and (count := np.isnan(rows[self._node >= 0]).sum()):
                checks.warn(f"{count:,} values of signal stay NaN: no data is connected to them")
            rows[self._node < 0] = self._rows[self._node < 0]
        if not self.is_table:
            return self._wrap(rows)
        frame = self._signal.copy()
        for column, dtype, new in zip(
            self._columns, frame.dtypes.iloc[self._columns], rows.T, strict=True
        ):
            frame.isetitem(column, new.astype(np.float32) if dtype == np.float32 else new)
        return frame.copy()  # Which gathers the columns again.

    def per_label(self, numbers: np.ndarray, absent: float) -> Any:
        """Return one number a node under the signal's labels: a dict, or else a `Series`."""
        if self._labels is None:
            return numbers
        if self._named is None:
            return self._wrap(self._untimed(numbers, absent))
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
                f"{name} is {attribute!r}, which must be a column of a DataFrame, or the node "
                "attribute of a NetworkX graph"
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


def _values(frame: Any, others: list[Any], is_map: bool) -> list[int]:
    """Return the columns of numbers that no other argument names. A map's ids are left too."""
    named = [other for other in others if isinstance(other, str)]
    columns = [place for place in _numeric(frame) if frame.columns[place] not in named]
    values = [c for c in columns if not (is_map and _CODE.fullmatch(str(frame.columns[c])))]
    return values or columns


def _split(data: Any, name: str, keep_bool: bool = False) -> tuple[Any, np.ndarray]:
    """Return the labels, and the values as floats with NaN where missing."""
    if not len(data):
        raise ValueError(f"{name} is empty")
    if isinstance(data, Mapping):
        return list(data), _stack(list(data), list(data.values()), name, keep_bool)
    labels = data.index
    if data.ndim == 2:
        data = data.iloc[:, _numeric(data, "biufc" if keep_bool else "iufc")]
        if not data.shape[1]:
            raise TypeError(f"{name} has no column of numbers")
    dtypes = list(data.dtypes) if data.ndim == 2 else [data.dtype]
    kinds = {dtype.kind for dtype in dtypes}
    if kinds == {"O"}:
        cells = [None if gap else cell for cell, gap in zip(data, data.isna(), strict=True)]
        return labels, _stack(list(labels), cells, name, keep_bool)
    if not kinds <= set("biuf"):
        raise TypeError(f"{name} must hold real numbers, not {some(dtypes)}")
    if keep_bool and kinds == {"b"}:
        return labels, data.to_numpy(bool, na_value=False)
    is_single = all(str(dtype).lower() == "float32" for dtype in dtypes)
    if not all(isinstance(dtype, np.dtype) and dtype.kind == "f" for dtype in dtypes):
        data = data.astype("Float32" if is_single else "Float64")
    rows = data.to_numpy(np.float32 if is_single else np.float64, na_value=np.nan)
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


def _finite(labels: Any, rows: np.ndarray, name: str) -> np.ndarray:
    if (bad := np.argwhere(np.isinf(rows))).size:
        raise ValueError(
            f"{name} is infinite at {list(labels)[bad[0, 0]]!r}; use NaN for a missing value"
        )
    return rows
