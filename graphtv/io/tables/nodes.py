"""A table's values, placed on the nodes of a network by their ids, places or shapes."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from graphtv.graphs.knn import knn_edges
from graphtv.graphs.labels import Match, match, some
from graphtv.graphs.shapes import shape_edges
from graphtv.io.tables import columns, names
from graphtv.io.tables.columns import Columns
from graphtv.io.tables.formats import read_table
from graphtv.io.tables.network import READERS, Network, from_edge_list, in_label_order
from graphtv.io.tables.table import Table


@dataclass(frozen=True)
class Nodes:
    """Where the rows of a table lie in a network."""

    network: Network
    match: Match
    node: NDArray[np.intp]
    """Each row's, or −1."""
    taken: set[int]
    """The columns that said so."""


def by_position(table: Table, named: Columns, k: int) -> Nodes | None:
    """Join rows by their own shapes or coordinates; None if they have neither."""
    taken = {*([table.find(named.id)] if named.id else table.called(names.ID))}
    places, metric = columns.place_columns(table, named)
    is_map = table.shapes is not None and not named.of_places
    if not (is_map or places):
        return None
    labels = [table.place(row) for row in range(len(table.cells))]
    if is_map:
        network = _from_shapes(table, labels, k)
    else:
        taken.update(places)
        others = {*taken, *columns.weighing_columns(table, named)}
        ties = table.cells[:, columns.value_columns(table, named.values, others)]
        network = _from_places(table, places, metric, labels, ties, k)
    found = match(labels, network.labels)
    return Nodes(network, found, found.node, taken)


def by_id(
    table: Table, graph: Path, named: Columns, k: int, times: list[int], repeated: bool
) -> Nodes:
    """Find the rows in a file of edges, shapes or places. Ids may be `repeated` over `times`."""
    if len(table.names) == 1:
        raise table.error("has only one column; with --graph it needs one of ids too")
    candidates = columns.id_candidates(table, named.id or next(iter(named.by), None))
    candidates = [c for c in candidates if c not in times] or candidates
    network = read_network(graph, named, table.cells[:, candidates], k, table.decimal)
    key = columns.id_column(table, candidates, network.labels)
    labels, which = table.distinct([key]) if repeated else (_ids(table, key), None)
    found = match(labels, network.labels)
    if not found.count:
        raise table.error(
            f"no id ({some(labels, 3)}) is in {graph} ({some(network.labels, 3)}); check the "
            "files, or name the columns with --id, --source and --target",
            column=key,
        )
    network = replace(network, origin=f"{network.origin}, ids in {table.names[key]!r}")
    return Nodes(network, found, found.node if which is None else found.node[which[:, 0]], {key})


def read_network(
    path: Path, named: Columns, ids: np.ndarray, k: int, decimal: str | None
) -> Network:
    """Read any file of edges, shapes or coordinates. `ids` are the cells that may label nodes."""
    return in_label_order(_read_network(path, named, ids, k, decimal))


def _read_network(
    path: Path, named: Columns, ids: np.ndarray, k: int, decimal: str | None
) -> Network:
    if reader := READERS.get(path.suffix.lower()):
        return reader(path, named, ids)
    table = read_table(path, expect=named.of_edges + named.of_places, decimal=decimal)
    if table.shapes is not None and not (named.of_places or named.of_edges):
        key = columns.id_column(table, columns.id_candidates(table, None), _distinct(ids))
        return _from_shapes(table, _ids(table, key), k)
    if len(table.names) == 1:
        raise table.error("has only one column; it needs the two ends of each edge")
    if named.of_places or not (named.of_edges or columns.called_ends(table)):
        places, metric = columns.place_columns(table, replace(named, values=()))
        if places:
            candidates = [c for c in columns.id_candidates(table, None) if c not in places]
            if not candidates:
                raise table.error("has coordinates but no ids; add the ids that the values have")
            key = columns.id_column(table, candidates, _distinct(ids))
            return _from_places(table, places, metric, _ids(table, key), table.cells[:, [key]], k)
    return from_edge_list(table, named, ids)


def _distinct(cells: np.ndarray) -> list[str]:
    return list(set(cells.ravel().tolist()))


def _from_shapes(table: Table, labels: list[str], k: int) -> Network:
    edges, how = shape_edges(table.shapes, k)
    return Network(labels, edges, None, how)


def _ids(table: Table, column: int) -> list[str]:
    """Return a column of distinct ids. A row without one is called by its line."""
    cells = table.cells[:, column].tolist()
    if all(cells) and len(set(cells)) == len(cells):
        return cells
    rows: dict[str, int] = {}
    for row, cell in enumerate(cells):
        first = rows.setdefault(cell or f"{table.path.name} {table.place(row)}", row)
        if first != row:
            raise table.error(
                f"the id {cell!r} is also on {table.place(first)}; keep one row for each, "
                "name another column with --id, or name the column of times with --time",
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
