"""Which columns of a table tell the time, what they say, and which tell series apart."""

import re

import numpy as np
from numpy.typing import NDArray

from graphtv.io.tables import cells, names
from graphtv.io.tables.columns import Columns
from graphtv.io.tables.table import Table
from graphtv.tasks.kinds import dates

ROWS = "rows"
"""As the name of the time column: take the rows in their order."""


def time_columns(table: Table, named: Columns) -> list[int]:
    """Return the time columns: dates, perhaps with a clock beside them, or numbers so called."""
    if named.time:
        by_rows = list(named.time) == [ROWS] and not table.called({ROWS})
        return [] if by_rows else [table.find(name) for name in named.time]
    spoken = {table.find(name) for name in named.of_values if name != "all"}
    free = [c for c in range(len(table.names)) if c not in spoken]
    samples = {c: _sample(table, c) for c in free}
    dated = [c for c in free if _holds_dates(samples[c], _is_called_time(table, c))]
    clocks = [c for c in dated if dates.is_clock(samples[c][0])]
    days = [c for c in dated if c not in clocks]
    if len(days) > 1:  # Such as start and end, or the date of the export in every row.
        days = [max(days, key=lambda c: (len(set(samples[c])), _is_called_time(table, c)))]
    if days:
        hours = [c for c in table.called({"hour"}) if c in free]
        return days + ([] if ":" in samples[days[0]][0] else (clocks or hours)[:1])
    parts = [c for part in names.CLOCKWORK for c in table.called({part})[:1] if c in free]
    if len(parts) > 1 and names.plain(table.names[parts[0]]) == "year":
        return parts
    numeric = [c for c in range(len(table.names)) if table.is_numeric(c)]
    called = [c for c in numeric if c in free and _is_called_time(table, c)]
    called = called or [c for c in table.called(names.STEP) if c in numeric and c in free]
    return clocks[:1] or (called[:1] if len(numeric) > 1 else [])


def rising_column(table: Table) -> list[int]:
    """Return the first column if it is an axis, such as depth: numbers in order, and no ids."""
    is_id = names.words(table.names[0]) & names.ID
    if len(table.names) < 2 or len(table.cells) < 5 or is_id or not table.is_numeric(0):
        return []
    steps = np.diff(table.numbers(0))
    return [0] if (steps > 0).all() or (steps < 0).all() else []


def read_times(table: Table, columns: list[int], order: str | None) -> NDArray[np.float64]:
    """Return each row's time, NaN where it has none: seconds if the cells are dates."""
    if not columns:
        return np.arange(len(table.cells), dtype=np.float64)
    first, sample = columns[0], _sample(table, columns[0])
    if not sample:
        raise table.error("has no times; name another column with --time", column=first)
    if not _holds_dates(sample, True) and table.is_numeric(first):
        return table.numbers(first) if len(columns) == 1 else _from_parts(table, columns, order)
    times = np.zeros(len(table.cells))
    for column in columns:
        if column != first and table.is_numeric(column):
            times += 3600 * table.numbers(column)
            continue
        labels, which = table.distinct([column])
        try:
            times += dates.seconds(["" if cells.is_missing(c) else c for c in labels], order)[
                which[:, 0]
            ]
        except dates.DateError as error:
            cure = "correct it, or name another column with --time"
            cure = (
                "say which comes first with --dates dmy or --dates mdy"
                if error.is_ambiguous
                else cure
            )
            row = int(np.argmax(which[:, 0] == error.row))
            raise table.error(f"{error}; {cure}", row, column) from None
    return times


def group_columns(
    table: Table, named: Columns, times: NDArray[np.float64], taken: set[int]
) -> list[int]:
    """Return the columns that tell series apart: as named, or the one that explains repeats."""
    if named.by:
        return [] if list(named.by) == ["none"] else [table.find(name) for name in named.by]
    moments, moment = np.unique(times, return_inverse=True)
    if len(moments) > 0.75 * len(times):
        candidates = [c for c in table.called(names.ID | names.SERIES) if c not in taken]
    else:
        candidates = [c for c in range(len(table.names)) if c not in taken]
        candidates = [c for c in candidates if not table.is_numeric(c) or _is_label(table, c)]
    for column in candidates:
        labels, which = table.distinct([column])
        pairs = len(np.unique(moment * len(labels) + which[:, 0]))
        if 1 < len(labels) <= len(times) / 3 and pairs >= 0.98 * len(times):
            return [column]
    return []


def _is_label(table: Table, column: int) -> bool:
    return bool(names.words(table.names[column]) & (names.ID | names.SERIES))


def _from_parts(table: Table, columns: list[int], order: str | None) -> NDArray[np.float64]:
    """Read a year, month, day, hour and so on, each from a column of its own."""
    called = [names.plain(table.names[column]) for column in columns]
    roles = called if set(called) <= set(names.CLOCKWORK) else names.CLOCKWORK
    parts = {}
    for role, column in zip(roles, columns, strict=False):
        if role == "month" and not table.is_numeric(column):
            spelled = [f"1 {cell} 1970" for cell in table.cells[:, column].tolist()]
            moments = dates.seconds(spelled, order).astype("datetime64[s]")
            parts[role] = moments.astype("datetime64[M]").astype(np.float64) + 1
        else:
            parts[role] = table.numbers(column)
    months = (
        12 * (parts.get("year", 1970) - 1970)
        + parts.get("month", 1)
        - 1
        + np.zeros(len(table.cells))
    )
    first = np.nan_to_num(months).astype(np.int64).astype("datetime64[M]").astype("datetime64[D]")
    hours = 24 * (first.astype(np.int64) + 0 * months + parts.get("day", 1) - 1)
    return (
        3600 * (hours + parts.get("hour", 0)) + 60 * parts.get("minute", 0) + parts.get("second", 0)
    )


def _sample(table: Table, column: int) -> list[str]:
    spread = table.cells[:: 1 + len(table.cells) // 40, column].tolist()
    return [cell for cell in spread if not cells.is_missing(cell)]


def _is_called_time(table: Table, column: int) -> bool:
    return bool(names.words(table.names[column]) & names.TIME)


def _holds_dates(sample: list[str], is_called_time: bool) -> bool:
    """Whether most cells are dates. A number such as 20241231 is one only under such a name."""
    dated = sum(
        dates.is_date(cell)
        and (not cells.is_number(cell) or bool(is_called_time and re.fullmatch(r"\d+", cell)))
        for cell in sample
    )
    return 2 * dated > len(sample)


def are_dates(table: Table, columns: list[int]) -> bool:
    """Tell whether `read_times` gives seconds since 1970."""
    return len(columns) > 1 or any(_holds_dates(_sample(table, c), True) for c in columns)
