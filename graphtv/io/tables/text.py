"""Delimited text as records that can be joined again into the very same bytes."""

import codecs
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from graphtv.io.errors import FileError, reading
from graphtv.io.tables import cells

SPACES = " "
"""The separator that stands for any run of blanks."""
NOTHING = "\x1f"
"""The separator of a file with one column."""

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
]
_WINDOWS = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(0x80, 0x100)}
_QUOTED = r'"[^"]*+(?:""[^"]*+)*+"'
_LINE = re.compile(r"([^\r\n]*)(\r\n?|\n|\Z)")
_COMMENT = re.compile(r"\s*(?:[#%]|```)")
_ATTRIBUTES = re.compile(r" \{.*\}$")
# NetworkX writes an edge's attributes after it as a Python dictionary, blanks and all.
_WORD = re.compile(rf"\s*(?:{_QUOTED}(?!\S)|\{{.*\}}(?!\S)|\S+)(?:\s+$)?")

Record = tuple[int, list[str], str]
"""The number of a record's first line, its fields as typed, and its line end."""


@dataclass(frozen=True)
class Text:
    """A decoded file. Bytes that are not UTF-8 are carried as surrogates and written back."""

    path: Path
    content: str
    encoding: str
    mark: bytes

    def encode(self, content: str) -> bytes:
        """Encode a piece of text as this file was."""
        return content.encode(self.encoding, "surrogateescape")


def read_text(path: Path) -> Text:
    """Decode a file by its byte-order mark, else as UTF-16 if it looks so, else as UTF-8."""
    with reading(path, "text"):
        data = path.read_bytes()
    mark, encoding = next((pair for pair in _MARKS if data.startswith(pair[0])), (b"", "utf-8"))
    if not mark and data[:200].count(0) > len(data[:200]) / 3:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        errors = "surrogateescape" if encoding == "utf-8" else "strict"
        content = data[len(mark) :].decode(encoding, errors)
    except UnicodeError as error:
        raise FileError(path, f"is cut short or is not {encoding} text; export it again") from error
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")) or "\0\0\0" in content[:999]:
        raise FileError(
            path, "is a workbook, archive or binary file; name it .xlsx, or save it as CSV"
        )
    return Text(path, content, encoding, mark)


def legible(text: str) -> str:
    """Read the bytes that were not UTF-8 as Windows-1252."""
    return text if text.isascii() else text.translate(_WINDOWS)


def unquote(field: str) -> str:
    """Return the text that a field holds."""
    text = legible(field).strip().strip("\0")
    if text.startswith('="'):  # How exports keep leading zeros from a spreadsheet.
        return text[2:-1] if text.endswith('"') else text
    if len(text) > 1 and text[0] == text[-1] == '"':
        return text[1:-1].replace('""', '"').strip()
    return text


def is_comment(fields: list[str]) -> bool:
    """Tell whether a record begins as a comment does."""
    return bool(_COMMENT.match(fields[0]))


def records(
    text: Text, separator: str, position: int = 0, number: int = 1, stop: int | None = None
) -> Iterator[Record]:
    """Split text into records, with the quoting of RFC 4180. See `join` for the way back.

    They run from `position`, which is on line `number`, up to `stop`.
    """
    content, width = text.content, 0
    field = re.compile(rf"( *{_QUOTED} *)(?=[{separator}\r\n]|\Z)|[^{separator}\r\n]*")
    while position < (len(content) if stop is None else stop):
        line = _LINE.match(content, position)
        assert line
        body, first = line[1], number
        if separator == SPACES:
            fields = _WORD.findall(body) if body.strip() else [body]
        elif '"' not in body:
            fields = body.split(separator)
        else:
            fields, plain = [], line
            while found := field.match(content, position):
                fields.append(found[0])
                number += found[0].count("\n")
                position = found.end() + 1
                if not content.startswith(separator, found.end()):
                    break
            line = _LINE.match(content, position - 1)
            assert line
            if separator == "\t" and number > first:
                # Most programs quote nothing in a TSV, so two stray quotes may enclose whole rows.
                spanned = content[plain.start() : line.start()].split("\n")
                if all(each.count("\t") + 1 == width > 1 for each in spanned):
                    fields, line, number = body.split(separator), plain, first
        yield first, fields, line[2]
        position, number, width = line.end(), number + 1, len(fields)


def is_quoted(field: str) -> bool:
    """Tell whether a field is one whole quotation."""
    return bool(re.fullmatch(rf" *{_QUOTED} *", field))


def join(fields: list[str], separator: str) -> str:
    """Put a record's fields together again."""
    return ("" if separator == SPACES else separator).join(fields)


def find_separator(text: Text, decimal: str | None = None) -> str:
    """Return the separator that gives the most of the first records one same width."""
    if stated := re.match(r"sep=([\t;|,])[\r\n]", text.content):
        return stated[1]
    if _is_one_column(text, decimal):
        return NOTHING

    def agreement(separator: str) -> int:
        rows = (f for _, f, _ in records(text, separator) if not is_comment(f))
        widths = Counter(
            len(fields)
            for fields in islice(rows, 200)
            if len(fields) > 1
            and (separator == SPACES or not _ATTRIBUTES.search(join(fields, separator)))
        )
        return max(widths.values(), default=0)

    scores = {separator: agreement(separator) for separator in "\t;|,"}
    best = max(scores, key=scores.__getitem__)
    # Titles and names have blanks too, so blanks need a clear lead.
    return SPACES if agreement(SPACES) > 2 * scores[best] + (scores[best] > 1) else best


def _is_one_column(text: Text, decimal: str | None) -> bool:
    """Tell whether most lines are one number each. Only a header tells 1,5 from two cells."""
    lines = [unquote(fields[0]) for _, fields, _ in islice(records(text, NOTHING), 200)]
    lines = [line for line in lines if line and not _COMMENT.match(line)]
    is_value = [not cells.is_prose(line) and " " not in line.strip(" %") for line in lines]
    if 2 * sum(is_value) <= len(lines):
        return False
    first = is_value.index(True)
    if first and "," in lines[first - 1]:
        return not any("," in line for line in lines[first:])
    return bool(first) or decimal == "," or not all("," in line for line in lines)
