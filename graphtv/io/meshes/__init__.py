"""Mesh and point-cloud files: positions and faces out, new positions back in.

A file is never rebuilt from a model of it. Each format's parser notes where the coordinates lie,
and writing replaces those bytes alone. (Mesh libraries reorder, merge and triangulate on loading.)
"""

from pathlib import Path

from graphtv.io.errors import FileError, reading
from graphtv.io.meshes import glb, obj, off, ply, stl, xyz
from graphtv.io.meshes.file import MeshFile

PARSERS = {
    ".glb": glb.parse,
    ".obj": obj.parse,
    ".off": off.parse,
    ".ply": ply.parse,
    ".stl": stl.parse,
    ".xyz": xyz.parse,
}


def read_mesh(path: Path) -> MeshFile:
    """Read a mesh or point cloud in the format that its extension names."""
    suffix = path.suffix.lower()
    if suffix not in PARSERS:
        raise FileError(path, f"is not a mesh file; name one ending in {', '.join(PARSERS)}")
    with reading(path, suffix[1:].upper()):
        mesh = PARSERS[suffix](path, path.read_bytes())
        if not len(mesh.vertices):
            raise ValueError("it has no vertices")
        return mesh
