"""What every format's parser returns, and how new positions go back into it."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from graphtv.io.atomic import replacing
from graphtv.io.errors import FileError, reading
from graphtv.io.meshes import format_of
from graphtv.io.meshes.contents import Contents, convert
from graphtv.io.meshes.normals import Normals
from graphtv.io.meshes.polygons import fans
from graphtv.io.meshes.triples import Triples


@dataclass
class Part:
    """Stored positions, their triangles and normals, and their `placement` (4, 4) in a scene.

    `polygons` are the faces as stored: their corners, joined, and their sizes. Each of `fields`
    reads a value that every vertex has.
    """

    positions: Triples
    faces: np.ndarray = field(default_factory=lambda: np.empty((0, 3), np.int64))
    normals: list[Normals] = field(default_factory=list)
    placement: np.ndarray | None = None
    polygons: tuple[np.ndarray, np.ndarray] | None = None
    fields: dict[str, Callable[[], Triples]] = field(default_factory=dict)

    def set_polygons(self, corners: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """Take these faces, and return the polygon that each triangle is part of."""
        places, polygon = fans(sizes)
        self.faces, self.polygons = corners[places], (corners, sizes)
        return polygon

    def wound(self) -> np.ndarray:
        """The triangles, turned over if the placement mirrors them."""
        mirrored = self.placement is not None and np.linalg.det(self.placement) < 0
        return self.faces[:, ::-1] if mirrored else self.faces

    def vertex_normals(self) -> np.ndarray | None:
        """The normals as they now stand in the scene, if one is stored for each vertex."""
        own = next((normals.current for normals in self.normals if normals.users is None), None)
        if own is None or self.placement is None:
            return own
        own = own @ np.linalg.inv(self.placement[:3, :3])
        return own / np.maximum(np.linalg.norm(own, axis=1), 1e-300)[:, None]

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
    """A parsed file.

    Attributes
    ----------
    encode : gives its bytes.
    companions : the files that it refers to.
    others : names for all else in it, which no other format is given.
    save : if there is one, writes it under any extension of its format, in place of `encode`.
    drop : if there is one, leaves the points of a mask out of what is then written.
    geographic : whether x and y are degrees, if the file says.
    """

    path: Path
    parts: list[Part]
    encode: Callable[[], bytes] = bytes
    companions: Sequence[str] = ()
    others: Sequence[str] = ()
    save: Callable[[Path], None] | None = None
    drop: Callable[[np.ndarray], None] | None = None
    geographic: bool | None = None
    _changed: dict[str, np.ndarray] = field(default_factory=dict)

    @cached_property
    def vertices(self) -> np.ndarray:
        """Positions (N, 3), in the file's order."""
        if len(self.parts) == 1:
            return self.parts[0].vertices
        return np.concatenate([np.empty((0, 3)), *(part.vertices for part in self.parts)])

    @cached_property
    def faces(self) -> np.ndarray:
        """Triangles (M, 3); none for a point cloud. Polygons are split here, not in the file."""
        starts = self._starts()
        return np.concatenate([p.faces + s for p, s in zip(self.parts, starts, strict=False)])

    @property
    def fields(self) -> list[str]:
        """The names of the values that every vertex has. Red, green and blue are `COLOUR`."""
        names = self.parts[0].fields if self.parts else ()
        return [name for name in names if all(name in part.fields for part in self.parts)]

    def values(self, name: str) -> np.ndarray:
        """A field, (N, channels)."""
        if name in self._changed:
            return self._changed[name]
        with reading(self.path, self.path.suffix[1:].upper()):
            return np.concatenate([part.fields[name]().values for part in self.parts])

    def set_values(self, name: str, values: np.ndarray) -> None:
        """Replace a field in what is then written."""
        start = 0
        for part in self.parts:
            stored = part.fields[name]()
            rows, start = values[start : start + len(stored.values)], start + len(stored.values)
            stored.put(rows, ((rows != stored.values) & ~np.isnan(rows)).any(axis=1))
        self._changed[name] = values

    def _starts(self) -> np.ndarray:
        return np.cumsum([0, *(len(part.vertices) for part in self.parts)])

    def check_destination(self, path: Path) -> None:
        """Refuse a format that could hold nothing of this file, or whose library is missing."""
        if (target := format_of(path)) is format_of(self.path):
            return
        if not len(self.vertices):
            raise FileError(path, f"cannot hold bare values; end the name in {self.path.suffix}")
        if not len(self.faces) and "points" not in target.CARRIES:
            raise FileError(path, "cannot hold points without faces; end the name in .ply")
        getattr(target, "library", bool)()

    def write(self, path: Path, vertices: np.ndarray, dropped: np.ndarray | None = None) -> None:
        """Write other positions, with stored normals turned to suit, and `dropped` points left out.

        Another format is given what it can hold, and a warning names the rest.
        """
        self.check_destination(path)
        if vertices.shape != self.vertices.shape:
            raise ValueError(f"vertices must have shape {self.vertices.shape}: {vertices.shape}")
        for part, rows in zip(self.parts, np.split(vertices, self._starts()[1:-1]), strict=True):
            part.move(rows, is_cloud=not len(self.faces))
        dropped = dropped if dropped is not None and dropped.any() else None
        if format_of(path) is not format_of(self.path) or (dropped is not None and not self.drop):
            convert(self._contents(vertices).without(dropped), path)
            return
        if self.drop and dropped is not None:
            self.drop(dropped)
        if self.save:
            self.save(path)
        else:
            with replacing(path) as temporary:
                temporary.write_bytes(self.encode())
        left = [n for n in self.companions if _exists(self.path, n) and not _exists(path, n)]
        if left:
            warnings.warn(
                f"{path} refers to {', '.join(left)}, which {self.path.name} has beside it; "
                "copy the materials and textures to the same folder",
                stacklevel=2,
            )

    def _contents(self, vertices: np.ndarray) -> Contents:
        fields = {name: self.values(name) for name in self.fields}
        others = [*self.others, *(n for p in self.parts for n in p.fields if n not in fields)]
        normals = [part.vertex_normals() for part in self.parts]
        found = [rows for rows in normals if rows is not None]
        faces = [p.wound() + start for p, start in zip(self.parts, self._starts(), strict=False)]
        contents = Contents(vertices, np.concatenate(faces), fields, list(dict.fromkeys(others)))
        if len(found) == len(normals):
            contents.normals = np.concatenate(found)
        elif found:
            contents.others.append("normals")
        if len(self.parts) == 1 and (own := self.parts[0].polygons) and (own[1] > 3).any():
            contents.polygons = own
        return contents.welded() if self.path.suffix.lower() == ".stl" else contents


def _exists(mesh: Path, name: str) -> bool:
    try:
        return (mesh.parent / name.replace("\\", "/")).is_file()
    except (OSError, ValueError):
        return False
