"""The Point Cloud Library's PCD: text, binary or compressed, organised or not, with any fields."""

import re
import struct
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from graphtv.io.meshes.contents import Contents
from graphtv.io.meshes.file import MeshFile, Part
from graphtv.io.meshes.normals import Normals
from graphtv.io.meshes.text import Text, TextTriples, without_mark
from graphtv.io.meshes.triples import COLOUR, BinaryTriples, HeldTriples, Triples
from graphtv.limits import NODES

CARRIES = {"points", "normals", COLOUR, "fields"}
_NORMAL = "normal_x", "normal_y", "normal_z"
_SHIFTS = np.array([16, 8, 0], np.uint32)  # Of red, green and blue in one packed number.
_MOST_PACKED = 100  # LZF cannot shrink data by more than this factor.


class _Header:
    """The `text` up to the data, and what it says. `column[name]` indexes `dtypes` and `counts`."""

    def __init__(self, data: bytes) -> None:
        end = re.search(rb"(?i)(?:^|[\r\n])DATA[ \t]+(\w+)[ \t]*(?:\r\n|\n|\r)", data)
        if not end:
            raise ValueError("its header has no line DATA")
        self.text, self.layout = data[: end.end()], end[1].decode().lower()
        lines = (line.split() for line in self.text.decode("latin-1").splitlines())
        said = {words[0].upper(): words[1:] for words in lines if words}
        try:
            names = said["FIELDS"]
            kinds = zip(names, said["TYPE"], said["SIZE"], strict=True)
            self.dtypes = [np.dtype(f"<{kind.lower()}{int(size)}") for _, kind, size in kinds]
            self.counts = np.array(said.get("COUNT", [1] * len(names)), np.int64)
            self.height = int(said.get("HEIGHT", ["1"])[0])
            self.points = int(said.get("POINTS", [0])[0]) or int(said["WIDTH"][0]) * self.height
        except LookupError as error:
            raise ValueError(f"its header lacks {error}") from None
        self.column = {name: k for k, name in enumerate(names) if name != "_"}
        if not self.column.keys() >= set("xyz") or any(d.kind not in "iuf" for d in self.dtypes):
            raise ValueError("it has no numeric fields x, y and z")
        if len(self.counts) != len(names) or min(self.points, self.counts.min() - 1) < 0:
            raise ValueError("its header has wrong counts")

    def counting(self, points: int) -> bytes:
        return re.sub(rb"(?i)([\r\n](?:WIDTH|POINTS)[ \t]+)\d+", rb"\g<1>%d" % points, self.text)


class _Words:
    def __init__(self, header: _Header, body: bytes) -> None:
        self._header, self._text = header, Text(header.text + body)
        text, self._columns = self._text, np.cumsum(header.counts) - header.counts
        first = np.searchsorted(text.starts[text.lines], len(header.text))
        self._starts = text.lines[first:]
        if len(self._starts) != header.points:
            raise ValueError(f"it has {len(self._starts):,} rows for {header.points:,} points")
        if (bad := self._starts[text.lengths[first:] != header.counts.sum()]).size:
            raise text.error(bad[0], f"{header.counts.sum()} values are needed")

    def read(self, columns: Sequence[int]) -> Triples:
        places = [self._columns[k] + j for k in columns for j in range(self._header.counts[k])]
        dtype = self._header.dtypes[columns[0]]
        return TextTriples(self._text, self._starts[:, None] + places, dtype)

    def colours(self, column: int) -> Triples:
        """Writers print the packed number as a whole number or as a float, whatever its type."""
        which = self._starts + self._columns[column]
        numbers = self._text.numbers(which)
        is_whole = (
            numbers == np.rint(numbers)
        ).all() and 0 <= numbers.min() <= numbers.max() < 2**32
        packed = numbers.astype("u4") if is_whole else numbers.astype("f4").view("u4")

        def store(rows: np.ndarray) -> None:
            new = (packed >> 24 << 24) + (rows << _SHIFTS).sum(axis=1, dtype="u4")
            words = (new if is_whole else new.view("f4")).astype(bytes)
            self._text.edits[COLOUR] = which, words.tolist()

        return HeldTriples((packed[:, None] >> _SHIFTS).astype(np.uint8), store)

    def encode(self, dropped: np.ndarray) -> bytes:
        self._text.cut(self._starts[dropped])
        return self._text.encode()[len(self._header.text) :]


