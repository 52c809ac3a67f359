"""The fast way through a large text file: blocks of lines that need no care are split by NumPy."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from graphtv.io.tables.table import TEXT
from graphtv.io.tables.text import Text

BLOCK = 200_000  # Characters.
_LONGEST = 200  # Bytes in a cell.


class Block(NamedTuple):
    """Whole lines, each a row of data with one same ending and no separator inside a cell."""

    start: int
    stop: int
    line: int
    rows: int
    ending: str


def blocks(text: Text, separator: str, width: int, line: int) -> Iterator[tuple[Block, np.ndarray]]:
    """Yield the plain blocks from `line` on with their cells, up to the first that is not plain.

    The end of the file is left out, since totals and notes stand there.
    """
    content = text.content
    above = re.compile(rf"(?:[^\r\n]*\r?\n){{{line - 1}}}").match(content)
    start = above.end() if above else len(content)
    while start + 2 * BLOCK < len(content):
        stop = content.find("\n", start + BLOCK) + 1
        ending = "\r\n" if content[stop - 2] == "\r" else "\n"
        found = _split(content[start:stop], separator, width, ending) if stop else None
        if found is None:
            return
        yield Block(start, stop, line, len(found), ending), found
        start, line = stop, line + len(found)


def _split(lines: str, separator: str, width: int, ending: str) -> np.ndarray | None:
    if ending != "\n":
        if lines.count("\n") != lines.count(ending):
            return None
        lines = lines.replace(ending, "\n")
    try:
        data = np.frombuffer(lines.encode() + bytes(_LONGEST), np.uint8)
    except UnicodeError:
        return None
    stops = np.flatnonzero((data == ord(separator)) | (data == ord("\n")))
    pattern = np.frombuffer((separator * (width - 1) + "\n").encode(), np.uint8)
    if len(stops) % width or (data[stops].reshape(-1, width) != pattern).any():
        return None
    starts = np.concatenate([[0], stops[:-1] + 1])
    if '"' in lines:
        quoted = (data[starts] == ord('"')) & (data[stops - 1] == ord('"')) & (stops > starts + 1)
        if 2 * quoted.sum() != lines.count('"'):
            return None
        starts, stops = starts + quoted, stops - quoted
    lengths = stops - starts
    longest = int(lengths.max())
    if not 0 < longest <= _LONGEST or any(odd in lines for odd in "\r\0`{"):
        return None
    if separator == " " and (not lengths.all() or "\t" in lines or not lines.isascii()):
        return None
    padded = sliding_window_view(data, longest)[starts]
    padded *= np.arange(longest, dtype=np.uint8) < lengths.astype(np.uint8)[:, None]
    found = padded.view(f"S{longest}").reshape(-1, width).astype(TEXT)
    if not lines.isascii() or any(blank in lines for blank in set(" \t\v\f") - {separator}):
        found = np.strings.strip(found)
        lengths = np.strings.str_len(found)
    has_comment = any(m in lines and np.strings.startswith(found[:, 0], m).any() for m in "#%")
    has_empty_row = not lengths.all() and not lengths.reshape(-1, width).any(axis=1).all()
    return None if has_comment or has_empty_row else found
