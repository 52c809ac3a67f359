"""A mesh made fit to compute on: welded, wound one way, and in units of its own edges."""

import numpy as np
from scipy import sparse

from graphtv.graphs.edges import components
from graphtv.graphs.meshes import triangles_of
from graphtv.graphs.ordering import breadth_first
from graphtv.graphs.triangles import Sides, distinct_rows, sum_by, weld
from graphtv.graphs.vectors import dot, unit
from graphtv.kernels import surface as kernels
from graphtv.kernels.grouping import grouped

_UNIT_AREA = 3**0.5 / 4  # Of a triangle with sides of length 1.
_SMALLEST_GROUP = 100  # Parts with fewer vertices are too small to be measured on their own.


class Surface:
    """Points and faces from `proper_triangles`, and the operators on them.

    Attributes
    ----------
    original : the points as they were given.
    points, faces : each part is centred, and divided by `units[group]`, a typical edge.
    part, group : for each point, its connected part, and that part or the pool of small parts.
    pairs, hinges : the two faces and the two points of each edge that has exactly two faces.
    edges : the two points of every edge.
    rim : whether a point lies on any other edge, open or non-manifold.
    smooth, size : the points after some Taubin steps, and the length of an edge around each.
    """

    def __init__(self, vertices: np.ndarray, faces: np.ndarray) -> None:
        sides = Sides(faces)
        faces = _wound_alike(faces, sides)
        self.original, self.faces = vertices, faces.astype(np.uint32)
        self._link(sides, faces)
        count = len(vertices)
        self.part = components(sides.edges, count)
        large = np.bincount(self.part)[self.part] >= _SMALLEST_GROUP
        self.group = np.unique(np.where(large, self.part, -1), return_inverse=True)[1]

        self.to_faces = _means(faces, count)
        self.from_faces = _transposed_means(self.to_faces)
        self.to_hinges = _means(self.hinges, count)
        self.from_hinges = _transposed_means(self.to_hinges)
        self._blur = self.from_faces @ self.to_faces

        centres = sum_by(self.part, vertices, 0) / np.bincount(self.part)[:, None]
        self.points = vertices - centres[self.part]
        self.units = np.ones(self.group.max() + 1)
        self.place(self.points)

    def place(self, points: np.ndarray) -> None:
        """Take other `points`, in the present units, and measure `units` and the rest anew."""
        spread = np.sqrt(self.group_mean(dot(points, points)))
        self.points = points / spread[self.group, None]
        self.smooth = self._taubin(self.points)
        areas = self.from_faces @ self.normals(self.smooth)[1] / _UNIT_AREA
        edge = np.sqrt(self.group_mean(areas)) + 1e-9
        self.units = self.units * spread * edge
        self.points /= edge[self.group, None]
        self.smooth /= edge[self.group, None]
        self.size = np.sqrt(self.neighbours(areas)) / edge[self.group] + 1e-3

    def _link(self, sides: Sides, faces: np.ndarray) -> None:
        inner = sides.counts == 2
        first = sides.first[inner]
        self.edges = sides.edges
        self.pairs = np.column_stack([sides.face[first], sides.face[first + 1]]).astype(np.uint32)
        self.hinges = sides.edges.compress(inner, axis=0).astype(np.uint32)
        self.rim = np.bincount(sides.edges[~inner].ravel(), minlength=faces.max() + 1) > 0

    def _taubin(self, points: np.ndarray) -> np.ndarray:
        for step in (0.6, -0.6) * 3:
            points = points + step * (self.neighbours(points) - points)
        return points

    def blur(self, values: np.ndarray, times: int = 1) -> np.ndarray:
        """Average values on points with those on their neighbours."""
        matrix = self._blur.indptr.view(np.uint32), self._blur.indices.view(np.uint32)
        for _ in range(times):
            if values.shape[1:] == (3,) and self._blur.indices.itemsize == 4:
                rows, values = np.ascontiguousarray(values), np.empty(values.shape)
                kernels.row_means(*matrix, self._blur.data, rows, values)
            else:
                values = self._blur @ values
        return values

    def neighbours(self, values: np.ndarray) -> np.ndarray:
        """The mean over each point's neighbours."""
        return 1.5 * self.blur(values) - 0.5 * values

    def rings(self, which: np.ndarray, wide: bool = False) -> sparse.csr_array:
        """The matrix that averages over the neighbours of the points `which`, or over two rings."""
        if wide:
            return self._blur[which] @ self._blur
        return 1.5 * self._blur[which] - 0.5 * _means(which[:, None], len(self.points))

    def group_mean(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.group, values) / np.bincount(self.group)

    def normals(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The unit normals and the areas of the faces."""
        normals, areas = np.empty(self.faces.shape), np.empty(len(self.faces))
        kernels.face_normals(points, self.faces, normals, areas)
        return normals, areas

    def axes(self, normals: np.ndarray, areas: np.ndarray) -> np.ndarray:
        """Unit normals at the points."""
        return unit(self._corner_sums(normals, areas))

    def _corner_sums(self, normals: np.ndarray, areas: np.ndarray) -> np.ndarray:
        sums = np.zeros(self.points.shape)
        kernels.corner_sums(self.faces, normals, areas, sums)
        return sums

    def with_volume_kept(
        self, points: np.ndarray, pinned: np.ndarray, shares: np.ndarray
    ) -> np.ndarray:
        """Offset each part so that no volume is swept on the way from `self.points` to `points`.

        A closed part thus keeps its volume. A part with `pinned` points is held by them instead.
        Each point takes a part of the offset in proportion to its entry in `shares`.
        """

        def slope(at: np.ndarray) -> np.ndarray:
            """Three times the gradient of the volume."""
            return self._corner_sums(*self.normals(at))

        start, shares = slope(self.points), shares / (self.group_mean(shares) + 1e-300)[self.group]
        loose = np.bincount(self.part, pinned) == 0
        for _ in range(2):
            end = slope(points)
            # The slope is quadratic along the way, so Simpson's rule is exact.
            mean = (start + 4 * slope((self.points + points) / 2) + end) / 6
            swept = np.bincount(self.part, dot(mean, points - self.points))
            area = np.bincount(self.part, shares * np.sqrt(dot(end, end))) + 1e-9
            points = points - unit(end) * (shares * (loose * swept / area)[self.part])[:, None]
        return points


def proper_triangles(vertices: np.ndarray, faces: np.ndarray) -> tuple[np.ndarray, ...]:
    """Weld a mesh, split its polygons, and drop repeated and collapsed faces and unused vertices.

    Returns the points, the triangles, and each vertex's point or −1. Neighbours get near numbers,
    so that large meshes stay in the processor's cache.
    """
    leader = weld(vertices, faces)
    faces = leader[triangles_of(faces)]
    a, b, c = faces.T
    faces = faces.compress((a != b) & (b != c) & (c != a), axis=0)

    count = len(vertices)
    ends = faces.take([0, 1, 1, 2, 2, 0], axis=1).reshape(-1, 2)
    degrees = np.bincount(ends.ravel(), minlength=count)
    order = breadth_first(ends, degrees)
    order = order[degrees[order] > 0]
    number = np.full(count, -1)
    number[order] = np.arange(len(order))

    faces = number[faces]
    a, b, c = faces.T
    low, high = np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c)
    kept = distinct_rows(np.column_stack([low, high, a + b + c]))[0]
    kept = kept[grouped(low[kept].astype(np.uint32), count)[1]]
    return vertices.take(order, axis=0), faces.take(kept, axis=0), number[leader]


def _wound_alike(faces: np.ndarray, sides: Sides) -> np.ndarray:
    """Turn faces over so that neighbours agree on which side is outside, where they can."""
    first, count = sides.first[sides.counts == 2], len(faces)
    opposed = sides.forward[first] == sides.forward[first + 1]
    if not opposed.any():
        return faces
    # Node f is face f as it is, and node count + f is the same face turned over.
    a, b = sides.face[first], sides.face[first + 1]
    agreeing = np.block([[a, a + count], [b + count * opposed, b + count * ~opposed]]).T
    side = components(agreeing, 2 * count)
    return np.where((side[:count] > side[count:])[:, None], faces[:, ::-1], faces)


def _means(members: np.ndarray, count: int) -> sparse.csr_array:
    """The matrix that averages values on `count` points over each row of `members`."""
    width = members.shape[1]
    starts = np.arange(0, members.size + 1, width, dtype=np.int32)
    weights = np.full(members.size, 1 / width)
    return sparse.csr_array(
        (weights, members.ravel().astype(np.int32), starts), (len(members), count)
    )


def _transposed_means(means: sparse.csr_array) -> sparse.csr_array:
    """The matrix that averages, at each point, values on the rows that it belongs to."""
    back = means.T.tocsr()
    counts = np.diff(back.indptr)
    back.data = np.repeat(1 / np.maximum(counts, 1), counts)
    return back
