"""Nearest neighbours of points, in space or on the globe."""

import operator
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from graphtv import checks
from graphtv.graphs.labels import distinct

METRICS = ("euclidean", "great-circle")
_MOST_FOR_A_TREE = 15  # Dimensions.
_AT_A_TIME = 2_000  # Points to look up before Ctrl-C is heard again.


def embed(points: ArrayLike, metric: str = "euclidean") -> NDArray[np.float64]:
    """Check `points` and return them as (N, d) rows whose straight distances rank as `metric`'s.

    For ``"great-circle"`` the rows are latitude and longitude in degrees. They are put on the
    unit sphere, where a chord grows with its arc.
    """
    if metric not in METRICS:
        raise ValueError(f"metric must be one of {METRICS}, not {metric!r}")
    if np.iscomplexobj(points):
        raise TypeError("points must be real, not complex")
    rows = np.asarray(points, dtype=np.float64)
    if rows.ndim == 1:
        rows = rows[:, None]
    if rows.ndim != 2 or rows.size == 0:
        raise ValueError(f"points must have shape (N, d) and not be empty; got {rows.shape}")
    if (bad := np.flatnonzero(~np.isfinite(rows).all(axis=1))).size:
        raise ValueError(f"points must be finite; row {bad[0]} is {rows[bad[0]]}")
    if metric == "euclidean":
        return rows
    if rows.shape[1] != 2:
        raise ValueError(f"points must be (N, 2), latitude then longitude; got {rows.shape}")
    if (bad := np.flatnonzero(np.abs(rows[:, 0]) > 90)).size:
        raise ValueError(
            f"points must be latitude then longitude, in degrees; row {bad[0]} has latitude "
            f"{rows[bad[0], 0]:g}"
        )
    latitude, longitude = np.radians(rows).T
    ring = np.cos(latitude)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])


def nearest(
    points: ArrayLike, k: int, *, metric: str = "euclidean"
) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """Return the indices and distances, each (N, min(k, N − 1)), of each point's nearest others.

    Nearest come first. Ties go by coordinates, so the order of the rows matters only among
    identical points. Great-circle distances are in radians.
    """
    rows = embed(points, metric)
    if operator.index(k) < 1:
        raise ValueError(f"k must be at least 1, not {k}")
    k = min(k, len(rows) - 1)
    if k == 0:
        return np.empty((1, 0), np.intp), np.empty((1, 0))
    order = np.lexsort(rows.T[::-1])
    # Centred, since in many dimensions the search expands ‖a − b‖² and would lose digits.
    rows = rows[order] - rows[order[len(order) // 2]]
    distances, found = _search(rows, k)
    if metric == "great-circle":
        distances = 2 * np.arcsin(np.minimum(distances / 2, 1))
    back = np.argsort(order)
    return order[found[back]], distances[back]


def _search(rows: NDArray[np.float64], k: int) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
    """Find each row's nearest others. Unlike scikit-learn's, SciPy's tree grows without the GIL."""
    if rows.shape[1] <= _MOST_FOR_A_TREE:
        from scipy.spatial import KDTree

        query = KDTree(rows).query
    else:
        from sklearn.neighbors import NearestNeighbors

        query = NearestNeighbors().fit(rows).kneighbors
    parts = [query(rows[at : at + _AT_A_TIME], k + 1) for at in range(0, len(rows), _AT_A_TIME)]
    distances, found = map(np.concatenate, zip(*parts, strict=True))
    if not np.isfinite(distances).all():
        raise ValueError("points lie so far apart that their distances overflow; rescale them")
    others = found != np.arange(len(rows))[:, None]
    others[others.all(axis=1), -1] = False  # Among its many twins, a point may not find itself.
    return distances[others].reshape(-1, k), found[others].reshape(-1, k)


def knn_edges(
    points: ArrayLike, k: int, *, metric: str = "euclidean"
) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """Return edges (M, 2), each pair once, and their lengths.

    Two points are joined when either is among the `k` nearest of the other.
    """
    found, distances = nearest(points, k, metric=metric)
    own = np.arange(len(found))[:, None]
    pairs = np.minimum(own, found) * len(found) + np.maximum(own, found)
    pairs, first = np.unique(pairs, return_index=True)
    return np.column_stack(np.divmod(pairs, len(found))), distances.ravel()[first]


def knn_graph(
    points: Any, k: int, metric: str
) -> tuple[NDArray[np.intp], int, tuple[Hashable, ...] | None]:
    """Return the edges, the number of nodes and their labels, of points that may be labelled."""
    if isinstance(points, Mapping):
        labels, points = list(points), list(points.values())
    elif checks.is_instance(points, "pandas", "Series", "DataFrame"):
        labels = distinct(points.index.tolist(), "points")
    else:
        return knn_edges(checks.real(points, "points"), k, metric=metric)[0], len(points), None
    rows = checks.real(points, "points")
    # Among identical points it is the label that decides, and not the order of the rows.
    order = np.array(sorted(range(len(labels)), key=lambda row: str(labels[row])), np.intp)
    embed(rows, metric)  # So that an error names the caller's own row.
    return order[knn_edges(rows[order], k, metric=metric)[0]], len(labels), tuple(labels)
