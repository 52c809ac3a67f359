"""A pandas frame, from a format whose columns have types, as a `Table`."""

from collections.abc import Callable
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from graphtv.io.errors import FileError
from graphtv.io.tables.table import TEXT, Table
from graphtv.limits import NODES


def as_table(path: Path, frame: Any, decimal: str | None, source: Any, **more: Any) -> Table:
    """Spell each cell as text, and keep the columns of numbers as they are."""
    if not frame.size:
        raise FileError(path, "has no rows or no columns of data; check the export")
    NODES.check(len(frame), path)
    content, typed = np.full(frame.shape, "", TEXT), {}
    for place in range(frame.shape[1]):
        column = frame.iloc[:, place]
        known = column.notna().to_numpy()
        first = column[known].iloc[0] if known.any() else ""
        if column.dtype.kind in "iuf" or isinstance(first, Decimal):
            typed[place] = np.full(len(frame), np.nan)
            typed[place][known] = column[known].to_numpy(np.float64)
        if isinstance(first, bytes):  # Such as a geometry, which is no name and no number.
            continue
        if getattr(column.dtype, "tz", None):
            column = column.dt.tz_convert(None)
        spelled = np.array(column[known].astype(str).tolist(), TEXT)
        content[known, place] = np.strings.strip(spelled)
    names, rows = list(map(str, frame.columns)), np.arange(1, len(frame) + 1)
    return Table(path, names, True, content, rows, decimal, source, typed=typed, **more)


def choose_part(path: Path, parts: list[str], named: str | None, size: Callable[[str], int]) -> str:
    """Return the sheet or layer that was named, or else the first of the largest `size`."""
    if named is None:
        return max(parts, key=size) if len(parts) > 1 else parts[0]
    found = [p for p in parts if p == named] or [p for p in parts if p.lower() == named.lower()]
    if not found:
        raise FileError(path, f"has no sheet or layer {named!r}; choose from {', '.join(parts)}")
    return found[0]
