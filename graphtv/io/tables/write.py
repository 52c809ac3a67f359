"""New numbers into a table's cells, and every other byte as it was."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from graphtv.io.atomic import replacing
from graphtv.io.tables import cells
from graphtv.io.tables.table import Table
from graphtv.io.tables.text import SPACES, join, records, unquote

_SEPARATORS = {".csv": ",", ".tsv": "\t"}
_FORMULA = re.compile(r'(\s*"?)(?=\s*[-+=@])(?!="[^"]*"\s*$)')


def write_table(
    table: Table,
    path: Path,
    columns: list[int],
    values: NDArray[np.floating],
    *,
    keep_formulas: bool = False,
) -> int:
    """Write `table` with `values`, (rows, len(columns)), in `columns`.

    A cell whose value is NaN or unchanged stays as typed. The separator changes only when the
    extension does, to ``.csv`` or ``.tsv``. Text that a spreadsheet would run as a formula gets an
    apostrophe in front, unless `keep_formulas`; the number of such cells is returned.
    """
    separator = table.separator
    if path.suffix.lower() != table.text.path.suffix.lower():
        separator = _SEPARATORS.get(path.suffix.lower(), separator)
    changes = {c: _changes(table, c, values[:, i]) for i, c in enumerate(columns)}
    row, guarded = 0, 0
    with replacing(path) as temporary, temporary.open("wb") as file:
        file.write(table.text.mark)
        for line, fields, ending in records(table.text, table.separator):
            if row < len(table.lines) and line == table.lines[row]:
                for column, new in changes.items():
                    if new[row]:
                        fields[column] = _replace(fields[column], new[row], table.separator)
                row += 1
            if separator != table.separator:
                fields = [_requote(field, separator, table.separator) for field in fields]
                if line == 1 and fields[0].startswith("sep="):
                    fields = ["sep=", ""]
            for column, field in enumerate([] if keep_formulas else fields):
                if (start := _FORMULA.match(field)) and not _is_value(unquote(field)):
                    fields[column] = f"{start[1]}'{field[start.end() :]}"
                    guarded += 1
            file.write(table.text.encode(join(fields, separator) + ending))
    return guarded


def _is_value(cell: str) -> bool:
    return cells.is_missing(cell) or cells.is_number(cell)


def _changes(table: Table, column: int, values: NDArray[np.floating]) -> list[str]:
    """Return each row's new text, empty where the cell stays."""
    old, new, point = table.numbers(column), values.astype(np.float64), table.point(column)
    spelled = cells.spell(np.concatenate([old, new]), point)
    unit = "%" if np.strings.endswith(table.cells[:, column], "%").any() else ""
    return [
        "" if after in (before, "nan") else _unambiguous(after) + unit
        for before, after in zip(spelled[: len(old)], spelled[len(old) :], strict=True)
    ]


def _unambiguous(number: str) -> str:
    """Add a zero to a number such as 1,234, whose mark could be read as grouping thousands."""
    return number + "0" if re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", number) else number


def _replace(field: str, number: str, separator: str) -> str:
    """Put a number in a field, keeping the blanks and quotes around it."""
    old = field.strip()
    if old.startswith('"') or separator in number:
        number = f'"{number}"'
    return field.replace(old, number, 1) if old else field + number


def _requote(field: str, separator: str, former: str) -> str:
    """Make a field safe beside another separator."""
    field = field.strip() if former == SPACES else field
    if separator not in field or field.strip().startswith('"'):
        return field
    return '"' + field.replace('"', '""') + '"'
