"""A delimited file as named columns of text."""

from array import array
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from graphtv.graphs.labels import some
from graphtv.io.errors import FileError
from graphtv.io.tables import cells, names
from graphtv.io.tables.text import (
    Text,
    find_separator,
    is_comment,
    read_text,
    records,
    unquote,
)
from graphtv.limits import NODES

_SAMPLE = 200
_CHUNK = 100_000
_TOTALS = {"total", "totals", "grand total", "sum"}


@dataclass(frozen=True)
class Table:
    """The data rows of a file. Without a header, the columns are named 1, 2, …"""

    text: Text
    separator: str
    names: list[str]
    has_header: bool
    cells: np.ndarray
    """Unquoted text, (rows, columns)."""
    lines: NDArray[np.int64]
    """The line on which each row begins."""
    decimal: str | None
    """The decimal mark to assume where the cells do not prove one."""

    def error(self, problem: str, row: int | None = None, column: int | None = None) -> FileError:
        """Make an error that names the place."""
        place = [] if row is None else [f"line {self.lines[row]}"]
        place += [] if column is None else [f"column {self.names[column]!r}"]
        return FileError(self.text.path, f"{', '.join(place)}: {problem}" if place else problem)

    def find(self, name: str) -> int:
        """Return the column that the user named, or numbered from 1."""
        found = [c for c, own in enumerate(self.names) if own == name]
        found = found or self.called({names.plain(name)})
        if len(found) == 1:
            return found[0]
        if found:
            raise self.error(f"has {len(found)} columns called {name!r}; give a number instead")
        if name.isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        raise self.error(f"has no column {name!r}; choose from {some(self.names, 12)}")

    def called(self, choices: Collection[str]) -> list[int]:
        """Return the columns whose whole name is one of `choices`."""
        return [c for c, name in enumerate(self.names) if names.plain(name) in choices]

    def mentioning(self, choices: set[str]) -> list[int]:
        """Return the columns called one of `choices`, or else those with one in their name."""
        return self.called(choices) or [
            c for c, name in enumerate(self.names) if names.words(name) & choices
        ]

    def chunks(self, column: int) -> Iterator[list[str]]:
        """Yield a column's cells, a bounded number at a time."""
        for start in range(0, len(self.cells), _CHUNK):
            yield self.cells[start : start + _CHUNK, column].tolist()

    def is_numeric(self, column: int) -> bool:
        """Tell whether at least half of a column's first filled cells are numbers."""
        filled = (c for chunk in self.chunks(column) for c in chunk if not cells.is_missing(c))
        sample = list(islice(filled, _SAMPLE))
        return bool(sample) and 2 * sum(map(cells.is_number, sample)) >= len(sample)

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks that the first rows prove."""
        return cells.proven_marks(self.cells[:_SAMPLE].ravel()[:20_000].tolist())

    def point(self, column: int) -> str:
        """Return a column's decimal mark; refuse to guess where that would change a number."""
        content = self.cells[:, column]
        has_comma = np.strings.find(content, ",") >= 0
        if not has_comma.any() and "," not in self._marks and self.decimal != ",":
            return "."
        rows = np.flatnonzero(has_comma | (np.strings.find(content, ".") >= 0))
        own = cells.proven_marks(content[rows].tolist())
        if len(own) == 1:
            return own.pop()
        if self.decimal:
            return self.decimal
        if not own and len(self._marks) == 1:
            return next(iter(self._marks))
        if not own and (not rows.size or self.separator == ","):
            return "."
        row = int(rows[np.argmax(has_comma[rows])])
        cause = "decimal points and commas are mixed" if own else "the decimal mark is unclear"
        raise self.error(
            f"{cause} in {content[row]!r}; say which with --decimal . or --decimal ,", row, column
        )

    def numbers(self, column: int) -> NDArray[np.float64]:
        """Read a column as numbers, NaN where missing."""
        point, parts = self.point(column), []
        for chunk in self.chunks(column):
            if point == "." and "_" not in "".join(chunk):
                try:
                    part = np.array([float(cell or "nan") for cell in chunk])
                except ValueError:
                    pass
                else:
                    if not np.isinf(part).any():
                        parts.append(part)
                        continue
            parsed = [cells.parse(cell, point) for cell in chunk]
            if None in parsed:
                at = parsed.index(None)
                raise self.error(
                    f"{chunk[at][:40]!r} is not a finite number; correct it, empty the cell if "
                    "the value is missing, or delete the row if it holds no data",
                    len(parts) * _CHUNK + at,
                    column,
                )
            parts.append(np.array(parsed, np.float64))
        return np.concatenate(parts)

    def amounts(self, column: int, what: str) -> NDArray[np.float64]:
        """Read a column of numbers that cannot be negative."""
        numbers = self.numbers(column)
        if (bad := np.flatnonzero(numbers < 0)).size:
            problem = f"{what} is {numbers[bad[0]]:g}; it must be 0 or more"
            raise self.error(problem, int(bad[0]), column)
        return numbers


