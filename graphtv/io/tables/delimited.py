"""CSV and its kin: new numbers go into the cells, and every other byte stays as it was."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from graphtv.io.atomic import replacing
from graphtv.io.errors import FileError
from graphtv.io.tables import cells, plain
from graphtv.io.tables.rows import Body, Row, find_header
from graphtv.io.tables.table import Table
from graphtv.io.tables.text import (
    SPACES,
    Record,
    find_separator,
    is_comment,
    is_quoted,
    join,
    read_text,
    records,
    unquote,
)

_SEPARATORS = {".csv": ",", ".tsv": "\t"}
_FORMULA = re.compile(r'(\s*"{0,2})(?=\s*[-+=@])(?!="[^"]*"\s*$)')
# Anything in a block that might begin a formula: a minus in a plain number or a date does not.
_SUSPECT = re.compile(r"[=@]|\+(?<![\w].)|-(?<![\w].)(?![\d.]+(?:e[-+]?\d+)?[,;|\s])")


def read(path: Path, expect: Collection[str], decimal: str | None, part: str | None) -> Table:
    """Read a delimited file."""
    if part is not None:
        raise FileError(path, "is text, with no sheets or layers; leave out --sheet")
    text = read_text(path)
    separator = find_separator(text, decimal)
    first, header, width = find_header(
        path, _rows(records(text, separator)), expect, text.content.startswith('"')
    )
    body, blocks, rest = Body(path, width), [], (0, 1)
    for block, found in plain.blocks(text, separator, width, first):
        body.add_block(block.line, found)
        blocks.append(block)
        rest = block.stop, block.line + block.rows
    body.add(row for row in _rows(records(text, separator, *rest)) if row[0] >= first)
    return Table(path, *body.finished(header), decimal, (text, blocks), separator)


def _rows(found: Iterable[Record]) -> Iterator[Row]:
    return ((line, list(map(unquote, fields)), is_comment(fields)) for line, fields, _ in found)


def write(
    table: Table, path: Path, values: dict[int, NDArray[np.float64]], keep_formulas: bool
) -> int:
    """See `write_table`. The separator changes only when the extension does."""
    changes = {column: _changes(table, column, new) for column, new in values.items()}
    if table.separator is None:
        content = table.cells.copy()
        for column, new in changes.items():
            content[:, column] = [a or b for a, b in zip(new, content[:, column], strict=True)]
        header = [table.names] * table.has_header
        return write_rows(path, [*header, *content.tolist()], keep_formulas)
    (text, blocks), former = table.source, table.separator
    separator = former
    if path.suffix.lower() != table.path.suffix.lower():
        separator = _SEPARATORS.get(path.suffix.lower(), separator)
    row = guarded = 0

    def careful(start: int, number: int, stop: int | None) -> Iterator[str]:
        nonlocal row, guarded
        for line, fields, ending in records(text, former, start, number, stop):
            if row < len(table.lines) and line == table.lines[row]:
                for column, new in changes.items():
                    fields[column] = _replace(fields[column], new[row], former)
                row += 1
            if separator != former:
                fields = [_requote(field, separator, former) for field in fields]
                if line == 1 and fields[0].startswith("sep="):
                    fields = ["sep=", ""]
            for column, field in enumerate([] if keep_formulas else fields):
                if (found := _FORMULA.match(field)) and cells.is_prose(unquote(field)):
                    fields[column] = f"{found[1]}'{field[found.end() :]}"
                    guarded += 1
            yield join(fields, separator) + ending

    with replacing(path) as temporary, temporary.open("wb") as file:
        file.write(text.mark)
        done = (0, 1)
        for block in blocks if separator == former else []:
            lines = text.content[block.start : block.stop]
            if keep_formulas or not (any(c in lines for c in "=@+-") and _SUSPECT.search(lines)):
                file.writelines(map(text.encode, careful(*done, block.start)))
                own = {column: new[row : row + block.rows] for column, new in changes.items()}
                file.write(text.encode(_with_changes(lines, block, former, own)))
                row, done = row + block.rows, (block.stop, block.line + block.rows)
        file.writelines(map(text.encode, careful(*done, None)))
    return guarded


def write_rows(path: Path, rows: Iterable[list[str]], keep_formulas: bool = False) -> int:
    """Write a new file, and return how many cells were kept from being formulas."""
    buffer, guarded = io.StringIO(), 0
    separator = "\t" if path.suffix.lower() in (".tsv", ".tab") else ","
    writer = csv.writer(buffer, delimiter=separator, lineterminator="\n")
    for row in rows:
        live = [not keep_formulas and c[:1] in "-+=@" and cells.is_prose(c) for c in row]
        writer.writerow(["'" * is_live + cell for cell, is_live in zip(row, live, strict=True)])
        guarded += sum(live)
    with replacing(path) as temporary:
        temporary.write_bytes(buffer.getvalue().encode())
    return guarded


def _with_changes(
    lines: str, block: plain.Block, separator: str, changes: dict[int, list[str]]
) -> str:
    fields = lines.replace(block.ending, separator).split(separator)[:-1]
    width = len(fields) // block.rows
    columns = [fields[column::width] for column in range(width)]
    is_bare = not any(mark in lines for mark in set('" \t') - {separator})
    for column, new in changes.items():
        if not (is_bare and all(new) and separator not in "".join(new)):
            new = [_replace(*pair, separator) for pair in zip(columns[column], new, strict=True)]
        columns[column] = new
    return block.ending.join(map(separator.join, zip(*columns, strict=True))) + block.ending


def _changes(table: Table, column: int, values: NDArray[np.float64]) -> list[str]:
    """Return each row's new text, empty where the cell stays."""
    point = table.point(column)
    spelled = cells.spell(table.numbers(column), values, point)
    if point == ",":
        spelled = list(map(_unambiguous, spelled))
    if np.strings.endswith(table.cells[:, column], "%").any():
        spelled = [number and f"{number}%" for number in spelled]
    return spelled


def _unambiguous(number: str) -> str:
    """Add a zero to a number such as 1,234, whose mark could be read as grouping thousands."""
    return number + "0" if re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", number) else number


def _replace(field: str, number: str, separator: str) -> str:
    """Put a number, if there is one, in a field, keeping the blanks and quotes around it."""
    if not number:
        return field
    old = field.strip()
    if old.startswith('"') or separator in number:
        number = f'"{number}"'
    return field.replace(old, number, 1) if old else field + number


def _requote(field: str, separator: str, former: str) -> str:
    """Make a field one cell beside another separator."""
    field = field.strip() if former == SPACES else field
    if is_quoted(field):
        return field.strip()
    if separator not in field and not field.lstrip().startswith('"'):
        return field
    return '"' + field.replace('"', '""') + '"'
