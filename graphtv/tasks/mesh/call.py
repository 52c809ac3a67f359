"""`denoise_mesh`: what it accepts and returns."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from graphtv import checks
from graphtv.graphs.triangles import is_pair, mesh_arrays
from graphtv.model.regularizers import DCTV
from graphtv.solvers.driver import Callback
from graphtv.tasks.mesh import methods
from graphtv.tasks.mesh.request import Request

METHODS = ("auto", "normals", "coordinates")


def denoise_mesh(
    mesh: Any,
    *,
    method: str = "auto",
    fixed: ArrayLike | None = None,
    strength: float | None = None,
    sigma: float | None = None,
    regularizer: str | DCTV = "dctv",
    solver: str = "auto",
    tol: float | None = None,
    max_iter: int = 10_000,
    callback: Callback | None = None,
    full_output: bool = False,
) -> Any:
    """Remove noise from a mesh or point cloud, keeping its creases and its volume.

    Only positions change. Vertices at one place move as one, and those in no face stay. Parts in
    which no noise is found are returned as they are, unless `sigma` or `strength` is given.
    `solver`, `max_iter` and `callback` are as in `solve`, for each solve.

    Parameters
    ----------
    mesh : trimesh.Trimesh, (vertices, faces), trimesh.PointCloud or (N, 3) array
        Without faces it is a point cloud, which is denoised over its nearest neighbours.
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
    sigma : float, optional
        The standard deviation of the noise along the normal, in the mesh's units. By default it
        is estimated for each connected part.
    regularizer : str or DCTV
        As in `Problem`. Radii for each vertex and `theta` need ``method="coordinates"``.
    tol : float, optional
        As in `solve`. The default is 1e-3 for ``"coordinates"``; the others need only 0.03.
    full_output : bool
        Whether to return the `Result` of the last solve too.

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
    by_node = isinstance(regularizer, DCTV) and (
        (regularizer.radii is not None and regularizer.radii.ndim) or regularizer.theta is not None
    )
    if by_node and method != "coordinates":
        raise ValueError('regularizer has radii or theta, which need method="coordinates"')
    vertices, faces = mesh_arrays(mesh)
    request = Request(
        method,
        _pinned(fixed, len(vertices)),
        None if strength is None else checks.number(strength, "strength"),
        None if sigma is None else checks.number(sigma, "sigma"),
        regularizer,
        {
            "solver": solver,
            "tol": (1e-3 if method == "coordinates" else 0.03) if tol is None else tol,
            "max_iter": max_iter,
            "callback": callback,
        },
    )
    if len(faces):
        shift, result = methods.on_mesh(vertices, faces, request)
    else:
        shift, result = methods.on_cloud(vertices, request)
    denoised = _like(mesh, np.where(shift == 0, vertices, vertices + shift))
    return (denoised, result) if full_output else denoised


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


def _like(mesh: Any, vertices: np.ndarray) -> Any:
    """A copy of `mesh` with other vertices."""
    if hasattr(mesh, "vertices"):
        other = mesh.copy()
        other.vertices = vertices
        return other
    given = np.asarray(mesh[0] if is_pair(mesh) else mesh).dtype
    if given.kind == "f" and given.itemsize <= 4:
        vertices = vertices.astype(np.float32)
    if is_pair(mesh):
        return vertices, None if mesh[1] is None else np.array(mesh[1])
    return vertices
