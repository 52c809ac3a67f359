"""The vertices and faces of the kinds of mesh that people hold. No library is imported for it."""

from typing import Any

import numpy as np

from graphtv import checks

_KINDS = "a Trimesh or Scene, a PyVista or Open3D object, (vertices, faces) or points"
_MOST_AROUND = 12  # Polygons at one vertex.


def library(mesh: Any) -> str | None:
    """Name what holds a mesh: "scene", "pyvista", "open3d", "tensor", "trimesh" or None."""
    modules = [kind.__module__ for kind in type(mesh).__mro__]
    if checks.is_instance(mesh, "trimesh", "Scene"):
        return "scene"
    if checks.is_instance(mesh, "pyvista", "DataSet"):
        return "pyvista"
    if any(module.startswith("open3d") for module in modules):
        return "tensor" if any(".t.geometry" in module for module in modules) else "open3d"
    return "trimesh" if hasattr(mesh, "vertices") else None


def is_pair(mesh: Any) -> bool:
    """Whether `mesh` is ``(vertices, faces)``, as opposed to a list of points."""
    return isinstance(mesh, tuple | list) and len(mesh) == 2 and np.ndim(mesh[0]) != 1


def is_mesh(value: Any) -> bool:
    """Whether `value` can only be a mesh or a cloud, and not a picture, a table or frames."""
    if not is_pair(value):
        return library(value) is not None and not hasattr(value, "columns")
    first, second = np.asarray(value[0]), value[1]
    whole = isinstance(second, np.ndarray) and second.dtype.kind in "iu"
    return first.shape[1:] == (3,) and (second is None or (whole and first.dtype.kind == "f"))


