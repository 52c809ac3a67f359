"""Wavefront OBJ."""

import os
import re
from pathlib import Path

import numpy as np

from graphtv.io.meshes.contents import Contents, as_lines
from graphtv.io.meshes.file import MeshFile, Part
from graphtv.io.meshes.normals import Normals
from graphtv.io.meshes.polygons import fans, runs
from graphtv.io.meshes.text import Text
from graphtv.io.meshes.triples import COLOUR
from graphtv.limits import NODES

CARRIES = {"points", "faces", "polygons", "normals", COLOUR}
_OTHERS = {
    (b"vt",): "texture coordinates",
    (b"usemtl",): "materials",
    (b"g", b"o"): "groups",
    (b"l", b"curv", b"surf"): "lines and splines",
}


def parse(path: Path, data: bytes) -> MeshFile:
    text = Text(data, ignored=rb"#[^\r\n]*|\\\r?\n")
    keywords = text.words(text.lines)
    v, vn, f = (np.flatnonzero(keywords == keyword) for keyword in (b"v", b"vn", b"f"))
    NODES.check(max(len(v), len(f)), path)
    if not len(f) and np.isin(keywords, [b"l", b"curv", b"surf"]).any():
        raise ValueError("it has lines or splines but no faces")
    sizes = text.lengths[f] - 1
    if len(f) and f[-1] == len(keywords) - 1 and sizes[-1] < 3:
        raise text.error(text.lines[-1], "the file ends within a face")

    # A corner is vertex, vertex/texture, vertex/texture/normal or vertex//normal.
    corners = runs(text.lines[f] + 1, sizes)
    starts, ends = text.starts[corners], text.ends[corners]
    slashes = np.append(np.flatnonzero(text.codes == ord("/")), [len(text.codes)] * 2)
    slash = np.searchsorted(slashes, starts)

    def resolve(which: np.ndarray, numbers: np.ndarray, lines: np.ndarray, name: str) -> np.ndarray:
        so_far = np.searchsorted(text.lines[lines], which)
        indices = np.where(numbers < 0, numbers + so_far, numbers - 1)
        if (bad := np.flatnonzero((indices < 0) | (indices >= len(lines)))).size:
            raise text.error(which[bad[0]], f"no {name} {numbers[bad[0]]} among {len(lines):,}")
        return indices

    numbers = text.parse(starts, np.minimum(slashes[slash], ends), int)
    part = Part(text.columns(v, (1, 2, 3)))
    part.set_polygons(resolve(corners, numbers, v, "vertex"), sizes)
    if len(v) and text.lengths[v].min() >= 7:
        part.fields[COLOUR] = lambda: text.columns(v, (4, 5, 6))
    others = [name for words, name in _OTHERS.items() if np.isin(keywords, words).any()]

    starts = slashes[slash + 1] + 1
    named = starts < ends
    if len(vn) and named.any():
        users = np.full(len(corners), -1)
        numbers = text.parse(starts[named], ends[named], int)
        users[named] = resolve(corners[named], numbers, vn, "normal")
        part.normals.append(Normals(text.columns(vn, (1, 2, 3)), users[fans(sizes)[0]]))
        others.append("normals")
    elif len(vn) == len(v):
        part.normals.append(Normals(text.columns(vn, (1, 2, 3))))

    # The rest of the line is one name with spaces in it, or several names.
    libraries = re.findall(rb"mtllib[ \t]+([^\r\n]*)", text.data)
    names = (os.fsdecode(name) for rest in libraries for name in (rest.strip(), *rest.split()))
    return MeshFile(path, [part], text.encode, list(dict.fromkeys(names)), others)


def build(contents: Contents, path: Path) -> None:
    colours, normals = contents.colours(), contents.normals
    columns = [contents.vertices] if colours is None else [contents.vertices, colours.round(5)]
    corner = "{}" if normals is None else "{0}//{0}"
    with path.open("w") as file:
        file.writelines(as_lines(columns, "v "))
        file.writelines(as_lines([normals.round(6)], "vn ") if normals is not None else ())
        for face in contents.face_lists():
            file.write(f"f {' '.join(corner.format(k + 1) for k in face)}\n")
