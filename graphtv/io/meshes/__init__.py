"""Mesh and point-cloud files: positions, faces and values out, new positions or values back in.

A file keeps its own format without being rebuilt from a model of it. A parser notes where the
numbers lie, and writing replaces those bytes alone, since mesh libraries reorder, merge and
triangulate on loading. LAS, VTK and GIFTI have libraries that do not.
"""

import importlib
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from graphtv.io.errors import FileError, reading

if TYPE_CHECKING:
    from graphtv.io.meshes.file import MeshFile

# Each format is a module here, with the functions `parse` and `build` and the set `CARRIES`.
_MODULES = {
    **{f".{name}": name for name in ("gii", "glb", "las", "npy", "obj", "off", "pcd", "ply")},
    **{f".{name}": name for name in ("stl", "vtk", "xyz")},
    **{".gltf": "glb", ".laz": "las", ".vtp": "vtk", ".vtu": "vtk"},
}
SUFFIXES = tuple(sorted(_MODULES.keys() - {".npy"}))  # An array is not always a cloud.


def format_of(path: Path) -> ModuleType:
    """The module for the format that an extension names."""
    if (name := _MODULES.get(path.suffix.lower())) is None:
        raise FileError(path, f"is not a mesh file; name one ending in {', '.join(_MODULES)}")
    return importlib.import_module(f"{__name__}.{name}")


def read_mesh(path: Path, *, bare: bool = False) -> "MeshFile":
    """Read a mesh or point cloud. With `bare`, the file may hold values and no vertices."""
    parser = format_of(path)
    with reading(path, path.suffix[1:].upper()):
        mesh = parser.parse(path, path.read_bytes())
        if not len(mesh.vertices) and not (bare and mesh.fields):
            if mesh.fields:
                raise FileError(path, "holds values and no vertices; name its mesh with --surface")
            raise ValueError("it has no vertices")
        return mesh
