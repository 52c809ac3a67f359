"""Meshes and point clouds, and values on them."""

from pathlib import Path
from typing import Any

import numpy as np
from typer import BadParameter

import graphtv
from graphtv.cli.job import Job
from graphtv.io.errors import FileError
from graphtv.io.meshes import read_mesh
from graphtv.io.meshes.file import MeshFile
from graphtv.io.meshes.indices import read_indices
from graphtv.io.meshes.triples import COLOUR

_XY = {"degrees": True, "lengths": False}
_FOR_VALUES = {"nodata", "loss", "bounds"}
_COLOURS = "color", "colors", "colours", "rgb"


def denoise(job: Job, values: str | None = None, surface: Path | None = None, **flags: Any) -> None:
    of_values = values is not None or surface is not None
    for name in flags:
        if (name in _FOR_VALUES) != of_values:
            what = "positions, not to --values" if of_values else "--values, not to positions"
            raise BadParameter(f"--{name.replace('_', '-')} applies to a mesh's {what}")
    mesh = read_mesh(job.source, bare=surface is not None)
    mesh.check_destination(job.destination)
    if of_values:
        _values(job, mesh, values, read_mesh(surface) if surface else mesh, **flags)
    else:
        _positions(job, mesh, **flags)


def _positions(
    job: Job,
    mesh: MeshFile,
    method: str = "auto",
    fixed: Path | None = None,
    drop_strays: bool = False,
    xy: str | None = None,
) -> None:
    if xy is not None and xy not in _XY:
        raise BadParameter(f"--xy is {xy!r}; choose from {', '.join(_XY)}")
    if job.source.suffix.lower() == ".npy":
        job.notes.append(f"taken as {len(mesh.vertices):,} points; --axes takes it as an array")

    def call(*arguments: Any, **keywords: Any) -> tuple[Any, Any]:
        result = graphtv.denoise_mesh(*arguments, **keywords)[1]
        return result, result

    result = job.solve(
        call,
        (mesh.vertices, mesh.faces),
        method=method,
        fixed=None if fixed is None else read_indices(fixed, len(mesh.vertices)),
        drop_strays=drop_strays,
        geographic=mesh.geographic if xy is None else _XY[xy],
    )
    if drop_strays:
        job.notes.append(f"{result.strays.sum():,} stray points were left out")
    if job.plotting:
        known = np.isfinite(result.solution).all(axis=1)
        job.show(mesh.vertices[known], result.solution[known], points=True)
    mesh.write(job.destination, result.solution, result.strays if drop_strays else None)


def _values(
    job: Job,
    file: MeshFile,
    wanted: str | None,
    surface: MeshFile,
    nodata: float | None = None,
    **model: Any,
) -> None:
    from graphtv.tasks.mesh.values import graph_of

    graph = graph_of(surface.vertices, surface.faces, surface.geographic)

    def restored(seen: np.ndarray, name: str) -> np.ndarray:
        if len(seen) != graph.n_nodes:
            raise FileError(
                file.path,
                f"{name} has {len(seen):,} rows, and {surface.path.name} has "
                f"{graph.n_nodes:,} vertices; name the mesh that it belongs to",
            )
        absent = np.isnan(seen) | (seen == nodata).all(axis=1, keepdims=True)
        new = job.solve(graphtv.denoise, np.where(absent, np.nan, seen), graph, **model)
        if name == COLOUR:
            new = new.clip(np.nanmin(seen), np.nanmax(seen))
        job.show(seen[:, 0], new[:, 0])
        return np.where(absent, seen, new)

    if file is not surface and not file.fields and file.path.suffix.lower() == ".npy":
        file.write(job.destination, restored(file.vertices, "the array"))  # It has three columns.
        return
    names = file.fields if wanted is None else [_field(file, name) for name in wanted.split(",")]
    if not names:
        raise FileError(file.path, "has no values on its vertices; leave out --surface")
    job.bar.parts = len(names)
    for name in dict.fromkeys(names):
        file.set_values(name, restored(file.values(name), name))
    file.write(job.destination, file.vertices)


def _field(file: MeshFile, name: str) -> str:
    name, known = name.strip(), {own.lower(): own for own in file.fields}
    if name in file.fields:
        return name
    if found := known.get(name.lower()) or (name.lower() in _COLOURS and known.get(COLOUR)):
        return found
    has = ", ".join(file.fields) or "none"
    raise FileError(file.path, f"has no values named {name!r} on its vertices; it has {has}")
