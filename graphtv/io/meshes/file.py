"""What every format's parser returns, and how new positions go back into it."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from graphtv.io.atomic import replacing
from graphtv.io.errors import FileError
from graphtv.io.meshes.normals import Normals
from graphtv.io.meshes.triples import Triples


@dataclass
class Part:
    """Stored positions, their triangles and normals, and their `placement` (4, 4) in a scene."""

    positions: Triples
    faces: np.ndarray = field(default_factory=lambda: np.empty((0, 3), np.int64))
    normals: list[Normals] = field(default_factory=list)
    placement: np.ndarray | None = None

    @cached_property
    def vertices(self) -> np.ndarray:
        if self.placement is None:
            return self.positions.values
        return self.positions.values @ self.placement[:3, :3].T + self.placement[:3, 3]

    def move(self, vertices: np.ndarray, is_cloud: bool) -> None:
        old = self.positions.values
        moved = (vertices != self.vertices).any(axis=1) & np.isfinite(old).all(axis=1)
        if self.placement is not None:
            vertices = old + (vertices - self.vertices) @ np.linalg.pinv(self.placement[:3, :3]).T
        new = np.where(moved[:, None], vertices, old)
        self.positions.put(new, moved)
        for normals in self.normals:
            if is_cloud:
                normals.follow_points(new, moved)
            else:
                normals.follow_faces(old, new, moved, self.faces)


@dataclass
class MeshFile:
    """A parsed file. `encode` gives its bytes; `companions` are the files that it refers to."""

    path: Path
    parts: list[Part]
    encode: Callable[[], bytes]
    companions: Sequence[str] = ()

    @cached_property
    def vertices(self) -> np.ndarray:
        """Positions (N, 3), in the file's order."""
        return np.concatenate([np.empty((0, 3)), *(part.vertices for part in self.parts)])

    @cached_property
    def faces(self) -> np.ndarray:
        """Triangles (M, 3); none for a point cloud. Polygons are split here, not in the file."""
        starts = self._starts()
        return np.concatenate([p.faces + s for p, s in zip(self.parts, starts, strict=False)])

    def _starts(self) -> np.ndarray:
        return np.cumsum([0, *(len(part.vertices) for part in self.parts)])

    def check_destination(self, path: Path) -> None:
        """Refuse another format, which could not hold everything that this file does."""
        if path.suffix.lower() != self.path.suffix.lower():
            raise FileError(
                path,
                f"must be in the format of {self.path.name}, so that nothing in it is lost; "
                f"end the name in {self.path.suffix}",
            )

    def write(self, path: Path, vertices: np.ndarray) -> None:
        """Write the file again with other positions, and its stored normals turned to suit."""
        self.check_destination(path)
        if vertices.shape != self.vertices.shape:
            raise ValueError(f"vertices must have shape {self.vertices.shape}: {vertices.shape}")
        for part, rows in zip(self.parts, np.split(vertices, self._starts()[1:-1]), strict=True):
            part.move(rows, is_cloud=not len(self.faces))
        with replacing(path) as temporary:
            temporary.write_bytes(self.encode())
        left = [n for n in self.companions if _exists(self.path, n) and not _exists(path, n)]
        if left:
            warnings.warn(
                f"{path} refers to {', '.join(left)}, which {self.path.name} has beside it; "
                "copy the materials and textures to the same folder",
                stacklevel=2,
            )


def _exists(mesh: Path, name: str) -> bool:
    try:
        return (mesh.parent / name.replace("\\", "/")).is_file()
    except (OSError, ValueError):
        return False
