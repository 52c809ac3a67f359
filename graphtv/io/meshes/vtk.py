"""VTK's legacy files, VTP and VTU, through PyVista. All cells and arrays are kept."""

import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from graphtv import extras
from graphtv.io.atomic import replacing
from graphtv.io.errors import FileError
from graphtv.io.meshes.contents import Contents
from graphtv.io.meshes.file import MeshFile, Part
from graphtv.io.meshes.normals import Normals
from graphtv.io.meshes.polygons import check_indices
from graphtv.io.meshes.triples import COLOUR, HeldTriples
from graphtv.limits import NODES

CARRIES = {"points", "faces", "polygons", "normals", COLOUR, "fields"}
_COUNTS = rb'(?:\n(?:POINTS|POLYGONS|CELLS)\s+|NumberOf(?:Points|Polys|Cells)=")(\d+)'
_COLOURS = "rgb", "rgba", "color", "colors", "colour", "colours"


def library() -> Any:
    return extras.require("pyvista", "vtk")


def parse(path: Path, data: bytes) -> MeshFile:
    from graphtv.graphs.meshes import mesh_arrays
    from graphtv.tasks.kinds.meshes import without

    NODES.check(max(map(int, re.findall(_COUNTS, data)), default=0), path)
    held = [mesh := _read(path)]
    try:
        faces = mesh_arrays(mesh)[1]
    except TypeError as error:
        raise FileError(path, str(error).removeprefix("mesh ")) from None
    points = np.asarray(mesh.points)
    part = Part(HeldTriples(points, partial(np.copyto, points)))
    is_corner = np.diff(faces, axis=1, prepend=-1) != 0  # A small polygon repeats its last.
    polygon = part.set_polygons(faces[is_corner], is_corner.sum(axis=1))
    others = [f"field {name}" for name in mesh.field_data]
    others += [f"{name} of cells" for name in mesh.cell_data]
    is_surface = isinstance(mesh, library().PolyData)
    if not is_surface or mesh.n_lines:
        others.append("cells other than polygons")
    if (normals := mesh.cell_data.active_normals) is not None and len(normals) == len(faces):
        part.normals += [Normals(_held(normals), polygon[:, None])] * is_surface
    for name, values in mesh.point_data.items():
        if name == mesh.point_data.active_normals_name:
            part.normals.append(Normals(_held(values)))
        elif values.dtype.kind not in "iuf":
            others.append(name)
        elif name.lower() in _COLOURS and values.shape[1:] in ((3,), (4,)):
            part.fields[COLOUR] = partial(_held, values[:, :3])
        else:
            part.fields[name] = partial(_held, values)

    def drop(dropped: np.ndarray) -> None:
        held[0] = without(mesh, dropped)

    def save(target: Path) -> None:
        with replacing(target) as temporary:
            _write(held[0], temporary, data[:2000])

    can_drop = is_surface and not mesh.n_lines and not mesh.cell_data
    return MeshFile(path, [part], others=others, save=save, drop=drop if can_drop else None)


def _held(values: Any) -> HeldTriples:
    return HeldTriples(values, partial(np.copyto, np.asarray(values)))


def _read(path: Path) -> Any:
    """VTK logs its errors and returns what it has, so they are collected and raised."""
    pyvista = library()
    from vtkmodules.vtkCommonCore import vtkOutputWindow, vtkStringOutputWindow

    log, earlier = vtkStringOutputWindow(), vtkOutputWindow.GetInstance()
    vtkOutputWindow.SetInstance(log)
    try:
        with pyvista.vtk_verbosity("off"):
            reader = pyvista.get_reader(path).reader
            reader.Update()
    finally:
        vtkOutputWindow.SetInstance(earlier)
    if said := log.GetOutput().strip():
        raise ValueError(said.split("\n")[:2][-1].rpartition("): ")[2])
    mesh = pyvista.wrap(reader.GetOutputDataObject(0))
    for name in ("Polys", "Strips", "Lines", "Verts", "Cells"):
        if cells := getattr(mesh, f"Get{name}", lambda: None)():
            corners = pyvista.convert_array(cells.GetConnectivityArray())
            check_indices(corners, mesh.n_points, lambda k: f"corner {k} of its cells")
    return mesh


def _write(mesh: Any, path: Path, model: bytes = b"") -> None:
    """Write as text, and in the older legacy version, if the file that starts as `model` was."""
    pyvista, suffix = library(), path.suffix.lower()
    from vtkmodules import vtkIOLegacy, vtkIOXML

    writer: Any
    if suffix == ".vtk":
        writer = vtkIOLegacy.vtkDataSetWriter()
        writer.SetFileVersion(51 if re.match(rb"# vtk DataFile Version [5-9]", model) else 42)
        writer.SetFileType(1 if re.search(rb"\n\s*ASCII\s", model) else 2)
        if model.startswith(b"# vtk"):
            writer.SetHeader(model.splitlines()[1].decode(errors="replace"))
    else:
        if suffix == ".vtu":
            mesh = mesh.cast_to_unstructured_grid()
        elif not isinstance(mesh, pyvista.PolyData):
            raise ValueError("VTP cannot hold the cells of a grid; end the name in .vtu or .vtk")
        writer = vtkIOXML.vtkXMLDataSetWriter()
        if b'format="ascii"' in model:
            writer.SetDataModeToAscii()
    writer.SetInputData(mesh)
    writer.SetFileName(str(path))
    path.touch()  # For the system's own reason, if the folder cannot be written.
    if not writer.Write() or writer.GetErrorCode():
        raise OSError("VTK could not finish it")


def build(contents: Contents, path: Path) -> None:
    corners, sizes = contents.polygons or (contents.faces.ravel(), np.full(len(contents.faces), 3))
    faces = np.insert(corners, np.cumsum(sizes) - sizes, sizes) if len(sizes) else None
    mesh = library().PolyData(contents.vertices, faces)
    for name, column in contents.columns().items():
        mesh.point_data[name] = column
    if (colours := contents.colours(np.uint8)) is not None:
        mesh.point_data["RGB"] = colours
    if contents.normals is not None:
        mesh.point_data.active_normals = contents.normals.astype(np.float32)
    _write(mesh, path)
