"""Geomview's Object File Format, with or without normals, colours and texture coordinates."""

import re
from pathlib import Path

import numpy as np

from graphtv.io.meshes.contents import Contents, as_lines
from graphtv.io.meshes.file import MeshFile, Part
from graphtv.io.meshes.normals import Normals
from graphtv.io.meshes.polygons import check_indices, runs
from graphtv.io.meshes.text import Text
from graphtv.io.meshes.triples import COLOUR
from graphtv.limits import NODES

CARRIES = {"points", "faces", "polygons", "normals", COLOUR}


def parse(path: Path, data: bytes) -> MeshFile:
    text = Text(data, ignored=rb"#[^\r\n]*")
    head = text.words(np.arange(min(4, len(text.starts)))).tolist()
    # Some writers leave no space between the keyword and the first count.
    match = re.match(rb"(?:((?:st)?c?n?c?)off ?)?(\d+) (\d+)\b", b" ".join(head))
    if not match:
        raise ValueError("it does not start with OFF and two counts; only 3-D text OFF is read")
    n_vertices, n_faces = int(match[2]), int(match[3])
    NODES.check(max(n_vertices, n_faces), path)
    first = int(np.searchsorted(text.lines, match[0].count(b" "), "right"))
    if (found := len(text.lines) - first) < n_vertices + n_faces:
        raise ValueError(
            f"the header promises {n_vertices:,} vertices and {n_faces:,} faces, "
            f"but only {found:,} lines follow"
        )

    v = first + np.arange(n_vertices)
    f = first + n_vertices + np.arange(n_faces)
    positions = text.columns(v, (0, 1, 2))
    sizes = text.numbers(text.lines[f], int)
    if (bad := np.flatnonzero((sizes < 0) | (sizes >= text.lengths[f]))).size:
        raise text.error(text.lines[f[bad[0]]], f"the face lacks its {sizes[bad[0]]} corners")
    indices = text.numbers(runs(text.lines[f] + 1, sizes), int)
    check_indices(indices, n_vertices, lambda k: f"face {np.sum(np.cumsum(sizes) <= k)}")
    part, kinds = Part(positions), match[1] or b""
    part.set_polygons(indices, sizes)
    if b"n" in kinds:
        part.normals.append(Normals(text.columns(v, (3, 4, 5))))
    start = 6 if part.normals else 3
    if b"c" in kinds and (text.lengths[v] >= start + 3).all():
        part.fields[COLOUR] = lambda: text.field(v, range(start, start + 3))
    others = ["texture coordinates"] * (b"st" in kinds)
    others += ["colours of faces"] * bool((text.lengths[f] > sizes + 1).any())
    return MeshFile(path, [part], text.encode, others=others)


def build(contents: Contents, path: Path) -> None:
    columns, keyword, faces = [contents.vertices], "OFF", contents.face_lists()
    if contents.normals is not None:
        columns, keyword = [*columns, contents.normals.round(6)], "NOFF"
    if (colours := contents.colours(np.uint8)) is not None:
        columns, keyword = [*columns, colours, np.full((len(colours), 1), 255)], "C" + keyword
    with path.open("w") as file:
        file.write(f"{keyword}\n{len(contents.vertices)} {len(faces)} 0\n")
        file.writelines(as_lines(columns))
        file.writelines(f"{len(face)} {' '.join(map(str, face))}\n" for face in faces)
