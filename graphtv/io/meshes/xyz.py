"""XYZ: a point a line, perhaps under a header and with more columns after the coordinates."""

import re
from pathlib import Path

import numpy as np

from graphtv.io.meshes.file import MeshFile, Part
from graphtv.io.meshes.normals import Normals
from graphtv.io.meshes.text import Text, without_mark
from graphtv.limits import NODES

_NUMBER = re.compile(rb"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|[-+]?(nan|inf)")
_COMMENT = rb"#[^\r\n]*"
_LONGEST_HEADER = 100


def parse(path: Path, data: bytes) -> MeshFile:
    text = Text(data, _COMMENT, *_punctuation(without_mark(data)[1]))
    NODES.check(len(text.lines), path)
    if text.point == b"." and (grouped := re.search(rb'"-?\d+,\d[\d,.]*"', text.data)):
        raise ValueError(f"{grouped[0][:30].decode()} has a comma in it; write plain numbers")
    names: list[bytes] = []
    for first in range(min(len(text.lines), _LONGEST_HEADER)):
        words = text.words(text.lines[first] + np.arange(text.lengths[first]), 64).tolist()
        columns = _named(names, b"x", b"y", b"z") or [0, 1, 2]
        if len(words) > max(columns) and all(_NUMBER.fullmatch(words[k]) for k in columns):
            break
        if len(words) == text.lengths[-1] and sum(bool(_NUMBER.fullmatch(w)) for w in words) > 1:
            break  # A damaged point, not a header; reading its columns will name the word.
        names = [word.lstrip(b"/") for word in words if word != b"//"]
    else:
        raise ValueError("no line near the top starts with three numbers")

    rows = np.arange(first, len(text.lines))
    if (bad := rows[text.lengths[rows] != len(words)]).size:
        found = text.lengths[bad[0]]
        raise text.error(text.lines[bad[0]], f"{found} values where others have {len(words)}")
    part = Part(text.columns(rows, columns))
    if normal := _named(names, b"nx", b"ny", b"nz") or _unit_columns(text, rows, max(columns) + 1):
        part.normals.append(Normals(text.columns(rows, normal)))
    return MeshFile(path, [part], text.encode)


def _punctuation(data: bytes) -> tuple[bytes, bytes]:
    """The separators and the decimal mark, judged by the last lines, which are not the header."""
    tail = re.sub(_COMMENT, b"", data[-2000:]).strip(b' \t\r\n\x1a,;"').splitlines()[-1:]
    line = b"".join(tail)
    fields = re.findall(rb'[^\s;"|]+', line)
    if (
        len(fields) >= 3
        and b"." not in line
        and all(field.strip(b",") == field for field in fields)
    ):
        return b';"|', b"," if re.search(rb"\d,\d", data[-2000:]) else b"."
    return b',;"|', b"."


def _named(names: list[bytes], *wanted: bytes) -> list[int]:
    return [names.index(name) for name in wanted] if set(wanted) <= set(names) else []


def _unit_columns(text: Text, rows: np.ndarray, start: int) -> list[int]:
    """The first three adjacent columns from `start` on that hold unit vectors, if any do."""
    for k in range(start, text.lengths[rows[0]] - 2):
        try:
            sample = text.columns(rows[:: len(rows) // 100 + 1], (k, k + 1, k + 2)).values
        except ValueError:
            continue
        if np.abs(sample).max() < 2 and np.allclose(np.linalg.norm(sample, axis=1), 1, atol=0.01):
            return [k, k + 1, k + 2]
    return []
