"""Excel workbooks, through openpyxl. Other cells, sheets, formats and formulas are kept."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Collection
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphtv import extras
from graphtv.io.atomic import replacing
from graphtv.io.errors import reading
from graphtv.io.tables import cells
from graphtv.io.tables.frames import choose_part
from graphtv.io.tables.rows import Body, Row, find_header
from graphtv.io.tables.table import Table
from graphtv.limits import BYTES, NODES

UNCALCULATED = "a formula with no saved result"
_FRAGILE = re.compile(r"xl/(slicer|timeline|threadedComment|ctrlProp|activeX|model|queryTable)")


def read(path: Path, expect: Collection[str], decimal: str | None, part: str | None) -> Table:
    """Read the sheet that is named, or else the one with the most numbers."""
    openpyxl = extras.require("openpyxl", "xlsx")
    with reading(path, "an Excel workbook"), warnings.catch_warnings(action="ignore"):
        data = path.read_bytes()
        BYTES.check(sum(p.file_size for p in zipfile.ZipFile(io.BytesIO(data)).infolist()), path)
        results, formulas = (
            openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only)
            for only in (True, False)
        )
        sheets = [s.title for s in results.worksheets if part or s.sheet_state == "visible"]
        name = choose_part(path, sheets, part, lambda name: _numbers(results[name], expect))
        grid = _grid(path, results[name], formulas[name])
    used = sorted({column for _, row in grid for column in row})
    rows = _rows(grid, used)
    first, header, width = find_header(path, rows, expect)
    body = Body(path, width)
    body.add(_without_notes([row for row in rows if row[0] >= first], width))
    names, has_header, content, lines = body.finished(header)
    by_line, typed = dict(grid), {}
    for place, column in enumerate(used[:width]):
        own = [by_line[line].get(column, np.nan) for line in lines.tolist()]
        if all(map(_is_number, own)):
            typed[place] = np.array(own, np.float64)
            continue
        texts = [cell for cell in own if isinstance(cell, str)]
        # True numbers among text with decimal commas are spelled to match.
        if any("," in cell for cell in texts) and cells.proven_marks(texts) == {","}:
            real = np.array(list(map(_is_number, own)))
            content[real, place] = np.strings.replace(content[real, place], ".", ",")
    said = f"sheet {name!r}" if len(sheets) > 1 else ""
    source = data, name, used
    return Table(path, names, has_header, content, lines, decimal, source, typed=typed, part=said)


def _is_number(cell: Any) -> bool:
    return isinstance(cell, int | float) and not isinstance(cell, bool)


def _numbers(sheet: Any, expect: Collection[str]) -> int:
    """Count the rows with a number among a sheet's first; the names in `expect` count for more."""
    sheet.reset_dimensions()
    rows = list(islice(sheet.iter_rows(values_only=True), 1000))
    named = {str(cell).lower() for row in rows[:50] for cell in row} & {e.lower() for e in expect}
    numeric = (any(_is_number(c) or cells.is_number(str(c)) for c in row) for row in rows)
    return 10_000 * len(named) + sum(numeric)


def _grid(path: Path, results: Any, formulas: Any) -> list[tuple[int, dict[int, Any]]]:
    """List each row's number and its filled cells by column, both from 1."""
    results.reset_dimensions()  # Some programs state a wrong size.
    formulas.reset_dimensions()
    grid, pairs = [], zip(results.values, formulas.values, strict=True)
    for line, (shown, typed) in enumerate(pairs, 1):
        row = {
            column: UNCALCULATED if value is None else value
            for column, (value, formula) in enumerate(zip(shown, typed, strict=True), 1)
            if value is not None or (formula is not None and '""' not in str(formula))
        }
        grid.append((line, row))
        if not line % 1000:
            NODES.check(line, path)
    return grid


def _rows(grid: list[tuple[int, dict[int, Any]]], used: list[int]) -> list[Row]:
    return [(line, [_spelled(row.get(column, "")) for column in used], False) for line, row in grid]


def _spelled(cell: Any) -> str:
    if isinstance(cell, datetime.timedelta):
        return repr(cell.total_seconds())
    return str(cell).strip()


def _without_notes(rows: list[Row], width: int) -> list[Row]:
    """Drop remarks beside the table, and the few cells that stand under it after an empty row."""
    rows = [(line, row[:width], False) for line, row, _ in rows]
    filled = [at for at, (_, row, _) in enumerate(rows) if any(row)]
    while len(filled) > 2 and not any(rows[filled[-1] - 1][1]):
        last = rows[filled[-1]][1]
        if any(map(cells.is_number, last)) or not any(map(cells.is_prose, last)):
            break
        if sum(map(bool, last)) > 1 or re.match(r"\d", "".join(last)):
            break
        filled.pop()
    return rows[: filled[-1] + 1] if filled else []


def write(table: Table, path: Path, values: dict[int, NDArray[np.float64]]) -> None:
    """Write the workbook again with new `values`."""
    import openpyxl
    from openpyxl.workbook.properties import CalcProperties

    data, name, used = table.source
    macros = path.suffix.lower() == ".xlsm"
    with reading(table.path, "an Excel workbook"):
        book = openpyxl.load_workbook(io.BytesIO(data), keep_vba=macros, rich_text=True)
    formulas = 0
    for place, new in values.items():
        changed = np.flatnonzero(~np.isnan(new) & (new != table.numbers(place)))
        unit = "%" if np.strings.endswith(table.cells[:, place], "%").any() else ""
        for line, value in zip(table.lines[changed].tolist(), new[changed].tolist(), strict=True):
            cell = book[name].cell(line, used[place])
            formulas += cell.data_type == "f"
            cell.value = f"{value:.7g}%" if unit else value
    if formulas:
        warnings.warn(
            f"{formulas:,} restored cell(s) were formulas, and now are numbers", stacklevel=1
        )
    parts = zipfile.ZipFile(io.BytesIO(data))
    lost = {found[1] for part in parts.namelist() if (found := _FRAGILE.match(part))}
    drawings = (part for part in parts.namelist() if re.fullmatch(r"xl/drawings/\w+\.xml", part))
    if any(re.search(rb"<(\w+:)?sp[ >]", parts.read(part)) for part in drawings):
        lost.add("shape")
    if lost:
        warnings.warn(
            f"openpyxl cannot keep a workbook's {', '.join(sorted(lost))} parts", stacklevel=1
        )
    book.calculation = book.calculation or CalcProperties()
    book.calculation.fullCalcOnLoad = True
    buffer = io.BytesIO()
    book.save(buffer)
    with replacing(path) as temporary:
        temporary.write_bytes(buffer.getvalue())
