"""NumPy's .npy: an (N, 3) array is a cloud, and any other holds values for the rows of a mesh."""

from functools import partial
from pathlib import Path

import numpy as np

from graphtv.io.atomic import CheckedFile, replacing
from graphtv.io.images import npy
from graphtv.io.meshes.contents import Contents
from graphtv.io.meshes.file import MeshFile, Part
from graphtv.io.meshes.triples import HeldTriples
from graphtv.limits import NODES

CARRIES = {"points"}
_FEWEST = 16  # Rows.


def is_cloud(path: Path) -> bool:
    """Whether a file's header says that it holds many rows of three coordinates."""
    try:
        array = np.load(path, "r") if path.is_file() else np.empty(0)
        return array.shape[1:] == (3,) and len(array) >= _FEWEST and array.dtype.kind in "if"
    except Exception:  # The reader of pictures will say what is wrong.
        return False


def parse(path: Path, data: bytes) -> MeshFile:
    held = [array := np.array(npy.read(path).stacks[0].pixels)]
    NODES.check(len(array), path)
    if array.ndim > 2:
        raise ValueError(f"its shape is {array.shape}, and not one row for each vertex")
    points = array if array.shape[1:] == (3,) else np.empty((0, 3))
    part = Part(HeldTriples(points, partial(np.copyto, points)))
    if not len(points):
        part.fields["values"] = partial(HeldTriples, array, partial(np.copyto, array))

    def drop(dropped: np.ndarray) -> None:
        held[0] = array[~dropped]

    def save(target: Path) -> None:
        with replacing(target) as temporary, CheckedFile(temporary) as file:
            np.save(file, held[0])

    return MeshFile(path, [part], save=save, drop=drop)


def build(contents: Contents, path: Path) -> None:
    with CheckedFile(path) as file:
        np.save(file, contents.vertices)