class _Binary:
    """Packed data lie field by field, and plain data point by point."""

    def __init__(self, header: _Header, body: bytes) -> None:
        self._header, self._packed = header, header.layout == "binary_compressed"
        self._widths = header.counts * [dtype.itemsize for dtype in header.dtypes]
        self._firsts = np.cumsum(self._widths) - self._widths
        self._size = header.points * int(self._widths.sum())
        if self._packed:
            import imagecodecs

            length, size = struct.unpack_from("<II", body)
            if size != self._size or not size / _MOST_PACKED <= length <= len(body) - 8:
                raise ValueError(f"its packed data do not hold {header.points:,} points")
            body = bytes(imagecodecs.lzf_decode(body[8 : 8 + length], out=size))
        if len(body) < self._size:
            raise ValueError(f"its points need {self._size:,} bytes, but it has {len(body):,}")
        self._data = bytearray(body)

    def _starts(self, column: int) -> np.ndarray:
        rows = np.arange(count := self._header.points)[:, None]
        if self._packed:
            return self._firsts[column] * count + rows * self._widths[column]
        return self._firsts[column] + rows * self._widths.sum()

    def read(self, columns: Sequence[int]) -> Triples:
        dtypes, counts = self._header.dtypes, self._header.counts
        offsets = [self._starts(k) + dtypes[k].itemsize * np.arange(counts[k]) for k in columns]
        kinds = [dtypes[k] for k in columns for _ in range(counts[k])]
        return BinaryTriples(self._data, np.hstack(offsets), kinds)

    def colours(self, column: int) -> Triples:
        return BinaryTriples(self._data, self._starts(column) + _SHIFTS // 8, [np.dtype("u1")] * 3)

    def encode(self, dropped: np.ndarray) -> bytes:
        data = np.frombuffer(self._data, np.uint8, self._size)
        blocks = (
            np.split(data, self._firsts[1:].astype(int) * len(dropped)) if self._packed else [data]
        )
        kept = b"".join(block.reshape(len(dropped), -1)[~dropped].tobytes() for block in blocks)
        if not self._packed:
            return kept + self._data[self._size :]
        import imagecodecs

        packed = bytes(imagecodecs.lzf_encode(kept, out=len(kept) + len(kept) // 16 + 64))
        return struct.pack("<II", len(packed), len(kept)) + packed


def parse(path: Path, data: bytes) -> MeshFile:
    header = _Header(data := without_mark(data)[1])
    NODES.check(header.points, path)
    if header.layout not in ("ascii", "binary", "binary_compressed"):
        raise ValueError(f"its data are {header.layout!r}")
    body = (_Words if header.layout == "ascii" else _Binary)(header, data[len(header.text) :])
    columns, gone = dict(header.column), np.zeros(header.points, bool)
    part = Part(body.read([columns.pop(name) for name in "xyz"]))
    if part.vertices.shape[1] != 3:
        raise ValueError("x, y and z are not one number each")
    if columns.keys() >= set(_NORMAL):
        part.normals.append(Normals(body.read([columns.pop(name) for name in _NORMAL])))
    for name, k in columns.items():
        if name in ("rgb", "rgba") and header.dtypes[k].itemsize == 4:
            part.fields[COLOUR] = partial(body.colours, k)
        else:
            part.fields[name] = partial(body.read, [k])

    def encode() -> bytes:
        return (header.counting((~gone).sum()) if gone.any() else header.text) + body.encode(gone)

    def drop(dropped: np.ndarray) -> None:
        if header.height == 1:
            gone[:] = dropped
        else:  # An organised cloud keeps its rows and columns, and marks a gap with NaN.
            now = parse(path, encode())
            now.parts[0].positions.put(np.full_like(now.vertices, np.nan), dropped)
            mesh.encode = now.encode

    others = ["its rows and columns"] * (header.height > 1)
    mesh = MeshFile(path, [part], encode, others=others, drop=drop)
    return mesh


def build(contents: Contents, path: Path) -> None:
    table = contents.table(_NORMAL, ["rgb"])
    names = table.dtype.names or ()
    lines = {
        "VERSION": ["0.7"],
        "FIELDS": names,
        "SIZE": [table.dtype[name].itemsize for name in names],
        "TYPE": ["F" if name == "rgb" else table.dtype[name].kind.upper() for name in names],
        "COUNT": [1] * len(names),
        "WIDTH": [len(table)],
        "HEIGHT": [1],
        "VIEWPOINT": [0, 0, 0, 1, 0, 0, 0],
        "POINTS": [len(table)],
        "DATA": ["binary"],
    }
    header = "".join(f"{key} {' '.join(map(str, words))}\n" for key, words in lines.items())  # type: ignore[call-overload]
    path.write_bytes(header.encode() + table.tobytes())
