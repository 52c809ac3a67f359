"""A table's values, placed on the nodes of a graph by their ids."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from graphtv.graphs.knn import knn_edges
from graphtv.graphs.labels import Match, match, some
from graphtv.io.tables import columns, names
from graphtv.io.tables.columns import Columns
from graphtv.io.tables.network import READERS, Network, from_edge_list, in_label_order
from graphtv.io.tables.table import Table, read_table
from graphtv.io.tables.write import write_table


@dataclass(frozen=True)
class TableSignal:
    """The values of a table, and the graph that they lie on."""

    table: Table
    columns: list[int]
    network: Network
    match: Match
    """Each row's node."""
    values: NDArray[np.float64]
    """(nodes, columns), NaN where missing."""
    confidence: NDArray[np.float64] | None

    def write(self, path: Path, values: np.ndarray, *, keep_formulas: bool = False) -> int:
        """Write the table with new `values` for the nodes. See `write_table`."""
        rows = values.reshape(self.values.shape)[self.match.node]
        rows[self.match.node < 0] = np.nan
        return write_table(self.table, path, self.columns, rows, keep_formulas=keep_formulas)


def read_signal(
    path: Path,
    graph: Path | None = None,
    named: Columns | None = None,
    *,
    k: int = 6,
    decimal: str | None = None,
) -> TableSignal:
    """Read a table of values and its `graph`: edges, or coordinates whose `k` nearest are joined.

    Without `graph`, the coordinates are columns of the table itself.
    """
    named = named or Columns()
    table = read_table(path, expect=named.of_values + named.of_places, decimal=decimal)
    trust = [table.find(named.confidence)] if named.confidence else table.called(names.CONFIDENCE)
    if not named.confidence and names.CONFIDENCE & set(map(names.plain, named.values)):
        trust = []
    if graph is None:
        places, metric = columns.place_columns(table, named)
        if not places:
            raise table.error(
                "has no coordinates; give a file of edges or coordinates with --graph, or name "
                "the columns with --coordinates, or --latitude and --longitude"
            )
        taken = [*places, *([table.find(named.id)] if named.id else table.called(names.ID))]
        chosen = columns.value_columns(table, named.values, {*taken, *trust})
        labels = [f"line {line}" for line in table.lines.tolist()]
        network = _from_places(table, places, metric, labels, table.cells[:, chosen], k)
    else:
        candidates = columns.id_candidates(table, named.id)
        network = _read_network(graph, named, table.cells[:, candidates], k, decimal)
        network = in_label_order(network)
        key = columns.id_column(table, candidates, network.labels)
        labels = _ids(table, key)
        network = replace(network, origin=f"{network.origin}, ids in {table.names[key]!r}")
    found = match(labels, network.labels)
    if graph is not None:
        if not found.count:
            raise table.error(
                f"no id ({some(labels, 3)}) is in {graph} ({some(network.labels, 3)}); check the "
                "files, or name the columns with --id, --source and --target",
                column=key,
            )
        chosen = columns.value_columns(table, named.values, {key, *trust})

    def on_nodes(rows: NDArray[np.float64]) -> NDArray[np.float64]:
        nodes = np.full((len(network.labels), *rows.shape[1:]), np.nan)
        nodes[found.node[found.node >= 0]] = rows[found.node >= 0]
        return nodes

    values = on_nodes(np.column_stack([table.numbers(column) for column in chosen]))
    if np.isnan(values).all():
        raise table.error("no row that is in the graph has a value; check the columns")
    confidence = None
    if trust:
        confidence = np.nan_to_num(on_nodes(table.amounts(trust[0], "the confidence")))
        network = replace(network, origin=f"{network.origin}, trusted by {table.names[trust[0]]!r}")
    return TableSignal(table, chosen, network, found, values, confidence)


def _read_network(
    path: Path, named: Columns, ids: np.ndarray, k: int, decimal: str | None
) -> Network:
    """Read any file of edges or coordinates. `ids` are the columns that may label its nodes."""
    if reader := READERS.get(path.suffix.lower()):
        return reader(path, named, ids)
    table = read_table(path, expect=named.of_edges + named.of_places, decimal=decimal)
    if named.of_places or not (named.of_edges or columns.called_ends(table)):
        places, metric = columns.place_columns(table, replace(named, values=()))
        if places:
            candidates = [c for c in columns.id_candidates(table, None) if c not in places]
            if not candidates:
                raise table.error("has coordinates but no ids; add the ids that the values have")
            key = columns.id_column(table, candidates, list(set(ids.ravel().tolist())))
            return _from_places(table, places, metric, _ids(table, key), table.cells[:, [key]], k)
    return from_edge_list(table, named, ids)


def _ids(table: Table, column: int) -> list[str]:
    """Return a column of distinct ids. A row without one is called by its line."""
    rows: dict[str, int] = {}
    for row, cell in enumerate(table.cells[:, column].tolist()):
        first = rows.setdefault(cell or f"{table.text.path.name} line {table.lines[row]}", row)
        if first != row:
            raise table.error(
                f"the id {cell!r} is also on line {table.lines[first]}; keep one row for each, "
                "or name another column with --id",
                row,
                column,
            )
    return list(rows)


def _from_places(
    table: Table, places: list[int], metric: str, labels: list[str], ties: np.ndarray, k: int
) -> Network:
    """Join the rows that have coordinates to their `k` nearest. The text `ties` orders equals."""
    points = np.column_stack([table.numbers(column) for column in places])
    if metric == "great-circle" and (bad := np.flatnonzero(np.abs(points[:, 0]) > 90)).size:
        raise table.error(
            f"{points[bad[0], 0]:g} is no latitude in degrees; check --latitude and --longitude",
            bad[0],
            places[0],
        )
    located = np.flatnonzero(~np.isnan(points).any(axis=1)).tolist()
    if not located:
        raise table.error("no row has all its coordinates; check the columns", column=places[0])
    located.sort(key=lambda row: (points[row].tolist(), ties[row].tolist()))
    edges, _ = knn_edges(points[located], k, metric=metric)
    origin = f"{k} nearest by {' and '.join(repr(table.names[c]) for c in places)}"
    return Network([labels[row] for row in located], edges, None, origin)
