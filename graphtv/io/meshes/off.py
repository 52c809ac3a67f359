"""Geomview's Object File Format, with or without normals, colours and texture coordinates."""

import re
from pathlib import Path

import numpy as np

from graphtv.io.meshes.file import MeshFile, Part
from graphtv.io.meshes.normals import Normals
from graphtv.io.meshes.polygons import check_indices, fans, runs
from graphtv.io.meshes.text import Text
from graphtv.limits import NODES


def parse(path: Path, data: bytes) -> MeshFile:
    text = Text(data, ignored=rb"#[^\r\n]*")
    head = text.words(np.arange(min(4, len(text.starts)))).tolist()
    # Some writers leave no space between the keyword and the first count.
    match = re.match(rb"(?:(?:st)?c?(n)?c?off ?)?(\d+) (\d+)\b", b" ".join(head))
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
    normals = [Normals(text.columns(v, (3, 4, 5)))] if match[1] else []
    return MeshFile(path, [Part(positions, indices[fans(sizes)[0]], normals)], text.encode)
