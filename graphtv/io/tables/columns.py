"""Which column plays which role: as the user says, or where it is obvious."""

from collections.abc import Hashable, Sequence, Set
from dataclasses import dataclass

import numpy as np

from graphtv.graphs.labels import loose, match, some
from graphtv.io.tables import cells, names
from graphtv.io.tables.table import Table
from graphtv.tasks.kinds import dates


@dataclass(frozen=True)
class Columns:
    """The columns that the user named. The others are looked for."""

    id: str | None = None
    values: Sequence[str] = ()
    confidence: str | None = None
    source: str | None = None
    target: str | None = None
    weight: str | None = None
    coordinates: Sequence[str] = ()
    latitude: str | None = None
    longitude: str | None = None
    time: Sequence[str] = ()
    by: Sequence[str] = ()
    exposure: str | None = None
    dates: str | None = None
    """The order of day, month and year."""
    sheet: str | None = None

    @property
    def of_places(self) -> list[str]:
        """The named columns of coordinates."""
        return [name for name in (*self.coordinates, self.latitude, self.longitude) if name]

    @property
    def of_edges(self) -> list[str]:
        """The named ends of edges."""
        return [name for name in (self.source, self.target) if name]

    @property
    def of_values(self) -> list[str]:
        """The named columns that belong to the table of values."""
        named = self.id, *self.values, self.confidence, self.exposure, *self.time, *self.by
        return [name for name in named if name]


def id_candidates(table: Table, named: str | None) -> list[int]:
    """Return the columns that could hold ids: those without fractions."""
    if named:
        return [table.find(named)]
    whole = [
        column
        for column, sample in enumerate(table.cells[:200].T.tolist())
        if not any(cells.is_number(c) and set(str(loose(c))) & set(".,") for c in sample)
    ]
    called = table.mentioning(names.ID)
    numeric = [c for c in range(len(table.names)) if c not in called and table.is_numeric(c)]
    # The only column of numbers holds the values, even if they happen to look like ids.
    return sorted({0, *whole, *called} - set(numeric if len(numeric) == 1 else [])) or [0]


def id_column(table: Table, candidates: list[int], nodes: Sequence[Hashable]) -> int:
    """Return the candidate that matches most of `nodes`, favouring one that is called an id."""
    if len(candidates) == 1:
        return candidates[0]
    counts = {c: match(list(set(table.cells[:, c].tolist())), nodes).count for c in candidates}
    called, best = table.mentioning(names.ID), max(counts.values())
    return max(
        candidates,
        key=lambda c: (c in called and 2 * counts[c] >= best, counts[c], bool(table.names[c])),
    )


def value_columns(table: Table, named: Sequence[str], taken: Set[int | None]) -> list[int]:
    """Return the columns to restore: the only one with numbers, or a series such as hours."""
    if (named and list(named) != ["all"]) or (named and table.called({"all"})):
        chosen = list(dict.fromkeys(map(table.find, named)))
        if clash := {column for column in chosen if column in taken}:
            raise table.error(
                "holds ids, times, coordinates or weights, not values", None, min(clash)
            )
        return chosen
    free = [c for c in range(len(table.names)) if c not in taken]
    numeric = [c for c in free if table.is_numeric(c)]
    # Further ids, coordinates and the unnamed index of pandas or R are numbers, but not values.
    aside = {c for c in numeric if names.words(table.names[c]) & names.CODE}
    aside.update(table.called({"", "index", "unnamed: 0", "__index_level_0__"}))
    aside.update(obvious_places(table)[0])
    numeric = [c for c in numeric if c not in aside] or numeric
    if not numeric:
        cure = "name one with --columns" if free else "name the id column with --id"
        raise table.error(f"has no column of numbers to restore among {some(table.names)}; {cure}")
    if named or len({names.pattern(table.names[c]) for c in numeric}) == 1:
        return numeric
    if len(dated := [c for c in numeric if dates.is_date(table.names[c])]) > 1:
        return dated
    if len(called := [c for c in table.called(names.VALUE) if c in numeric]) == 1:
        return called
    raise table.error(
        f"has several columns of numbers ({some([table.names[c] for c in numeric], 8)}); "
        "name those to restore with --columns A,B, or give --columns all"
    )


