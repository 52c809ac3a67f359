"""glTF 2.0, binary or not. Each mesh is read once, where the first node that shows it puts it."""

from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from graphtv.io.errors import FileError
from graphtv.io.meshes.contents import Contents
from graphtv.io.meshes.file import MeshFile, Part
from graphtv.io.meshes.gltf_buffers import Asset
from graphtv.io.meshes.normals import Normals
from graphtv.io.meshes.polygons import check_indices, fans, strips
from graphtv.io.meshes.triples import COLOUR, BinaryTriples, gather
from graphtv.limits import NODES

CARRIES = {"points", "faces", "normals", COLOUR}
_FLOAT = 5126
_INDEX_TYPES = {5121: "u1", 5123: "<u2", 5125: "<u4"}
_POINTS, _TRIANGLES, _STRIP, _FAN = 0, 4, 5, 6
_OTHERS = ("materials", "textures", "animations", "skins", "cameras")


def parse(path: Path, data: bytes) -> MeshFile:
    try:
        scene = _Scene(asset := Asset(path, data))
        parts = scene.parts()
    except (LookupError, TypeError, AttributeError) as error:
        raise ValueError(f"its scene has a missing or misplaced entry: {error}") from error
    images = [unquote(image.get("uri", "data:")) for image in scene.document.get("images", [])]
    others = [name for name in _OTHERS if scene.document.get(name)] + sorted(scene.unread)
    return MeshFile(
        path,
        parts,
        companions=[uri for uri in images if not uri.startswith("data:")],
        others=others + ["the scene's nodes"] * (len(scene.document.get("nodes", [])) > 1),
        save=lambda target: asset.save(target, scene.with_new_bounds()),
    )


def build(contents: Contents, path: Path) -> None:
    import trimesh

    colours = contents.colours(np.uint8)
    shape: Any = trimesh.PointCloud(vertices := contents.single(), colours)
    if len(contents.faces):
        shape = trimesh.Trimesh(
            vertices, contents.faces, None, contents.normals, vertex_colors=colours, process=False
        )
    elif contents.normals is not None:
        contents.others.append("normals")
    asset = Asset(path.with_suffix(".glb"), shape.export(file_type="glb"))
    asset.save(path, asset.document)


