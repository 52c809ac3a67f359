"""`denoise_mesh`: what it accepts and returns."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from graphtv import checks
from graphtv.graphs import degrees
from graphtv.graphs.meshes import mesh_arrays
from graphtv.model.regularizers import Regularizer
from graphtv.noise.model import Noise
from graphtv.solvers.driver import Callback
from graphtv.tasks import pipeline
from graphtv.tasks.kinds.meshes import like, without
from graphtv.tasks.mesh import clouds, solves, surfaces
from graphtv.tasks.mesh.scan import MeshResult, Scan
from graphtv.tasks.request import Request

METHODS = ("auto", "normals", "coordinates")


def denoise_mesh(
    mesh: Any,
    *,
    method: str = "auto",
    fixed: ArrayLike | None = None,
    strength: float | None = None,
    sigma: ArrayLike | None = None,
    noise: Noise | None = None,
    amount: float = 1.0,
    refine: bool | None = None,
    drop_strays: bool = False,
    geographic: bool | None = None,
    regularizer: str | Regularizer = "dctv",
    solver: str = "auto",
    tol: float | None = None,
    max_iter: int = 10_000,
    callback: Callback | None = None,
    full_output: bool = False,
) -> Any:
    """Remove noise, spikes and voxel steps from a mesh or point cloud, keeping creases and volume.

    Only positions change, and stored normals with them. Vertices at one place move as one, and
    those in no face stay. Parts in which no noise is found are returned as they are.
    `solver`, `max_iter` and `callback` are as in `solve`, for each solve.

    Parameters
    ----------
    mesh : (vertices, faces), (N, 3) array, or an object of trimesh, PyVista or Open3D
        Without faces it is a point cloud. Faces may be polygons of any sizes, or counted as
        PyVista counts them. A `trimesh.Scene` counts as its meshes, one after another.
    method : {"auto", "normals", "coordinates"}
        ``"normals"`` minimises ½ Σ area · ‖u − normal‖² + strength · R(u) over the faces, fits
        the vertices to u, and repeats with less weight on the creases found. ``"auto"`` also
        adapts to each region, and rounds off the facets that would appear on curved parts.
        ``"coordinates"`` minimises ½ Σ ‖u − vertex‖² + strength · R(u) with the rim held.
    fixed : (N,) array of bool, or vertex indices, optional
        Vertices that must not move.
    strength : float, optional
        In the units of the signal: a length for ``"coordinates"``, and otherwise a pure number,
        by default `sigma` over the length of an edge.
    sigma : float or (N,) array, optional
        The standard deviation of white noise along the normal, in the mesh's units: one, or one
        for each vertex.
    noise : Noise, optional
        Any other noise, with its `correlation` in edges. By default it is fitted to each part and
        region, as by `fit_noise`.
    amount : float
        A factor on the smoothing, whatever the units: 0.5 is gentler, and 2 stronger.
    refine : bool, optional
        Whether the last stage runs, which keeps a mesh's thin walls apart and scales back those
        moves of a cloud that its noise does not explain. By default, unless `strength` is given.
    drop_strays : bool
        Whether to leave out the points of a cloud that lie apart from every surface. Otherwise
        they stay where they are, and a warning counts them.
    geographic : bool, optional
        Whether x and y are longitude and latitude, and z a height in metres. The cloud is then
        solved in local metres, and `sigma` is in metres. By default it is guessed, with a warning.
    regularizer : str or Regularizer
        As in `Problem`. Radii for each vertex and `theta` need ``method="coordinates"``.
    tol : float, optional
        As in `solve`. The default is 1e-3 for ``"coordinates"``; the others need only 0.02.
    full_output : bool
        Whether to return the `Result` of the last solve too. Its `solution` holds all the new
        vertices, and for a cloud its `strays` is the mask of those points.

    Returns
    -------
    mesh, or (mesh, Result)
        A new mesh of the kind given. Vertices are float32 if they were, and otherwise float64.

    Examples
    --------
    >>> import numpy as np, trimesh
    >>> ball = trimesh.creation.icosphere(4)
    >>> noisy = ball.vertices * np.random.default_rng(0).normal(1, 0.02, (len(ball.vertices), 1))
    >>> vertices, faces = denoise_mesh((noisy, ball.faces))
    >>> bool(np.linalg.norm(vertices, axis=1).std() < 0.007)
    True
    """
    if method not in METHODS:
        raise ValueError(f"method is {method!r}; choose from {', '.join(METHODS)}")
    if sigma is not None and np.ndim(sigma) and noise is None:
        noise, sigma = _by_vertex(sigma), None
    request = Request.of(
        strength=strength,
        sigma=sigma,
        noise=noise,
        amount=amount,
        refine=refine,
        regularizer=regularizer,
        solver=solver,
        tol=(1e-3 if method == "coordinates" else 0.02) if tol is None else tol,
        max_iter=max_iter,
        callback=callback,
    )
    if solves.is_by_node(request) and method != "coordinates":
        raise ValueError('regularizer has radii or theta, which need method="coordinates"')
    given, faces = mesh_arrays(mesh)
    if drop_strays and len(faces):
        raise ValueError("strays can be dropped only from a point cloud, and this mesh has faces")
    local, scales = _in_one_unit(given, geographic, request)
    scan, task = _scan(local, faces, _pinned(fixed, len(given)), method)
    vertices, result = pipeline.run(scan, task, request, full_output=True)
    if local is not given:
        vertices = given + np.nan_to_num(vertices - local) / scales
    denoised, strays = like(mesh, vertices), None
    if isinstance(scan, clouds.Points):
        if drop_strays:
            scan.survey(replace(request, callback=None))
        strays = scan.by_vertex(scan.strays & ~scan.pinned)
        if drop_strays:
            denoised = without(denoised, strays)
        elif strays.any():
            checks.warn(f"{strays.sum():,} stray points stay as they are; drop_strays removes them")
    result = MeshResult(**vars(result) | {"solution": vertices, "strays": strays})
    return (denoised, result) if full_output else denoised


def fit_noise(mesh: Any) -> Noise:
    """The noise that `denoise_mesh` would find."""
    given, faces = mesh_arrays(mesh)
    local = _in_one_unit(given, None, Request())[0]
    scan, task = _scan(local, faces, _pinned(None, len(given)), "auto")
    return task.fit(scan, Request()) or Noise(0)


def _scan(
    vertices: np.ndarray, faces: np.ndarray, fixed: np.ndarray, method: str
) -> tuple[Scan, pipeline.Task]:
    if len(faces):
        return surfaces.Mesh(vertices, faces, fixed, method), surfaces.TASK
    return clouds.Points(vertices, fixed, method), clouds.TASK


def _by_vertex(sigma: ArrayLike) -> Noise:
    levels = checks.non_negative(sigma, "sigma")
    largest = levels.max(initial=0)
    return Noise(largest, field=levels / (largest or 1))


def _in_one_unit(
    vertices: np.ndarray, geographic: bool | None, request: Request
) -> tuple[np.ndarray, Any]:
    """The vertices with x and y in the unit of z, and what each column was multiplied by."""
    if geographic is None and degrees.look_geographic(vertices):
        geographic = request.strength is None
        what = (
            "are solved in local metres" if geographic else "with a strength are taken as lengths"
        )
        checks.warn(
            f"x and y look like longitude and latitude, and {what}; "
            f"if that is wrong, give geographic={not geographic}"
        )
    return degrees.in_metres(vertices) if geographic else (vertices, 1.0)


def _pinned(fixed: ArrayLike | None, count: int) -> np.ndarray:
    pinned = np.zeros(count, bool)
    if fixed is None:
        return pinned
    given = np.asarray(sorted(fixed) if isinstance(fixed, set | frozenset) else fixed)
    if given.dtype == bool:
        if given.shape != (count,):
            raise ValueError(f"fixed has shape {given.shape}; there are {count} vertices")
        return given
    if given.size and given.dtype.kind not in "iu":
        raise TypeError(f"fixed must hold booleans or vertex indices, not {given.dtype}")
    outside = (given < 0) | (given >= count)
    checks.refuse(outside, given, "fixed", f"vertices are numbered from 0 to {count - 1}")
    pinned[given.astype(np.intp)] = True
    return pinned
