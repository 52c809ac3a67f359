"""New vertices, in a copy of the kind of mesh that was given."""

import copy
from typing import Any

import numpy as np

from graphtv import checks
from graphtv.graphs.meshes import is_pair, library, mesh_arrays, placements, triangles_of
from graphtv.graphs.tangents import plane_normals
from graphtv.graphs.triangles import area_vectors, sum_by


def like(mesh: Any, vertices: np.ndarray) -> Any:
    """Copy `mesh` with other vertices. Its stored normals are turned to suit."""
    if (name := library(mesh)) is not None:
        return _MAKERS[name](mesh, vertices)
    given = np.asarray(mesh[0] if is_pair(mesh) else mesh).dtype
    if given.kind == "f" and given.itemsize <= 4:
        vertices = vertices.astype(np.float32)
    if not is_pair(mesh):
        return vertices
    faces = mesh[1]
    is_ragged = isinstance(faces, list | tuple) and len({np.size(face) for face in faces}) > 1
    return vertices, copy.deepcopy(faces) if faces is None or is_ragged else np.array(faces)


def without(cloud: Any, dropped: np.ndarray) -> Any:
    """Copy a point cloud without some points, and without what it holds for them."""
    kept = np.flatnonzero(~dropped)
    match library(cloud):
        case None:
            return (cloud[0][kept], cloud[1]) if is_pair(cloud) else cloud[kept]
        case "scene":
            cloud, start = cloud.copy(), 0
            for name in placements(cloud):
                end = start + len(cloud.geometry[name].vertices)
                cloud.geometry[name], start = without(cloud.geometry[name], dropped[start:end]), end
            return cloud
        case "pyvista":
            import pyvista

            other = pyvista.PolyData(cloud.points[kept])
            other.field_data.update(cloud.field_data)
            for name in cloud.point_data:
                other.point_data[name] = cloud.point_data[name][kept]
            other.point_data.active_normals_name = cloud.point_data.active_normals_name
            return other if isinstance(cloud, pyvista.PolyData) else other.cast_to_pointset()
        case "open3d" | "tensor":
            return cloud.select_by_index(kept.tolist())
    if not checks.is_instance(cloud, "trimesh", "PointCloud"):
        raise TypeError(f"strays cannot be dropped from a {type(cloud).__name__}; give its points")
    colours = cloud.colors[kept] if len(cloud.colors) else None
    return type(cloud)(cloud.vertices[kept], colours, copy.deepcopy(cloud.metadata))


def _trimesh(mesh: Any, vertices: np.ndarray) -> Any:
    other = mesh.copy()
    other.vertices = vertices
    return other


def _scene(scene: Any, vertices: np.ndarray) -> Any:
    other, shifts, start = scene.copy(), vertices - mesh_arrays(scene)[0], 0
    for name, at in placements(scene).items():
        part = other.geometry[name]
        own, start = shifts[start : start + len(part.vertices)], start + len(part.vertices)
        part.vertices = part.vertices + own @ np.linalg.inv(at[:3, :3]).T
    clouds = [checks.is_instance(part, "trimesh", "PointCloud") for part in scene.geometry.values()]
    if any(clouds) and len(mesh_arrays(scene)[1]):
        checks.warn("the scene's point clouds stay as they are; denoise each on its own")
    return other


def _pyvista(mesh: Any, vertices: np.ndarray) -> Any:
    other = mesh.copy()
    other.points = vertices.astype(mesh.points.dtype if mesh.points.dtype.kind == "f" else float)
    if (stored := other.point_data.active_normals) is not None:
        stored[:] = _turned(mesh, vertices, stored)
    if (stored := other.cell_data.active_normals) is not None:
        stored[:] = _turned(mesh, vertices, stored, of_faces=True)
    return other


def _open3d(mesh: Any, vertices: np.ndarray) -> Any:
    other = copy.deepcopy(mesh)
    np.asarray(other.vertices if hasattr(other, "triangles") else other.points)[:] = vertices
    for name in ("normals", "vertex_normals", "triangle_normals"):
        if len(stored := np.asarray(getattr(other, name, ()))):
            stored[:] = _turned(mesh, vertices, stored, name == "triangle_normals")
    return other


def _tensor(mesh: Any, vertices: np.ndarray) -> Any:
    other = mesh.cpu().clone()
    tables = [other.vertex, other.triangle] if hasattr(other, "triangle") else [other.point]
    tables[0].positions.numpy()[:] = vertices
    for number, table in enumerate(tables):
        if "normals" in table:
            stored = table.normals.numpy()
            stored[:] = _turned(mesh, vertices, stored, of_faces=number == 1)
    return other.to(mesh.device)


def _turned(mesh: Any, new: np.ndarray, stored: np.ndarray, of_faces: bool = False) -> np.ndarray:
    """Unit normals for the `new` vertices, each on the side where the `stored` one was."""
    (old, faces), stored = mesh_arrays(mesh), np.asarray(stored)
    known = np.isfinite(old).all(axis=1)
    if np.array_equal(old[known], new[known]) or (of_faces and len(faces) != len(stored)):
        return stored

    def directions(points: np.ndarray) -> np.ndarray:
        areas = area_vectors(points, triangles_of(faces)).reshape(-1, len(faces), 3).sum(axis=0)
        if of_faces:
            return areas
        return sum_by(faces.ravel(), np.repeat(areas, faces.shape[1], axis=0), len(points))

    if len(faces):
        before, after = directions(old), directions(new)
    else:
        before = after = np.zeros_like(new)
        after[known] = plane_normals(new[known])
    lengths = np.copysign(np.linalg.norm(after, axis=1), (before * stored).sum(axis=1))[:, None]
    return np.divide(after, lengths, out=stored.astype(float), where=lengths != 0)


_MAKERS = {
    "trimesh": _trimesh,
    "scene": _scene,
    "pyvista": _pyvista,
    "open3d": _open3d,
    "tensor": _tensor,
}
