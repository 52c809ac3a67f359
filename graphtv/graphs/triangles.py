"""What the vertices and faces of a mesh say about which is next to which."""

from typing import Any

import numpy as np

from graphtv.graphs.edges import components
from graphtv.graphs.meshes import mesh_arrays
from graphtv.kernels import surface as kernels
from graphtv.kernels.grouping import grouped

# Vertices on open edges are one vertex when nearer than this share of a typical edge.
_SEAM = 1e-4


def sum_by(labels: np.ndarray, rows: np.ndarray, count: int) -> np.ndarray:
    """Add up the `rows` that share a label, for labels 0 to `count` − 1."""
    return np.column_stack([np.bincount(labels, column, count) for column in rows.T])


def area_vectors(vertices: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """Each triangle's normal times its area."""
    a, b, c = (vertices.take(corner, axis=0) for corner in faces.T)
    return np.cross(b - a, c - a) / 2


def distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rising indices of the first row (of three numbers) of each kind, and each row's kind."""
    bits = np.ascontiguousarray(rows + 0.0, np.float64).view(np.uint64)  # Makes -0 into 0.
    table = np.full(2 << len(rows).bit_length(), -1, np.int32)
    first, kinds = np.empty((2, len(rows)), np.int64)
    return first[: kernels.classify(bits, table, first, kinds)], kinds


class Sides:
    """The sides of all faces, grouped by the edge that they lie along.

    Edge e joins vertices `edges[e]` and has `counts[e]` sides, which stand from `first[e]` on in
    `face` (whose side it is) and `forward` (whether it runs from the lower vertex to the higher).
    """

    def __init__(self, faces: np.ndarray) -> None:
        corners, count = faces.astype(np.uint32), faces.max(initial=0) + 1
        start, end = corners.ravel(), np.roll(corners, -1, axis=1).ravel()
        low, high = np.minimum(start, end), np.maximum(start, end)
        order = grouped(low, count)[1]
        order = order[grouped(high[order], count)[1]].astype(np.int64)
        order = order[(low != high)[order]]
        low, high = low[order], high[order]
        new = np.ones(len(order), bool)
        new[1:] = (low[1:] != low[:-1]) | (high[1:] != high[:-1])
        self.first = np.flatnonzero(new)
        self.counts = np.diff(self.first, append=len(order))
        self.edges = np.column_stack([low[self.first], high[self.first]]).astype(np.int64)
        self.face, self.forward = order // faces.shape[1], (start < end)[order]


def weld(vertices: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """For each vertex, the one that stands for all vertices at its place."""
    first, kinds = distinct_rows(vertices)
    leader = first[kinds]
    sides = Sides(leader[faces])
    rim = np.unique(sides.edges.compress(sides.counts == 1, axis=0))
    if len(rim):
        from scipy.spatial import KDTree

        sample = vertices[sides.edges[:: len(sides.edges) // 5000 + 1]]
        reach = _SEAM * np.median(np.linalg.norm(sample[:, 0] - sample[:, 1], axis=1))
        found = KDTree(vertices[rim]).query(vertices[rim], 8, distance_upper_bound=reach)[1]
        own, rank = np.nonzero(found < len(rim))
        place = components(np.column_stack([own, found[own, rank]]), len(rim))
        merged = np.arange(len(vertices))
        merged[rim] = rim[np.unique(place, return_index=True)[1][place]]
        leader = merged[leader]
    return leader


def mesh_edges(mesh: Any, on: str, welded: bool) -> tuple[np.ndarray, int]:
    """The edges and the number of nodes of a mesh's graph on "vertices" or on "faces"."""
    if on not in ("vertices", "faces"):
        raise ValueError(f'on must be "vertices" or "faces", not {on!r}')
    vertices, faces = mesh_arrays(mesh)
    if not len(faces):
        raise ValueError("mesh has no faces; for a point cloud use Graph.knn")
    leader = weld(vertices, faces)
    if on == "vertices" and welded:
        places, node = np.unique(leader, return_inverse=True)
        return Sides(node[faces]).edges, len(places)
    if on == "vertices":
        used = np.unique(faces)
        first, place = np.unique(leader[used], return_index=True, return_inverse=True)[1:]
        twins = np.column_stack([used[first][place], used])
        return np.concatenate([Sides(faces).edges, twins[twins[:, 0] != used]]), len(vertices)
    sides = Sides(leader[faces])
    later = np.delete(np.arange(len(sides.face)), sides.first)
    return np.column_stack([sides.face[later - 1], sides.face[later]]), len(faces)