def read_table(path: Path, *, expect: Collection[str] = (), decimal: str | None = None) -> Table:
    """Read a delimited file. A row with a name from `expect` in it is the header."""
    text = read_text(path)
    separator = find_separator(text)
    start, header, width = _find_header(text, separator, expect)
    chunks, flat, lines = [], list[str](), array("q")
    after_gap, note = False, None
    for line, fields, _ in records(text, separator):
        if line < start:
            continue
        row = [unquote(field) for field in fields]
        if not any(row):
            after_gap = True
            continue
        # "#python,3" is a row, and so is "#a #b", but "# a note" is not.
        if is_comment(fields) and (len(row) != width or _is_remark(row[0])):
            continue
        if len(row) < width or any(row[width:]):
            misfit = FileError(
                path,
                f"line {line}: {len(row)} cell(s) where the table has {width}; check its "
                "separators and quotes, and that the file is complete",
            )
            if after_gap and len(row) < width:  # A footnote, provided that no row follows.
                note = note or misfit
                continue
            raise misfit
        if note:
            raise note
        after_gap = False
        flat += row[:width]
        lines.append(line)
        if len(flat) >= _CHUNK:
            chunks.append(np.array(flat, np.dtypes.StringDType()))
            flat.clear()
            NODES.check(len(lines), path)
    if not lines:
        raise FileError(path, "has no rows of data; check the export")
    NODES.check(len(lines), path)
    content = np.concatenate([*chunks, np.array(flat, np.dtypes.StringDType())]).reshape(-1, width)
    if header and len(lines) > 2 and names.plain(content[-1, 0]) in _TOTALS:
        content, lines = content[:-1], lines[:-1]
    columns = header or [str(c + 1) for c in range(width)]
    return Table(text, separator, columns, bool(header), content, np.array(lines), decimal)


def _is_remark(cell: str) -> bool:
    """Tell whether a cell that begins like a comment is one, and not a label such as a tag."""
    return not cell.strip("#%") or cell.lstrip("#%").startswith(" ")


def _find_header(text: Text, separator: str, expect: Collection[str]) -> tuple[int, list[str], int]:
    """Return the first line of data, the header if there is one, and the number of columns."""
    filled = (
        (line, row)
        for line, fields, _ in records(text, separator)
        if any(row := [unquote(field) for field in fields])
        and not (is_comment(fields) and _is_remark(row[0]))
    )
    rows = list(islice(filled, _SAMPLE))
    widths = Counter(len(row) for _, row in reversed(rows) if len(row) > 1)
    if not widths:
        cause = "has only one column" if rows else "is empty"
        raise FileError(text.path, f"{cause}; it needs columns split by commas, semicolons or tabs")
    width = widths.most_common(1)[0][0]
    known = names.KNOWN | {names.plain(name) for name in expect if not name.isdecimal()}
    tail = [row for _, row in rows[len(rows) // 2 :] if len(row) == width]
    numeric = [
        c
        for c in range(width)
        if any(cells.is_number(row[c]) for row in tail)
        and 2 * sum(cells.is_number(row[c]) or cells.is_missing(row[c]) for row in tail) > len(tail)
    ]

    def is_data(row: list[str]) -> bool:
        fits = all(cells.is_number(row[c]) or cells.is_missing(row[c]) for c in numeric)
        return fits and (any(cells.is_number(row[c]) for c in numeric) or all(row))

    def score(row: list[str]) -> tuple[int, int]:
        own = {names.plain(cell) for cell in row}
        is_sure = "id" in own or {"x", "y"} <= own or {"u", "v"} <= own
        return len(own & known) + 2 * is_sure, sum(map(bool, row))

    def is_heading(row: list[str]) -> bool:
        """Tell whether a row that could be data, such as ``id,2019,2020``, is the header."""
        return score(row)[0] >= max(1, min(2, sum(not cells.is_number(cell) for cell in row)))

    # R leaves out the name of the first column.
    is_from_r = text.content.startswith('"')
    above: list[tuple[int, list[str]]] = []
    for line, row in rows:
        if len(row) == width and is_data(row) and not is_heading(row):
            break
        if (
            len(row) >= width
            or (len(row) > 1 and score(row)[0])
            or (is_from_r and len(row) == width - 1)
        ):
            above.append((line, row))
            if is_heading(row) and len(row) == width and all(row):
                break
    if not above:
        return (
            line,
            [],
            max(c + 1 for _, row in rows for c in range(width) if c < len(row) and row[c]),
        )
    # Details of an export end at an empty row; a row of units comes after the header.
    last_block = max(i for i, (line, _) in enumerate(above) if i == 0 or line > above[i - 1][0] + 1)
    line, header = max(above[last_block:], key=lambda record: score(record[1]))
    body = [row for number, row in rows if number > line and len(row) == width]
    if len(header) == width - 1 and any(row[-1] for row in body):
        header = ["", *header]
    while not header[-1] and not any(any(row[len(header) - 1 :]) for row in body):
        header = header[:-1]
    return line + 1, header, len(header)