def mesh_arrays(mesh: Any) -> tuple[np.ndarray, np.ndarray]:
    """Check a mesh of any kind, and return its vertices, (N, 3) float64, and its faces.

    Faces are (M, k), with M = 0 for a point cloud. One with fewer corners repeats its last.
    """
    vertices, faces = _held(mesh)
    if np.asarray(vertices).dtype.kind not in "iuf":
        raise TypeError(
            f"mesh must be {_KINDS}, with real coordinates; "
            f"got {type(mesh).__name__} of {np.asarray(vertices).dtype}"
        )
    vertices = np.ma.filled(np.ma.asarray(vertices, np.float64), np.nan).view(np.ndarray)
    if vertices.ndim != 2 or vertices.shape[1] != 3 or not len(vertices):
        raise ValueError(f"vertices must have shape (N, 3) and not be empty; got {vertices.shape}")
    if (bad := np.flatnonzero(np.isinf(vertices)) // 3).size:
        raise ValueError(f"vertices must be finite; vertex {bad[0]} is {vertices[bad[0]]}")
    if faces is None or not len(faces):
        return vertices, np.empty((0, 3), np.int64)

    faces = _polygons(faces, len(vertices))
    if (bad := np.flatnonzero((faces < 0) | (faces >= len(vertices)))).size:
        raise ValueError(
            f"faces must name vertices 0 to {len(vertices) - 1}; "
            f"face {bad[0] // faces.shape[1]} names {faces.flat[bad[0]]}"
        )
    if (bad := np.flatnonzero(np.isnan(vertices).any(axis=1)[faces])).size:
        raise ValueError(
            f"vertices of faces must be finite; face {bad[0] // faces.shape[1]} "
            f"uses vertex {faces.flat[bad[0]]}, which is NaN"
        )
    return vertices, faces.astype(np.int64)


def triangles_of(faces: np.ndarray) -> np.ndarray:
    """Split (M, k) polygons into fans."""
    return np.concatenate([faces.take([0, k, k + 1], axis=1) for k in range(1, faces.shape[1] - 1)])


def placements(scene: Any) -> dict[str, np.ndarray]:
    """The meshes of a `trimesh.Scene`, or else its clouds, each where its first node puts it."""
    names = [name for name, part in scene.geometry.items() if len(getattr(part, "faces", ()))]
    clouds = [
        n for n, p in scene.geometry.items() if checks.is_instance(p, "trimesh", "PointCloud")
    ]
    nodes = scene.graph.geometry_nodes
    found = {n: scene.graph[nodes[n][0]][0] if nodes.get(n) else np.eye(4) for n in names or clouds}
    return {name: at if np.linalg.det(at) else np.eye(4) for name, at in found.items()}


def _held(mesh: Any) -> tuple[Any, Any]:
    match library(mesh):
        case "scene":
            return _of_scene(mesh)
        case "pyvista":
            return np.asarray(mesh.points), _of_pyvista(mesh)
        case "open3d" if hasattr(mesh, "triangles"):
            return np.asarray(mesh.vertices), np.asarray(mesh.triangles)
        case "open3d" if hasattr(mesh, "has_normals"):
            return np.asarray(mesh.points), None
        case "tensor" if hasattr(mesh, "triangle"):
            return mesh.vertex.positions.cpu().numpy(), mesh.triangle.indices.cpu().numpy()
        case "tensor" if hasattr(mesh, "estimate_normals"):
            return mesh.point.positions.cpu().numpy(), None
        case "trimesh":
            return mesh.vertices, getattr(mesh, "faces", None)
    if checks.is_instance(mesh, "pyvista", "MultiBlock"):
        raise TypeError("mesh is a MultiBlock; give each of its blocks in turn")
    return tuple(mesh) if is_pair(mesh) else (mesh, None)  # type: ignore[return-value]


def _of_scene(scene: Any) -> tuple[np.ndarray, np.ndarray]:
    vertices, faces, count = [np.empty((0, 3))], [np.empty((0, 3), np.int64)], 0
    for name, at in placements(scene).items():
        part = scene.geometry[name]
        vertices.append(np.asarray(part.vertices) @ at[:3, :3].T + at[:3, 3])
        faces.append(np.asarray(getattr(part, "faces", faces[0])) + count)
        count += len(part.vertices)
    return np.concatenate(vertices), np.concatenate(faces)


def _of_pyvista(mesh: Any) -> np.ndarray | None:
    if not checks.is_instance(mesh, "pyvista", "PolyData"):
        if checks.is_instance(mesh, "pyvista", "ImageData", "RectilinearGrid"):
            raise TypeError("mesh is a regular grid, whose points cannot move; take its contour")
        if not mesh.n_cells:
            return None
        mesh = mesh.copy(deep=False)
        mesh.point_data["graphtv"] = np.arange(mesh.n_points)
        skin = _skin(mesh)
        faces = _of_pyvista(skin)
        return None if faces is None else np.asarray(skin.point_data["graphtv"])[faces]
    counted = np.asarray((mesh.triangulate() if mesh.n_strips else mesh).faces)
    return _counted(counted) if len(counted) else None


def _skin(mesh: Any) -> Any:
    import pyvista
    from vtkmodules.vtkFiltersGeometry import vtkDataSetSurfaceFilter

    outer = vtkDataSetSurfaceFilter()
    outer.SetInputData(mesh)
    outer.Update()
    return pyvista.wrap(outer.GetOutput())


def _polygons(faces: Any, count: int) -> np.ndarray:
    """Read rows of corners, of one length or many, or faces that are each led by their size."""
    try:
        faces = np.asarray(faces)
    except ValueError:
        faces = np.concatenate([[len(face), *face] for face in faces])
    if faces.dtype.kind not in "iu":
        raise TypeError(f"faces must hold integers, not {faces.dtype}")
    if faces.ndim == 1:
        return _counted(faces.astype(np.int64))
    if faces.ndim != 2 or faces.shape[1] < 3:
        raise ValueError(f"faces must have shape (M, 3), or more columns; got {faces.shape}")
    size = faces.shape[1] - 1
    # A few polygons can all start at that vertex, but then none has it as another corner.
    if size >= 3 and (faces[:, 0] == size).all():
        is_fan = len(faces) <= _MOST_AROUND and size < count and (faces[:, 1:] != size).all()
        return faces if is_fan else faces[:, 1:]
    return faces


def _counted(flat: np.ndarray) -> np.ndarray:
    width = int(flat[0]) + 1
    if width > 3 and not len(flat) % width and (flat[::width] == width - 1).all():
        return flat.reshape(-1, width)[:, 1:]
    numbers, place, firsts = flat.tolist(), 0, list[int]()
    while place < len(numbers):
        if not 3 <= numbers[place] < len(numbers) - place:
            raise ValueError(
                "faces must have shape (M, 3), or give each face's size and then its corners; "
                f"face {len(firsts)} would have {numbers[place]}"
            )
        firsts.append(place + 1)
        place += numbers[place] + 1
    starts = np.array(firsts)
    sizes = flat[starts - 1]
    if sizes.max() * len(sizes) > 8 * len(flat) + 10**6:  # Padding would not fit in memory.
        owner = np.repeat(np.arange(len(sizes)), sizes - 2)
        second = np.arange(len(owner)) + 3 * owner + 2
        return flat[np.column_stack([starts[owner], second, second + 1])]
    return flat[starts[:, None] + np.minimum(np.arange(sizes.max()), sizes[:, None] - 1)]
