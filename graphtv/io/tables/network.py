"""The files that say which nodes are neighbours: edge lists, GraphML, GML, Matrix Market."""

import ast
import io
import operator
import re
import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from xml.parsers import expat

import numpy as np
from numpy.typing import NDArray

from graphtv.graphs.labels import loose, match
from graphtv.graphs.networks import networkx_edges
from graphtv.io.errors import FileError, reading
from graphtv.io.tables import columns
from graphtv.io.tables.table import Table
from graphtv.io.tables.text import legible, read_text
from graphtv.limits import NODES

_BANNER = re.compile(
    r"%%?matrixmarket matrix (coordinate|array) (real|double|integer|pattern) (general|symmetric)"
)


@dataclass(frozen=True)
class Network:
    """Edges as a file lists them, loops and repeats included."""

    labels: Sequence[Hashable]
    edges: NDArray[np.integer]
    weights: NDArray[np.float64] | None
    origin: str
    """What the edges were taken from, for the user to check."""


def from_edge_list(table: Table, named: columns.Columns, ids: np.ndarray) -> Network:
    """Take the edges from a table with one a row. A row with one end empty is a lone node."""
    ends = columns.end_columns(table, named, ids)
    labels, edges = table.distinct(ends)
    if labels[0] == "":
        labels, edges = labels[1:], edges - 1
    whole = (edges[:, 0] >= 0) & (edges[:, 1] >= 0)
    if not whole.any():
        raise table.error("no row has both ends of an edge; check --source and --target")
    origin = "edges from {!r} to {!r}".format(*(table.names[c] for c in ends))
    weights = None
    if not table.has_header and table.cells[0, -1].startswith("{"):
        weights = _attribute_weights(table, named.weight or "weight")
    elif (weight := columns.weight_column(table, named.weight, ends)) is not None:
        weights = table.amounts(weight, "the weight")
        if (empty := np.flatnonzero(np.isnan(weights) & whole)).size:
            raise table.error("no weight; fill it in, or give --weight none", empty[0], weight)
        origin += f" weighted by {table.names[weight]!r}"
    if not whole.all():
        edges, weights = edges[whole], None if weights is None else weights[whole]
    return Network(labels, edges, weights, origin)


def _attribute_weights(table: Table, name: str) -> NDArray[np.float64]:
    """Read the weights from the dictionaries that `networkx.write_edgelist` leaves."""
    weights = np.ones(len(table.cells))
    for row, cell in enumerate(table.cells[:, -1]):
        try:
            if cell != "{}":
                plain = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", cell)
                weights[row] = float(ast.literal_eval(plain).get(name, 1))
        except Exception:  # What `literal_eval` raises on bad text is open-ended.
            weights[row] = np.nan
        if not 0 <= weights[row] < np.inf:
            raise table.error(f"{cell[:40]!r} gives no {name} of 0 or more; correct it", row)
    return weights


def read_markup(path: Path, named: columns.Columns, ids: np.ndarray) -> Network:
    """Read GraphML or GML. A node's label is its id, label or name: the one that `ids` use."""
    import networkx as nx

    is_gml = path.suffix.lower() == ".gml"
    with reading(path, "GML" if is_gml else "GraphML"):
        if is_gml:
            content = legible(read_text(path).content)
            for kind in ("node", "edge"):
                NODES.check(sum(1 for _ in re.finditer(rf"\b{kind}\s*\[", content)), path)
            if not re.search(r"\bmultigraph\s", content):  # Or a repeated edge is refused.
                content = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", content, count=1)
            network = nx.parse_gml(content, label=None)
        else:
            _check_size(path)
            network = nx.read_graphml(path)
    NODES.check(max(len(network), network.number_of_edges()), path)
    weight = None if (named.weight or "").lower() == "none" else named.weight or "weight"
    if (default := network.graph.get("edge_default", {}).get(weight)) is not None:
        for *_, attributes in network.edges(data=True):
            attributes.setdefault(weight, default)
    try:
        edges, weights, keys = networkx_edges(network, weight)
    except ValueError as error:
        raise FileError(path, f"{error}; correct it, or give --weight none") from error
    options = {
        name: [
            str(key if name == "id" else data.get(name, "")) for key, data in network.nodes.items()
        ]
        for name in (["label", "name", "id"] if is_gml else ["id", "label", "name"])
    }
    known = list(set(ids.ravel().tolist()))
    name = max(
        (name for name, labels in options.items() if len(set(labels) - {""}) == len(keys)),
        key=lambda name: match(known, options[name]).count,
        default="id",
    )
    return Network(options[name], edges, weights, f"edges between nodes known by their {name}")


