"""Which rows of a text file or a sheet are the header and the data, among titles and notes."""

from array import array
from collections import Counter
from collections.abc import Collection, Iterable
from itertools import islice
from pathlib import Path

import numpy as np

from graphtv.io.errors import FileError
from graphtv.io.tables import cells, names
from graphtv.io.tables.table import TEXT
from graphtv.limits import NODES

Row = tuple[int, list[str], bool]
"""A row's line, its cells, and whether it begins as a comment does."""

_SAMPLE = 200
_CHUNK = 100_000
_TOTALS = {"total", "totals", "grand total", "sum", "mean", "average"}


class Body:
    """Collects the rows of data."""

    def __init__(self, path: Path, width: int) -> None:
        self._path, self._width = path, width
        self._chunks: list[np.ndarray] = []
        self._lines = array("q")

    def add_block(self, line: int, block: np.ndarray) -> None:
        """Add (rows, width) cells that begin on `line` and are known to be data."""
        self._chunks.append(block.ravel())
        self._lines.frombytes(np.arange(line, line + len(block), dtype=np.int64).tobytes())
        NODES.check(len(self._lines), self._path)

    def add(self, rows: Iterable[Row]) -> None:
        """Add the last rows of the file, but for comments and footnotes."""
        width, flat = self._width, list[str]()
        after_gap, note = False, None
        for line, row, is_comment in rows:
            if not any(row):
                after_gap = True
                continue
            # "#python,3" is a row, and so is "#a #b", but "# a note" is not.
            if is_comment and (len(row) != width or _is_remark(row[0])):
                continue
            is_prose = width == 1 and after_gap and cells.is_prose(row[0])
            if len(row) < width or any(row[width:]) or is_prose:
                misfit = FileError(
                    self._path,
                    f"line {line}: {len(row)} cell(s) where the table has {width}; check its "
                    "separators and quotes, and that the file is complete",
                )
                if after_gap and len(row) <= width:  # A footnote, provided that no row follows.
                    note = note or misfit
                    continue
                raise misfit
            if note:
                raise note
            after_gap = False
            flat += row[:width]
            self._lines.append(line)
            if len(flat) >= _CHUNK:
                self._chunks.append(np.array(flat, TEXT))
                flat.clear()
                NODES.check(len(self._lines), self._path)
        self._chunks.append(np.array(flat, TEXT))

    def finished(self, header: list[str]) -> tuple[list[str], bool, np.ndarray, np.ndarray]:
        """Return the `names`, `has_header`, `cells` and `lines` of a `Table`."""
        lines = np.frombuffer(self._lines, np.int64)
        if not len(lines):
            raise FileError(self._path, "has no rows of data; check the export")
        NODES.check(len(lines), self._path)
        content = np.concatenate(self._chunks).reshape(-1, self._width)
        while header and len(lines) > 2 and names.plain(content[-1, 0]).rstrip(":") in _TOTALS:
            content, lines = content[:-1], lines[:-1]
        return header or [str(c + 1) for c in range(self._width)], bool(header), content, lines


def _is_remark(cell: str) -> bool:
    """Tell whether a cell that begins like a comment is one, and not a label such as a tag."""
    return not cell.strip("#%") or cell.lstrip("#%").startswith(" ")


def find_header(
    path: Path, given: Iterable[Row], expect: Collection[str], is_from_r: bool = False
) -> tuple[int, list[str], int]:
    """Return the first line of data, the header if there is one, and the number of columns.

    A row with a name from `expect` in it is the header. R leaves out the first column's name.
    """
    filled = (
        (line, row)
        for line, row, is_comment in given
        if any(row) and not (is_comment and _is_remark(row[0]))
    )
    rows = list(islice(filled, _SAMPLE))
    widths = Counter(len(row) for _, row in reversed(rows) if len(row) > 1)
    if not rows:
        raise FileError(path, "is empty; check the export")
    width = widths.most_common(1)[0][0] if widths else 1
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
    while (
        len(header) > 1 and not header[-1] and not any(any(row[len(header) - 1 :]) for row in body)
    ):
        header = header[:-1]
    return line + 1, header, len(header)
