"""GIFTI, through nibabel: a surface, values on one, or both. Metadata and transforms are kept."""

import math
import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from graphtv import extras
from graphtv.io.errors import FileError
from graphtv.io.meshes.contents import Contents
from graphtv.io.meshes.file import MeshFile, Part
from graphtv.io.meshes.polygons import check_indices
from graphtv.io.meshes.triples import COLOUR, HeldTriples
from graphtv.limits import NODES

CARRIES = {"points", "faces", COLOUR, "fields"}
_LABEL, _POINTS, _TRIANGLES, _NODES, _RGB = 1002, 1008, 1009, 2002, 2003  # Intents.


def library() -> Any:
    return extras.require("nibabel.gifti", "nifti")


def parse(path: Path, data: bytes) -> MeshFile:
    NODES.check(max(map(int, re.findall(rb'Dim0="(\d+)"', data)), default=0), path)
    if b'"ExternalFileBinary"' in data:
        raise FileError(path, "keeps its data in another file; save it with the data inside")
    image = library().GiftiImage.from_bytes(data)
    points, triangles = ([a for a in image.darrays if a.intent == k] for k in (_POINTS, _TRIANGLES))
    if max(len(points), len(triangles)) > 1 or any(a.intent == _NODES for a in image.darrays):
        raise FileError(path, "holds several surfaces, or values at some vertices only; split it")
    if any(array.data.shape[1:] != (3,) for array in points + triangles):
        raise ValueError("its points or triangles do not have three columns")
    part = Part(_held(points[0]) if points else HeldTriples(np.empty((0, 3)), len))
    if points and triangles:
        part.faces = triangles[0].data.astype(np.int64)
        check_indices(part.faces, len(part.vertices), lambda k: f"triangle {k // 3}")
    others = ["metadata and transforms"]
    for number, array in enumerate(image.darrays):
        name = COLOUR if array.intent == _RGB else array.meta.get("Name") or f"array{number}"
        if array.intent in (_POINTS, _TRIANGLES):
            continue
        if array.intent == _LABEL or (points and len(array.data) != len(part.vertices)):
            others.append(name)
        else:
            part.fields[f"{name}{number}" if name in part.fields else name] = partial(_held, array)
    if not points and not part.fields:
        raise FileError(path, "holds no surface and no values; labels cannot be averaged")
    return MeshFile(path, [part], partial(image.to_bytes, mode="force"), others=others)


def _held(array: Any) -> HeldTriples:
    shape = array.data.shape

    def store(rows: np.ndarray) -> None:
        array.data = rows.reshape(shape)

    return HeldTriples(array.data.reshape(len(array.data), math.prod(shape[1:])), store)


def build(contents: Contents, path: Path) -> None:
    make = library().GiftiDataArray
    arrays = [make(contents.single(), _POINTS)]
    if len(contents.faces):
        arrays.append(make(contents.faces.astype(np.int32), _TRIANGLES))
    if (colours := contents.colours()) is not None:
        arrays.append(make(colours.astype(np.float32), _RGB))
    for name, column in contents.columns().items():
        if column.dtype == np.float64:
            contents.others.append(f"the last digits of {name}")
        column = column.astype(np.float32 if column.dtype.kind == "f" else np.int32)
        arrays.append(make(column, meta={"Name": name}))
    path.write_bytes(library().GiftiImage(darrays=arrays).to_bytes())