class _Scene:
    """The meshes of an asset. `unread` names the attributes that are passed over."""

    def __init__(self, asset: Asset) -> None:
        self.path, self.document, self._asset = asset.path, asset.document, asset
        self.unread: set[str] = set()
        self._rewritten: set[int] = set()
        self._values_read = 0

    def parts(self) -> list[Part]:
        """One part for each stored array of positions, with the faces of all who use it."""
        parts: dict[tuple[int, ...], Part] = {}
        shaded: set[tuple[int, ...]] = set()
        placements = self._placements()
        for number, mesh in enumerate(self.document.get("meshes", [])):
            for primitive in mesh["primitives"]:
                attributes, mode = primitive["attributes"], primitive.get("mode", _TRIANGLES)
                if "POSITION" not in attributes or mode not in (_POINTS, _TRIANGLES, _STRIP, _FAN):
                    continue
                if "KHR_draco_mesh_compression" in primitive.get("extensions", {}):
                    raise self._compressed(f"mesh {number}")
                self.unread |= attributes.keys() - {"POSITION", "NORMAL", "COLOR_0"}
                key = self._layout(attributes["POSITION"], 3, 4)
                self._rewritten.add(attributes["POSITION"])
                if key not in parts:
                    stored = self._triples(attributes["POSITION"])
                    parts[key] = Part(stored, placement=placements.get(number))
                part = parts[key]
                if "COLOR_0" in attributes:
                    part.fields[COLOUR] = partial(self._colours, attributes["COLOR_0"])
                part.faces = np.concatenate([part.faces, self._faces(primitive, mode, key[2])])
                if "NORMAL" in attributes:
                    self._rewritten.add(attributes["NORMAL"])
                    if (layout := self._layout(attributes["NORMAL"], 3, 4))[2] != key[2]:
                        raise ValueError(f"mesh {number} has not one normal for each position")
                    if layout not in shaded:
                        shaded.add(layout)
                        part.normals.append(Normals(self._triples(attributes["NORMAL"])))
        return list(parts.values())

    def with_new_bounds(self) -> dict[str, Any]:
        """The document with the bounds that glTF requires to equal those of the stored values."""
        accessors = list(self.document["accessors"])
        for index in self._rewritten:
            accessor, offsets = accessors[index], self._offsets(index, 3, 4)
            values, was = (
                gather(d, offsets, np.dtype("<f4"))
                for d in (self._asset.data, self._asset.original)
            )
            if "min" in accessor and values.tobytes() != was.tobytes():
                low, high = values.min(axis=0).tolist(), values.max(axis=0).tolist()
                accessors[index] = {**accessor, "min": low, "max": high}
        return {**self.document, "accessors": accessors}

    def _layout(self, index: int, width: int, size: int) -> tuple[int, int, int]:
        """The start, stride and count of an accessor with `width` numbers of `size` bytes a row."""
        accessor = self.document["accessors"][index]
        view = (
            self.document["bufferViews"][accessor["bufferView"]] if "bufferView" in accessor else {}
        )
        plain = view and "sparse" not in accessor and not view.get("extensions")
        if not plain or ((width, size) == (3, 4) and accessor["componentType"] != _FLOAT):
            raise self._compressed(f"accessor {index}")
        start, length = self._asset.spans[view["buffer"]]
        count, inner = accessor["count"], accessor.get("byteOffset", 0)
        outer, stride = view.get("byteOffset", 0), view.get("byteStride") or width * size
        if not all(type(n) is int and n >= 0 for n in (count, inner, outer, stride)):
            raise ValueError(f"accessor {index} has a count or offset that is no whole number")
        NODES.check(count // (3 if width == 1 else 1), self.path)
        room = min(view["byteLength"], length - outer)
        if stride < width * size or inner + stride * (count - 1) + width * size > room:
            raise ValueError(f"accessor {index} reaches past the end of its data")
        return start + outer + inner, stride, count

    def _compressed(self, what: str) -> FileError:
        return FileError(
            self.path,
            f"{what} is compressed, quantised or sparse; "
            "export the scene without Draco or meshopt compression",
        )

    def _colours(self, index: int) -> BinaryTriples:
        accessor = self.document["accessors"][index]
        dtype = np.dtype(_INDEX_TYPES.get(accessor["componentType"], "<f4"))
        offsets = self._offsets(index, int(accessor["type"][-1]), dtype.itemsize)
        return BinaryTriples(self._asset.data, offsets[:, :3], [dtype] * 3)

    def _offsets(self, index: int, width: int, size: int) -> np.ndarray:
        start, stride, count = self._layout(index, width, size)
        return start + stride * np.arange(count)[:, None] + size * np.arange(width)

    def _count(self, nodes: int) -> None:
        """Primitives may share data, so a small file can still describe too much."""
        self._values_read += nodes
        NODES.check(self._values_read // 3, self.path)

    def _triples(self, index: int) -> BinaryTriples:
        offsets = self._offsets(index, 3, 4)
        self._count(len(offsets))
        return BinaryTriples(self._asset.data, offsets, [np.dtype("<f4")] * 3)

    def _faces(self, primitive: dict[str, Any], mode: int, n_vertices: int) -> np.ndarray:
        if mode == _POINTS:
            return np.empty((0, 3), np.int64)
        if (index := primitive.get("indices")) is None:
            indices = np.arange(n_vertices)
        else:
            dtype = np.dtype(_INDEX_TYPES[self.document["accessors"][index]["componentType"]])
            offsets = self._offsets(index, 1, dtype.itemsize)[:, 0]
            indices = gather(self._asset.data, offsets, dtype).astype(np.int64)
            check_indices(indices, n_vertices, lambda k: f"entry {k} of accessor {index}")
        self._count(len(indices) // 3)
        if mode == _TRIANGLES:
            return indices[: len(indices) // 3 * 3].reshape(-1, 3)
        return strips(indices) if mode == _STRIP else indices[fans(np.array([len(indices)]))[0]]

    def _placements(self) -> dict[int, np.ndarray]:
        """The matrix that takes each mesh into the scene."""
        nodes = self.document.get("nodes", [])
        unseen = set(range(len(nodes)))
        roots = unseen - {child for node in nodes for child in node.get("children", [])}
        pending = [(root, np.eye(4)) for root in sorted(roots, reverse=True)]
        placements: dict[int, np.ndarray] = {}
        while pending:
            number, parent = pending.pop()
            if number in unseen:
                unseen.remove(number)
                node = nodes[number]
                matrix = parent @ _matrix(node)
                if "mesh" in node and np.isfinite(matrix).all() and np.linalg.det(matrix) != 0:
                    placements.setdefault(node["mesh"], matrix)
                pending += [(child, matrix) for child in reversed(node.get("children", []))]
        return placements


def _matrix(node: dict[str, Any]) -> np.ndarray:
    if "matrix" in node:
        return np.array(node["matrix"], float).reshape(4, 4).T
    from scipy.spatial.transform import Rotation

    matrix = np.eye(4)
    rotation = Rotation.from_quat(node.get("rotation", [0, 0, 0, 1])).as_matrix()
    matrix[:3, :3] = rotation * node.get("scale", [1, 1, 1])
    matrix[:3, 3] = node.get("translation", [0, 0, 0])
    return matrix
