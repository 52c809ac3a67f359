"""Mesh and point-cloud files: positions and faces out, new positions back in.

A file is never rebuilt from a model of it. Each format's parser notes where the coordinates lie,
and writing replaces those bytes alone. (Mesh libraries reorder, merge and triangulate on loading.)
"""

import importlib
from pathlib import Path
from typing import TYPE_CHECKING

from graphtv.io.errors import FileError, reading

if TYPE_CHECKING:
    from graphtv.io.meshes.file import MeshFile

# Each has a module of its name here, with a function `parse`.
SUFFIXES = (".glb", ".obj", ".off", ".ply", ".stl", ".xyz")


def read_mesh(path: Path) -> "MeshFile":
    """Read a mesh or point cloud in the format that its extension names."""
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES:
        raise FileError(path, f"is not a mesh file; name one ending in {', '.join(SUFFIXES)}")
    parser = importlib.import_module(__name__ + suffix)
    with reading(path, suffix[1:].upper()):
        mesh = parser.parse(path, path.read_bytes())
        if not len(mesh.vertices):
            raise ValueError("it has no vertices")
        return mesh