def weighing_columns(table: Table, named: Columns) -> tuple[int | None, int | None]:
    """Return the columns of confidence and of exposure."""
    trust = [table.find(named.confidence)] if named.confidence else table.called(names.CONFIDENCE)
    if not named.confidence and names.CONFIDENCE & set(map(names.plain, named.values)):
        trust = []
    return trust[0] if trust else None, table.find(named.exposure) if named.exposure else None


def obvious_places(table: Table) -> tuple[list[int], str]:
    """Return the columns that are called coordinates, if any, and their metric."""
    latitude, longitude = table.mentioning(names.LATITUDE), table.mentioning(names.LONGITUDE)
    if len(latitude) == len(longitude) == 1 and latitude != longitude:
        return latitude + longitude, "great-circle"
    for axes in names.PLANES:
        found = [table.called({axis}) for axis in axes]
        # Beside x and y alone, z is what was measured there.
        is_value = len(axes) == 3 and sum(map(table.is_numeric, range(len(table.names)))) == 3
        if all(len(columns) == 1 for columns in found) and not is_value:
            return [columns[0] for columns in found], "euclidean"
    return [], "euclidean"


def place_columns(table: Table, named: Columns) -> tuple[list[int], str]:
    """Return the columns of coordinates, if any, and their metric."""
    if named.latitude and named.longitude and not named.coordinates:
        return [table.find(named.latitude), table.find(named.longitude)], "great-circle"
    if named.latitude or named.longitude:
        raise table.error("give --latitude and --longitude together, and without --coordinates")
    columns, metric = obvious_places(table)
    chosen = [table.find(name) for name in named.coordinates]
    if chosen and sorted(chosen) != sorted(columns):
        return chosen, "euclidean"
    if not chosen:  # A column that is named as a value is no coordinate.
        values = table.called({names.plain(name) for name in named.values})
        columns = columns[:2] if set(columns[2:]) & set(values) else columns
    return columns, metric


def called_ends(table: Table) -> list[int]:
    """Return the two columns that are called the ends of edges, or none."""
    source, target = table.mentioning(names.SOURCE), table.mentioning(names.TARGET)
    return source + target if len(source) == len(target) == 1 and source != target else []


def end_columns(table: Table, named: Columns, ids: np.ndarray) -> list[int]:
    """Return the two columns of an edge list that hold its nodes, given the cells of `ids`."""
    if len(named.of_edges) == 2:
        return [table.find(name) for name in named.of_edges]
    if named.of_edges:
        raise table.error("give --source and --target together")
    if called := called_ends(table):
        return called
    free = [c for c in range(len(table.names)) if c not in table.called(names.WEIGHT | {""})]
    if len(table.names) == 2 or (not table.has_header and len(free) > 1):
        return [0, 1]
    if len(free) > 2:
        known = {loose(cell) for cell in set(ids.ravel().tolist())} - {""}
        sample = table.cells[:: 1 + len(table.cells) // 50_000]
        counts = {c: len(known & set(map(loose, set(sample[:, c].tolist())))) for c in free}
        second = sorted(counts.values())[-2]
        free = [c for c in free if counts[c] and 2 * counts[c] >= second]
    if len(free) > 2:
        free = [c for c in free if names.words(table.names[c]) & names.ID]
    if len(free) != 2:
        raise table.error(
            f"cannot tell which two of {some(table.names, 8)} hold the ids of the values; "
            "name them with --source and --target"
        )
    return free


def weight_column(table: Table, named: str | None, ends: list[int]) -> int | None:
    """Return the column called weight, or the third of a list without a header."""
    if named:
        return None if named.lower() == "none" else table.find(named)
    found = table.mentioning(names.WEIGHT) if table.has_header else [2][: len(table.names) - 2]
    found = [c for c in found if c not in ends and (table.has_header or table.is_numeric(c))]
    if len(found) > 1:
        raise table.error("has several columns of weights; name one with --weight")
    return found[0] if found else None
