"""A table as signals on graphs: a network, one series or many, or stations over time."""

import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from graphtv.graphs.chains import Product
from graphtv.graphs.graph import Graph
from graphtv.graphs.labels import Match, loose, match, some
from graphtv.io.tables import columns, names, nodes, times
from graphtv.io.tables.columns import Columns
from graphtv.io.tables.formats import read_table, write_table
from graphtv.io.tables.network import Network
from graphtv.io.tables.table import Table
from graphtv.tasks.kinds import dates
from graphtv.tasks.kinds.series import FEWEST_MOMENTS, Timeline


@dataclass(frozen=True)
class Piece:
    """Rows that are restored together."""

    rows: NDArray[np.intp]
    node: NDArray[np.intp]
    """For each row, its node or −1. Where the columns are nodes too, (rows, columns)."""
    graph: Graph
    name: str = ""
    moments: NDArray[np.float64] | None = None
    """The time of each node of a series, or of each moment of a product."""


@dataclass(frozen=True)
class TableSignal:
    """The values of a table, and the graphs that they lie on."""

    table: Table
    columns: list[int]
    values: NDArray[np.float64]
    """(rows, columns), NaN where missing."""
    confidence: NDArray[np.float64] | None
    exposure: NDArray[np.float64] | None
    pieces: list[Piece]
    origin: str
    """What was taken for what, for the user to check."""
    time: Sequence[int] = ()
    """The columns of times."""
    network: Network | None = None
    match: Match | None = None

    def label(self, row: int) -> Hashable:
        """Return what the user knows a row by."""
        if self.network is None or self.time:
            return self.table.place(row)
        (piece,) = self.pieces
        per_node = piece.graph.n_nodes // len(self.network.labels)
        return self.network.labels[int(np.ravel(piece.node[row])[0]) // per_node]

    def write(self, path: Path, values: np.ndarray, *, keep_formulas: bool = False) -> int:
        """Write the table with new `values` for its rows. See `write_table`."""
        rows = values.reshape(self.values.shape)
        return write_table(self.table, path, self.columns, rows, keep_formulas=keep_formulas)


def read_signal(
    path: Path,
    graph: Path | None = None,
    named: Columns | None = None,
    *,
    k: int = 6,
    decimal: str | None = None,
) -> TableSignal:
    """Read a table and its `graph`: edges, shapes, or places whose `k` nearest are joined.

    Without `graph`, the table's own shapes, coordinates or times say which rows are neighbours.
    """
    named = named or Columns()
    expect = named.of_values + named.of_places
    table = read_table(path, expect=expect, decimal=decimal, part=named.sheet)
    is_timed = bool(named.time or named.by)
    if graph is None:
        placed = None if is_timed else nodes.by_position(table, named, k)
        return _series(table, named) if placed is None else _network(table, named, placed, [])
    when = times.time_columns(table, named)
    ids = [c for c in columns.id_candidates(table, named.id) if c not in when]
    if when and not is_timed:
        if (across := _stations_across(table, graph, named, k, when)) is not None:
            return across
        is_timed = bool(ids) and all(_has_repeats(table, column) for column in ids)
    when = when if is_timed else []
    return _network(table, named, nodes.by_id(table, graph, named, k, when, bool(when)), when)


def _has_repeats(table: Table, column: int) -> bool:
    return len(table.distinct([column])[0]) <= len(table.cells) / 2 or (
        table.is_numeric(column)
        and not names.words(table.names[column]) & (names.ID | names.SERIES)
        and column > 0
    )


def _numbers(table: Table, named: Columns, taken: set[int], origin: str) -> TableSignal:
    """Read the columns of values, confidence and exposure, for a caller to add the graphs to."""
    trust, exposure = columns.weighing_columns(table, named)
    chosen = columns.value_columns(table, named.values, {*taken, trust, exposure})
    values = np.column_stack([table.numbers(column) for column in chosen])
    confidence = sizes = None
    if trust is not None:
        confidence = np.nan_to_num(table.amounts(trust, "the confidence"))
        origin += f", trusted by {table.names[trust]!r}"
    if exposure is not None:
        sizes = table.amounts(exposure, "the exposure")
        origin += f", as rates over {table.names[exposure]!r}"
        for column in chosen:
            for row in np.flatnonzero((table.amounts(column, "the count") > 0) & (sizes == 0))[:1]:
                raise table.error("is 0 beside a count that is not; correct one", row, exposure)
    origin += f", from {table.part}" if table.part else ""
    return TableSignal(table, chosen, values, confidence, sizes, [], origin)


def _network(table: Table, named: Columns, placed: nodes.Nodes, when: list[int]) -> TableSignal:
    network, node = placed.network, placed.node
    origin = f"on {len(network.labels):,} nodes, {network.origin}"
    signal = _numbers(table, named, {*placed.taken, *when}, origin)
    if np.isnan(signal.values[node >= 0]).all():
        raise table.error("no row that is in the graph has a value; check the columns")
    graph, moments = Graph(network.edges, network.weights, len(network.labels)), None
    timeline = _timeline(table, when, named) if when else _columns_in_time(signal, named)
    if timeline is not None:
        moments, moment = timeline.moments, timeline.node
        node = node if when else node[:, None]
        node = np.where((node >= 0) & (moment >= 0), node * len(moments) + moment, -1)
        graph = Product(graph, timeline.graph)
        signal = replace(signal, origin=f"at {len(moments):,} times {signal.origin}")
    piece = Piece(np.arange(len(node)), node, graph, moments=moments)
    return replace(signal, pieces=[piece], time=when, network=network, match=placed.match)


def _stations_across(
    table: Table, graph: Path, named: Columns, k: int, when: list[int]
) -> TableSignal | None:
    """Read a table with a row for each time and a column for each node; None if it is no such."""
    stations = [c for c in range(len(table.names)) if c not in when]
    if named.id or len(stations) < 3 or (_has_repeats(table, when[0]) and len(when) == 1):
        return None
    labels = [table.names[column] for column in stations]
    network = nodes.read_network(graph, named, np.array(labels)[:, None], k, table.decimal)
    found = match(labels, network.labels)
    if 2 * found.count <= len(labels) or len(set(labels)) < len(labels):
        return None
    own = [str(name) for name, node in zip(labels, found.node, strict=True) if node >= 0]
    timeline = _timeline(table, when, named)
    size = len(timeline.moments)
    origin = f"at {size:,} times on {len(network.labels):,} nodes, {network.origin}"
    signal = _numbers(table, replace(named, values=named.values or own), set(when), origin)
    place = found.node[[stations.index(column) for column in signal.columns]]
    moment = timeline.node[:, None]
    node = np.where((place >= 0) & (moment >= 0), place * size + moment, -1)
    product = Product(Graph(network.edges, network.weights, len(network.labels)), timeline.graph)
    piece = Piece(np.arange(len(node)), node, product, moments=timeline.moments)
    return replace(signal, pieces=[piece], time=when, network=network, match=found)


def _timeline(table: Table, when: list[int], named: Columns) -> Timeline:
    return Timeline(_times(table, when, named))


def _times(table: Table, when: list[int], named: Columns) -> NDArray[np.float64]:
    moments = times.read_times(table, when, named.dates)
    if len(timeless := np.flatnonzero(np.isnan(moments)).tolist()) == len(moments):
        raise table.error("no row has a whole time; name the columns with --time")
    if timeless:
        listed = some([table.place(row) for row in timeless[:6]] + timeless[6:])
        warnings.warn(
            f"{len(timeless):,} row(s) have no time, and are left unchanged ({listed})",
            stacklevel=1,
        )
    return moments


def _columns_in_time(signal: TableSignal, named: Columns) -> Timeline | None:
    """Return the times that the columns of values are named after, if they are."""
    called = [signal.table.names[column] for column in signal.columns]
    if len(called) < FEWEST_MOMENTS or not all(map(dates.is_date, called)):
        return None
    try:
        return Timeline(dates.seconds(called, named.dates))
    except dates.DateError as error:
        raise signal.table.error(f"the header: {error}; give --dates dmy or --dates mdy") from None


def _series(table: Table, named: Columns) -> TableSignal:
    when = times.time_columns(table, named)
    if not when and not named.time and not set(named.values) & {table.names[0], "1"}:
        when = times.rising_column(table)
    moments = _times(table, when, named)
    spoken = {
        table.find(name) for name in (*named.values, named.exposure) if name and name != "all"
    }
    by = times.group_columns(table, named, moments, {*when, *spoken}) if when or named.by else []
    order = " and ".join(repr(table.names[column]) for column in when) or "the order of the rows"
    origin = f"by {order}"
    if by:
        origin += f", for each {' and '.join(repr(table.names[column]) for column in by)}"
    if not (when or named.time or named.by):
        labelled = [c for c in range(len(table.names)) if _names_rows(table, c)]
        if labelled or named.id:
            return _series_across(table, named, labelled)
    signal, pieces = _numbers(table, named, {*when, *by}, origin), []
    for name, rows in _groups(table, by):
        if not np.isnan(moments[rows]).all():
            timeline = Timeline(moments[rows] if when else np.arange(len(rows), dtype=float))
            pieces.append(Piece(rows, timeline.node, timeline.graph, name, timeline.moments))
    repeats = sum(np.count_nonzero(p.node >= 0) - p.graph.n_nodes for p in pieces)
    if repeats:
        warnings.warn(
            f"{repeats:,} row(s) have the time of another, and get the same value; "
            "if they are separate series, name the column that tells them apart with --by",
            stacklevel=1,
        )
    return replace(signal, pieces=pieces, time=when)


def _names_rows(table: Table, column: int) -> bool:
    """Whether a column gives each row a name, so that their order may mean nothing."""
    if len(table.names) == 1 or (
        table.is_numeric(column) and not names.words(table.names[column]) & names.ID
    ):
        return False
    return 2 * len(table.distinct([column])[0]) > len(table.cells)


def _series_across(table: Table, named: Columns, labelled: list[int]) -> TableSignal:
    """Read each named row as a series, provided that the columns are named after times."""
    if sum(map(dates.is_date, table.names)) >= FEWEST_MOMENTS:
        signal = _numbers(table, named, set(labelled), "as one series a row")
        if (timeline := _columns_in_time(signal, named)) is not None:
            called = table.cells[:, labelled[0] if labelled else 0].tolist()
            node, graph, moments = timeline.node[None], timeline.graph, timeline.moments
            pieces = [Piece(np.array([r]), node, graph, n, moments) for r, n in enumerate(called)]
            return replace(signal, pieces=pieces)
    raise table.error(
        "has no coordinates and no times; give a file of edges or coordinates with --graph, name "
        "the columns with --coordinates, --latitude and --longitude, or --time, or give "
        f"--time {times.ROWS} to take the rows in their order"
    )


def _groups(table: Table, by: list[int]) -> list[tuple[str, NDArray[np.intp]]]:
    """List the rows of each series, which letter case and leading zeros do not tell apart."""
    key = np.zeros(len(table.cells), np.int64)
    for column in by:
        labels, which = table.distinct([column])
        forms = np.unique([str(loose(label)) for label in labels], return_inverse=True)[1]
        key = np.unique(key * len(labels) + forms[which[:, 0]], return_inverse=True)[1]
    order = np.argsort(key, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(key[order])) + 1)
    return [(" ".join(table.cells[rows[0], by].tolist()), rows) for rows in groups]
