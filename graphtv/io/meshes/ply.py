"""Stanford PLY, text or binary in either byte order, with any elements and properties."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from graphtv.io.meshes.contents import Contents
from graphtv.io.meshes.file import MeshFile, Part
from graphtv.io.meshes.normals import Normals
from graphtv.io.meshes.polygons import check_indices, runs, strips
from graphtv.io.meshes.text import Text, TextTriples, without_mark
from graphtv.io.meshes.triples import COLOUR, BinaryTriples, Triples, gather
from graphtv.limits import NODES

CARRIES = {"points", "faces", "polygons", "normals", COLOUR, "fields"}
_COUNT = rb"(?i)(element\s+vertex\s+)\d+"
_NORMALS = ("nx", "ny", "nz"), ("normal_x", "normal_y", "normal_z")
_COLOURS = (
    ("red", "green", "blue"),
    ("r", "g", "b"),
    ("diffuse_red", "diffuse_green", "diffuse_blue"),
)
_CORNERS = "vertex_indices", "vertex_index"
_ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}
_TYPES = {
    **{"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4"},
    **{"float": "f4", "double": "f8", "float16": "f2", "float32": "f4", "float64": "f8"},
    **{f"{u}int{8 * size}": f"{u or 'i'}{size}" for u in ("", "u") for size in (1, 2, 4, 8)},
}


@dataclass
class _Property:
    name: str
    dtype: np.dtype
    counter: np.dtype | None  # The type of a list's length.
    places: np.ndarray = field(init=False)  # Where each row's value, or first item, lies.
    lengths: np.ndarray = field(init=False)


@dataclass
class _Element:
    name: str
    count: int
    properties: list[_Property] = field(default_factory=list)

    def find(self, *names: str) -> list[_Property]:
        return [p for name in names for p in self.properties if p.name == name]


def _ends_within(element: _Element) -> ValueError:
    return ValueError(f"it ends within the {element.count:,} rows of element {element.name!r}")


class _Binary:
    """A body in which places are byte offsets."""

    def __init__(self, data: bytes, start: int, elements: list[_Element]) -> None:
        self.data = bytearray(data)
        self._kept: bytes | None = None
        for element in elements:
            start = self._locate(element, start)

    def _locate(self, element: _Element, start: int) -> int:
        """Note where each property of each row lies, and return the end of the element."""
        properties, count = element.properties, element.count
        if start + count * sum((p.counter or p.dtype).itemsize for p in properties) > len(
            self.data
        ):
            raise _ends_within(element)
        # Usually every row is laid out like the first, which is quick to confirm.
        first, end = self._walk(element, start, min(count, 1))
        stride, end = end - start, start + count * (end - start)
        for k, p in enumerate(properties):
            p.places = first[:, k, 0] + stride * np.arange(count)
            p.lengths = np.broadcast_to(first[:, k, 1], count)
        if end > len(self.data) or any(
            (self.integers(p.places - p.counter.itemsize, p.counter) != p.lengths).any()
            for p in properties
            if p.counter is not None
        ):
            table, end = self._walk(element, start, count)
            for k, p in enumerate(properties):
                p.places, p.lengths = table[:, k].T
        return end

    def _walk(self, element: _Element, place: int, rows: int) -> tuple[np.ndarray, int]:
        found = []
        for _ in range(rows):
            for p in element.properties:
                length = 1
                if p.counter is not None:
                    start, place = place, place + p.counter.itemsize
                    big = p.counter.str[0] == ">"
                    length = int.from_bytes(self.data[start:place], "big" if big else "little")
                found.append((place, length))
                place += length * p.dtype.itemsize
                if place > len(self.data):
                    raise _ends_within(element)
        return np.array(found, np.int64).reshape(rows, len(element.properties), 2), place

    def size(self, dtype: np.dtype) -> int:
        return dtype.itemsize

    def integers(self, places: np.ndarray, dtype: np.dtype) -> np.ndarray:
        return gather(self.data, places, dtype).astype(np.int64)

    def triples(self, places: np.ndarray, dtypes: list[np.dtype]) -> Triples:
        return BinaryTriples(self.data, places, dtypes)

    def drop(self, vertex: _Element, dropped: np.ndarray) -> None:
        first, last = vertex.properties[0], vertex.properties[-1]
        starts = first.places - (first.counter.itemsize if first.counter else 0)
        ends = last.places + last.lengths * last.dtype.itemsize
        gone = runs(starts[dropped], (ends - starts)[dropped])
        data = np.delete(np.frombuffer(self.data, np.uint8), gone).tobytes()
        self._kept = re.sub(_COUNT, rb"\g<1>%d" % (~dropped).sum(), data, count=1)

    def encode(self) -> bytes:
        return self._kept or bytes(self.data)


class _Words:
    """A body with a row a line, in which places are the numbers of words."""

    def __init__(self, data: bytes, start: int, elements: list[_Element]) -> None:
        self.text = text = Text(data)
        self.encode = text.encode
        line = int(np.searchsorted(text.starts[text.lines], start))
        for element in elements:
            if line + element.count > len(text.lines):
                raise _ends_within(element)
            self._locate(element, slice(line, line + element.count))
            line += element.count
        if line < len(text.lines):
            raise text.error(text.lines[line], "there are more rows than the header declares")

    def _locate(self, element: _Element, lines: slice) -> None:
        """Note where each property lies. Some writers add undeclared values, which are kept."""
        place = first = self.text.lines[lines]
        end = first + self.text.lengths[lines]
        for p in element.properties:
            p.places, p.lengths = place, np.ones_like(place)
            if p.counter is not None:
                p.places, p.lengths = place + 1, self.text.numbers(np.minimum(place, end - 1), int)
            if (bad := np.flatnonzero((p.lengths < 0) | (p.lengths > end - p.places))).size:
                raise self.text.error(first[bad[0]], f"the {element.name} lacks its {p.name}")
            place = p.places + p.lengths

    def size(self, dtype: np.dtype) -> int:
        return 1

    def integers(self, places: np.ndarray, dtype: np.dtype) -> np.ndarray:
        return self.text.numbers(places, int)

    def triples(self, places: np.ndarray, dtypes: list[np.dtype]) -> Triples:
        return TextTriples(self.text, places, min(dtypes, key=lambda dtype: dtype.kind == "f"))

    def drop(self, vertex: _Element, dropped: np.ndarray) -> None:
        count = re.search(_COUNT, self.text.data)
        assert count is not None
        word = np.searchsorted(self.text.starts, [count.end(1)])
        self.text.edits["count"] = word, [b"%d" % (~dropped).sum()]
        self.text.cut(vertex.properties[0].places[dropped])


_Body = _Binary | _Words


def parse(path: Path, data: bytes) -> MeshFile:
    mark, plain = without_mark(data)
    end = re.search(rb"[\r\n][ \t]*end_header[ \t]*(\r\n|\n|\r)", plain)
    if not plain.lstrip().lower().startswith(b"ply") or not end:
        raise ValueError("it has no header from 'ply' to 'end_header'")
    order, elements = _header(plain[: end.start()])
    NODES.check(max((element.count for element in elements), default=0), path)
    body: _Body
    if order == "=":
        body = _Words(data, end.end(), elements)
    else:
        body = _Binary(data, len(mark) + end.end(), elements)
    textures = re.findall(rb"(?i)comment\s+TextureFile[ \t]+([^\r\n]*)", plain[: end.start()])
    named = {element.name: element for element in elements}
    companions = [os.fsdecode(name.strip()) for name in textures]
    mesh = MeshFile(path, [_part(body, named)], body.encode, companions)
    mesh.others = ["textures"] * bool(textures) + _others(elements)
    if not any(e.count for e in elements if e.name not in ("vertex", "camera")):
        mesh.drop = partial(body.drop, named["vertex"])  # No other element names a vertex.
    return mesh


def build(contents: Contents, path: Path) -> None:
    table = contents.table(_NORMALS[0], _COLOURS[0])
    corners, sizes = contents.polygons or (contents.faces.ravel(), np.full(len(contents.faces), 3))
    kinds = {np.dtype(code): name for name, code in reversed(_TYPES.items())}
    lines = ["ply", "format binary_little_endian 1.0", f"element vertex {len(table)}"]
    lines += [f"property {kinds[table.dtype[name]]} {name}" for name in table.dtype.names or ()]
    # A face is its size in one byte, or four if that is too few, and then four for each corner.
    faces = np.insert(corners, np.cumsum(sizes) - sizes, sizes).astype("<i4").view(np.uint8)
    if len(sizes):
        counter = "uchar" if sizes.max() < 256 else "int"
        lines += [f"element face {len(sizes)}", f"property list {counter} int vertex_indices"]
        spare = runs(4 * (np.cumsum(sizes + 1) - sizes) - 3, np.full(len(sizes), 3))
        faces = np.delete(faces, spare) if counter == "uchar" else faces
    header = "\n".join([*lines, "end_header\n"]).encode()
    path.write_bytes(header + table.tobytes() + faces.tobytes())


def _others(elements: list[_Element]) -> list[str]:
    found, known = [], (*_CORNERS, *_NORMALS[0], *_NORMALS[1])
    for element in (element for element in elements if element.count):
        if element.name not in ("vertex", "face", "tristrips"):
            found.append(f"element {element.name}")
            continue
        own = [p for p in element.properties if element.name != "vertex" or p.counter]
        found += [f"{element.name} {p.name}" for p in own if p.name not in known]
    return found


def _header(header: bytes) -> tuple[str, list[_Element]]:
    order = ""
    elements: list[_Element] = []
    for number, line in enumerate(header.splitlines(), 1):
        try:
            match line.decode("latin-1").lower().split():
                case ["format", name, *_]:
                    order = _ORDERS[name]
                case ["element", name, count] if count.isdecimal():
                    elements.append(_Element(name, int(count)))
                case ["property", "list", counter, kind, name] if "f" not in _TYPES[counter]:
                    dtype, length = (np.dtype(order + _TYPES[key]) for key in (kind, counter))
                    elements[-1].properties.append(_Property(name, dtype, length))
                case ["property", kind, name]:
                    dtype = np.dtype(order + _TYPES[kind])
                    elements[-1].properties.append(_Property(name, dtype, None))
                case ["format" | "element" | "property", *_]:
                    raise KeyError
        except LookupError:
            words = line[:60].decode("latin-1")
            raise ValueError(f"line {number}: {words!r} is not understood") from None
    if not order:
        raise ValueError("the header names no format")
    return order, [element for element in elements if element.properties]


def _triples(body: _Body, element: _Element, *names: str) -> Triples | None:
    found = [p for p in element.find(*names) if p.counter is None]
    if [p.name for p in found] != list(names):
        return None
    return body.triples(np.column_stack([p.places for p in found]), [p.dtype for p in found])


def _normals(body: _Body, element: _Element, users: np.ndarray | None = None) -> list[Normals]:
    stored = _triples(body, element, *_NORMALS[0]) or _triples(body, element, *_NORMALS[1])
    return [Normals(stored, users)] if stored else []


def _fields(body: _Body, vertex: _Element) -> dict[str, Callable[[], Triples]]:
    def read(*properties: _Property) -> Triples:
        places = np.column_stack([p.places for p in properties])
        return body.triples(places, [p.dtype for p in properties])

    known = ("x", "y", "z", *_NORMALS[0], *_NORMALS[1])
    own = {p.name: [p] for p in vertex.properties if not p.counter and p.name not in known}
    if names := next((names for names in _COLOURS if own.keys() >= set(names)), None):
        own[COLOUR] = [own.pop(name)[0] for name in names]
    return {name: partial(read, *properties) for name, properties in own.items()}


def _corners(body: _Body, element: _Element) -> tuple[np.ndarray, np.ndarray]:
    found = element.find(*_CORNERS)
    if not found or found[0].counter is None:
        raise ValueError(f"element {element.name!r} has no list named vertex_indices")
    p = found[0]
    return body.integers(runs(p.places, p.lengths, body.size(p.dtype)), p.dtype), p.lengths


def _part(body: _Body, elements: dict[str, _Element]) -> Part:
    vertex = elements.get("vertex", _Element("vertex", 0))
    if (positions := _triples(body, vertex, "x", "y", "z")) is None:
        raise ValueError("it has no element 'vertex' with properties x, y and z")
    part = Part(positions, normals=_normals(body, vertex), fields=_fields(body, vertex))
    if (face := elements.get("face")) and face.count:
        indices, sizes = _corners(body, face)
        check_indices(indices, vertex.count, lambda k: f"face {np.sum(np.cumsum(sizes) <= k)}")
        polygon = part.set_polygons(indices, sizes)
        part.normals += _normals(body, face, polygon[:, None])
    elif (strip := elements.get("tristrips")) and strip.count:
        indices, sizes = _corners(body, strip)
        part.faces = strips(np.insert(indices, np.cumsum(sizes), -1))
        check_indices(part.faces, vertex.count, lambda k: f"triangle {k // 3} of the strips")
    return part