def _check_size(path: Path) -> None:
    """Count GraphML's nodes and edges as they go by, before anything is built of them."""
    counts, most, parser = {"node": 0, "edge": 0}, NODES.value, expat.ParserCreate()

    def count(name: str, attributes: object) -> None:
        if (kind := name.rpartition(":")[2]) in counts:
            counts[kind] += 1
            if counts[kind] > most:
                NODES.check(counts[kind], path)

    if path.stat().st_size > len("<node/>") * most:
        parser.StartElementHandler = count
        with path.open("rb") as file:
            parser.ParseFile(file)


def read_matrix_market(path: Path, named: columns.Columns, ids: np.ndarray) -> Network:
    """Read an adjacency matrix. Its nodes are 1 to N, or 0 to N − 1 if `ids` has 0 and not N."""
    with reading(path, "Matrix Market"):
        rows, edges, weights = _entries(path)
    if (named.weight or "").lower() == "none":
        weights = (weights != 0).astype(np.float64)
    weights[edges[:, 0] == edges[:, 1]] = 0
    if (bad := np.flatnonzero(~(weights >= 0) | np.isinf(weights))).size:
        raise FileError(
            path,
            f"entry {tuple((edges[bad[0]] + 1).tolist())} is {weights[bad[0]]:g}; weights must "
            "be finite and 0 or more, or give --weight none",
        )
    numbers = [
        {int(form) for cell in column if re.fullmatch(r"\d{1,18}", form := str(loose(cell)))}
        for column in ids.T.tolist()
    ]
    own = max(numbers, key=len)
    first = 0 if 0 in own and rows not in own else 1
    # Only nodes with an edge or a value are listed: the header alone may claim any number.
    wanted = np.array([n - first for n in own if 0 <= n - first < rows], np.int64)
    nodes = np.union1d(edges, wanted)
    labels = [str(node + first) for node in nodes.tolist()]
    return Network(labels, np.searchsorted(nodes, edges), weights, f"nodes numbered from {first}")


def _entries(path: Path) -> tuple[int, NDArray[np.int64], NDArray[np.float64]]:
    """Return a matrix's size and entries. `scipy.io.mmread` can crash on a damaged file."""
    lines = io.StringIO(read_text(path).content, newline=None)
    banner = _BANNER.fullmatch(" ".join(lines.readline().lower().split()))
    if not banner:
        raise FileError(path, "line 1: no header of a real Matrix Market matrix; export it again")
    layout, field, symmetry = banner.groups()
    size = next((line for line in lines if line.strip() and not line.startswith("%")), "")
    rows, width, *stated = map(int, size.split())
    if rows != width:
        raise FileError(path, f"is {rows}×{width}; an adjacency matrix is square")
    if layout == "coordinate":
        shape = (stated[0], 2 if field == "pattern" else 3)
    else:
        shape = (rows * rows if symmetry == "general" else rows * (rows + 1) // 2, 1)
    NODES.check(max(rows, shape[0]), path)
    with warnings.catch_warnings(action="ignore"):  # About a body that is empty.
        body = np.loadtxt(lines, comments="%", ndmin=2)
    if body.size != shape[0] * shape[1] or len(body) != shape[0]:
        raise FileError(path, f"does not hold the {shape[0]:,} entries it states; copy it again")
    body = body.reshape(shape)
    if layout == "array":
        ends = np.triu_indices(rows, -rows if symmetry == "general" else 0)
        return rows, np.column_stack(ends[::-1])[body[:, 0] != 0], body[body != 0]
    edges = body[:, :2] - 1
    if (bad := np.flatnonzero((edges != np.clip(edges.round(), 0, rows - 1)).any(axis=1))).size:
        raise FileError(path, f"entry {bad[0] + 1} is not in rows and columns 1 to {rows}; mend it")
    return rows, edges.astype(np.int64), np.ones(len(body)) if field == "pattern" else body[:, 2]


def in_label_order(network: Network) -> Network:
    """Renumber the nodes by label, so that the order of a file's rows leaves no trace."""
    names = list(map(str, network.labels))
    if all(map(operator.le, names, names[1:])):
        return network
    order = sorted(range(len(network.labels)), key=names.__getitem__)
    rank = np.argsort(order).astype(np.int32)
    return replace(network, labels=[network.labels[n] for n in order], edges=rank[network.edges])


READERS = {
    ".graphml": read_markup,
    ".xml": read_markup,
    ".gml": read_markup,
    ".mtx": read_matrix_market,
}
"""Readers by extension. Any other file is read as a table."""
