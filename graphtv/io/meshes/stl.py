"""STL, binary or text: three vertices and a normal for each triangle."""

from pathlib import Path

import numpy as np

from graphtv.io.meshes.contents import Contents
from graphtv.io.meshes.file import MeshFile, Part
from graphtv.io.meshes.normals import Normals
from graphtv.io.meshes.text import Text, without_mark
from graphtv.io.meshes.triples import BinaryTriples, Triples
from graphtv.limits import NODES

CARRIES = {"faces"}
_HEADER, _RECORD = 84, 50


def parse(path: Path, data: bytes) -> MeshFile:
    # A binary header may start with "solid" too, so the length decides first.
    count = int.from_bytes(data[_HEADER - 4 : _HEADER], "little")
    size = _HEADER + _RECORD * count
    if len(data) != size and _is_text(data):
        return _parse_text(path, Text(data))
    if len(data) < size:
        raise ValueError(f"its {count:,} triangles need {size:,} bytes, but it has {len(data):,}")
    NODES.check(3 * count, path)
    buffer, dtypes = bytearray(data), [np.dtype("<f4")] * 3
    offsets = _HEADER + _RECORD * np.arange(count)[:, None] + 4 * np.arange(12)
    positions = BinaryTriples(buffer, offsets[:, 3:].reshape(-1, 3), dtypes)
    part = _soup(positions, BinaryTriples(buffer, offsets[:, :3], dtypes))
    coloured = np.frombuffer(data, "<u2", 25 * count, _HEADER)[24::25].any()
    return MeshFile(
        path, [part], lambda: bytes(buffer), others=["colours of faces"] * int(coloured)
    )


def build(contents: Contents, path: Path) -> None:
    import trimesh

    mesh = trimesh.Trimesh(contents.single(), contents.faces, process=False)
    path.write_bytes(trimesh.exchange.stl.export_stl(mesh))


def _is_text(data: bytes) -> bool:
    try:
        head = without_mark(data)[1][:1000]
    except UnicodeError:
        return False
    return head.lstrip().lower().startswith(b"solid") and b"\0" not in head


def _parse_text(path: Path, text: Text) -> MeshFile:
    keywords = text.words(text.lines)
    facets, vertices = (np.flatnonzero(keywords == word) for word in (b"facet", b"vertex"))
    NODES.check(len(vertices), path)
    counts = np.diff(np.searchsorted(vertices, facets), append=len(vertices))
    if (bad := np.flatnonzero(counts != 3)).size:
        raise text.error(text.lines[facets[bad[0]]], f"the facet has {counts[bad[0]]} vertices")
    if len(vertices) != 3 * len(facets):
        raise text.error(text.lines[vertices[0]], "the vertex is in no facet")
    last = keywords[vertices[-1] :].tolist() if len(vertices) else []
    if last and not any(word == b"end" or word.startswith(b"endsolid") for word in last):
        raise text.error(text.lines[-1], "the file ends before endsolid")
    normals = text.columns(facets, (2, 3, 4)) if (text.lengths[facets] >= 5).all() else None
    return MeshFile(path, [_soup(text.columns(vertices, (1, 2, 3)), normals)], text.encode)


def _soup(positions: Triples, normals: Triples | None) -> Part:
    faces = np.arange(len(positions.values)).reshape(-1, 3)
    return Part(positions, faces, [Normals(normals, faces[:, :1] // 3)] if normals else [])
