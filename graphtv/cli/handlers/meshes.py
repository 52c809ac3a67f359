"""Meshes and point clouds."""

import warnings
from pathlib import Path

import numpy as np

import graphtv
from graphtv.cli.job import Job
from graphtv.io.meshes import read_mesh
from graphtv.io.meshes.indices import read_indices


def denoise(job: Job, method: str = "auto", fixed: Path | None = None) -> None:
    mesh = read_mesh(job.source)
    mesh.check_destination(job.destination)
    pinned = None if fixed is None else read_indices(fixed, len(mesh.vertices))
    arrays = mesh.vertices, mesh.faces
    vertices, _ = job.solve(graphtv.denoise_mesh, arrays, method=method, fixed=pinned)
    if job.solves[-1]["sigma"] == 0 and not job.keywords.keys() & {"sigma", "strength"}:
        warnings.warn("no noise was found, so nothing moved; --sigma smooths anyway", stacklevel=1)
    known = np.isfinite(vertices).all(axis=1)
    job.show(mesh.vertices[known], vertices[known], points=True)
    mesh.write(job.destination, vertices)
