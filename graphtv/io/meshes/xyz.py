"""XYZ: a point a line, perhaps under a header and with more columns after the coordinates."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from graphtv.io.meshes.contents import Contents, as_lines
from graphtv.io.meshes.file import MeshFile, Part
from graphtv.io.meshes.normals import Normals
from graphtv.io.meshes.text import Text, without_mark
from graphtv.io.meshes.triples import COLOUR
from graphtv.limits import NODES

CARRIES = {"points", "normals", COLOUR, "fields"}
_NUMBER = re.compile(rb"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|[-+]?(nan|inf)")
_COMMENT = rb"#[^\r\n]*"
_LONGEST_HEADER = 100
_DEGREES = (
    (b"lon", b"long", b"lng", b"longitude"),
    (b"lat", b"latitude"),
    (b"z", b"h", b"height", b"alt", b"altitude", b"elev", b"elevation", b"depth"),
)
_SAMPLE = 200  # Rows.
_PALETTE = 32  # So few vectors are colours, or the normals of flat sides, which need no change.
_AGREEMENT = 0.85, 0.97  # The median cosine to the surface's normal; the second with no minus sign.


def parse(path: Path, data: bytes) -> MeshFile:
    text = Text(data, _COMMENT, *_punctuation(without_mark(data)[1]))
    NODES.check(len(text.lines), path)
    if text.point == b"." and (grouped := re.search(rb'"-?\d+,\d[\d,.]*"', text.data)):
        raise ValueError(f"{grouped[0][:30].decode()} has a comma in it; write plain numbers")
    names: list[bytes] = []
    for first in range(min(len(text.lines), _LONGEST_HEADER)):
        words = text.words(text.lines[first] + np.arange(text.lengths[first]), 64).tolist()
        columns = _named(names, b"x", b"y", b"z") or _degrees(names) or [0, 1, 2]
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
    rest = [k for k in range(len(words)) if k not in columns]
    names = names if len(names) >= len(words) or _named(names, b"x") else []
    colour = _named(names, b"r", b"g", b"b") or _named(names, b"red", b"green", b"blue")
    normal = _named(names, b"nx", b"ny", b"nz")
    sample = _sample(text, rows, [k for k in rest if k not in colour + normal])
    normal = normal or _normal_columns(part.vertices, sample)
    if normal:
        part.normals.append(Normals(text.columns(rows, normal)))
    sample = {k: values for k, values in sample.items() if k not in normal}
    if colour := colour or ([] if names else _colour_columns(sample)):
        part.fields[COLOUR] = partial(text.field, rows, colour)
    others = []
    for k in (k for k in rest if k not in colour + normal):
        name = names[k].decode(errors="replace") if k < len(names) else f"column{k + 1}"
        if k in sample:
            part.fields[name] = partial(text.field, rows, [k])
        else:
            others.append(name)

    def drop(dropped: np.ndarray) -> None:
        text.cut(text.lines[rows[dropped]])
        alone = text.lines[:first][text.lengths[:first] == 1]
        counts = alone[text.words(alone) == b"%d" % len(rows)]
        text.edits["count"] = counts, [b"%d" % (~dropped).sum()] * len(counts)

    geographic = True if _degrees(names) else None
    return MeshFile(path, [part], text.encode, others=others, drop=drop, geographic=geographic)


def build(contents: Contents, path: Path) -> None:
    table = contents.table(("nx", "ny", "nz"), ("red", "green", "blue"))
    names = table.dtype.names or ()
    with path.open("w") as file:
        file.write(f"//{' '.join(names)}\n" * (len(names) > 3))  # As CloudCompare writes it.
        file.writelines(
            as_lines([contents.vertices, *(table[name][:, None] for name in names[3:])])
        )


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


def _degrees(names: list[bytes]) -> list[int]:
    """The columns of longitude, latitude and height, if they are named so."""
    found = [next((k for k, name in enumerate(names) if name in own), -1) for own in _DEGREES]
    return found if min(found) >= 0 else []


def _sample(text: Text, rows: np.ndarray, columns: list[int]) -> dict[int, np.ndarray]:
    """Some rows of each of the `columns` that hold numbers."""
    found = {}
    for k in columns:
        with suppress(ValueError):
            found[k] = text.numbers(text.lines[rows[:: len(rows) // _SAMPLE + 1]] + k)
    return found


def _triples(sample: dict[int, np.ndarray]) -> Iterator[tuple[list[int], np.ndarray]]:
    for k in sample:
        if sample.keys() >= set(columns := [k, k + 1, k + 2]):
            yield columns, np.column_stack([sample[j] for j in columns])


def _normal_columns(points: np.ndarray, sample: dict[int, np.ndarray]) -> list[int]:
    """The first three adjacent columns that hold unit vectors which fit the surface, if any do."""
    from scipy.spatial import KDTree

    places, known = points[:: len(points) // _SAMPLE + 1], np.isfinite(points).all(axis=1)
    for columns, rows in _triples(sample):
        asked = np.isfinite(places).all(axis=1) & np.isfinite(rows).all(axis=1)
        rows = rows[asked].clip(-2, 2)
        if len(rows) < 4 or not np.allclose(np.linalg.norm(rows, axis=1), 1, atol=0.01):
            continue
        like_colours = rows.min() >= 0
        if like_colours and len(np.unique(rows, axis=0)) <= _PALETTE:
            continue
        tree = KDTree(points[known], balanced_tree=False)
        patches = tree.data[tree.query(places[asked], min(4 + tree.n // 20, tree.n, 30))[1]]
        fitted = np.linalg.svd(patches - patches.mean(axis=1, keepdims=True))[2][:, 2]
        if np.median(np.abs((fitted * rows).sum(axis=1))) > _AGREEMENT[int(like_colours)]:
            return columns
    return []


def _colour_columns(sample: dict[int, np.ndarray]) -> list[int]:
    """The last three adjacent columns that lie in 0 to 1, or are whole and lie in 0 to 255."""
    found = [
        columns
        for columns, rows in _triples(sample)
        if rows.min() >= 0 and rows.max() <= (255 if (rows == np.rint(rows)).all() else 1)
    ]
    return found[-1] if found else []
