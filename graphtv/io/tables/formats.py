"""Reading and writing a table in the format that its extension names."""

import importlib
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphtv.io.errors import FileError
from graphtv.io.tables import DELIMITED, FORMATS, delimited
from graphtv.io.tables.table import Table


def _module(path: Path) -> Any:
    name = FORMATS.get(path.suffix.lower(), "delimited")
    return importlib.import_module(f"graphtv.io.tables.{name}")


def read_table(
    path: Path, *, expect: Collection[str] = (), decimal: str | None = None, part: str | None = None
) -> Table:
    """Read a table. `expect` are names in its header, and `part` is its sheet or layer."""
    return _module(path).read(path, expect, decimal, part)


def check_fit(source: Path, destination: Path) -> None:
    """Refuse an output that is neither text nor of the input's own kind."""
    own = FORMATS.get(source.suffix.lower())
    fitting = [suffix for suffix in FORMATS if FORMATS[suffix] == own or suffix in DELIMITED]
    if own == "xlsx":  # The two differ in whether they may hold macros.
        fitting = [*DELIMITED, source.suffix.lower()]
    if destination.suffix.lower() not in fitting:
        problem = f"cannot hold a table from a {source.suffix} file; use {' '.join(fitting)}"
        raise FileError(destination, problem)


def write_table(
    table: Table,
    path: Path,
    columns: list[int],
    values: NDArray[np.floating],
    *,
    keep_formulas: bool = False,
) -> int:
    """Write `table` with `values`, (rows, len(columns)), in `columns`.

    A cell whose value is NaN or unchanged stays as it is. In a text file, text that a spreadsheet
    would run as a formula gets an apostrophe in front, unless `keep_formulas`; the number of such
    cells is returned.
    """
    new = {column: values[:, at].astype(np.float64) for at, column in enumerate(columns)}
    if _module(path) is delimited:
        return delimited.write(table, path, new, keep_formulas)
    _module(path).write(table, path, new)
    return 0
