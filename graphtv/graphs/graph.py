"""The graph."""

import math
from collections.abc import Hashable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from graphtv import checks
from graphtv.checks import Array
from graphtv.graphs import edges as edge_lists
from graphtv.graphs import networks


class Graph:
    """An undirected, weighted graph. It copies what it is given and never changes.

    Parameters
    ----------
    edges : (M, 2) array of int
        Pairs of nodes, numbered from 0. Loops are dropped. A pair that is listed more than once,
        in either direction, counts once: at its first place, with its largest weight.
    weights : (M,) array, optional
        Each multiplies the difference along its edge. The default is 1.
    n_nodes : int, optional
        The default is one more than the largest node in `edges`.

    Examples
    --------
    >>> Graph([(0, 1), (1, 2), (1, 0)], weights=[1, 3, 2]).incidence.toarray()
    array([[-2.,  2.,  0.],
           [ 0., -3.,  3.]])
    """

    _shape: tuple[int, ...] | None = None
    _spacing: tuple[float, ...] | None = None
    _lists: tuple[Array, Array] | None = None
    _labels: tuple[Hashable, ...] | None = None

    def __init__(
        self, edges: ArrayLike, weights: ArrayLike | None = None, n_nodes: int | None = None
    ) -> None:
        pairs, values, self._n_nodes = edge_lists.checked(edges, weights, n_nodes)
        self._lists = checks.frozen(pairs), checks.frozen(values)

    @classmethod
    def grid(cls, shape: int | Sequence[int], spacing: ArrayLike | None = None) -> Self:
        """Join each cell of an array to the next along every axis; nodes are in C order.

        `spacing` is the distance between cells, one number or one an axis. An edge's weight is
        1 / spacing. No edge list is stored until one is asked for.
        """
        sizes = tuple(checks.count(size, "shape") for size in np.atleast_1d(shape).tolist())
        if not sizes:
            raise ValueError("shape is empty; a grid has at least one axis")
        steps = checks.real(1 if spacing is None else spacing, "spacing")
        checks.refuse(steps <= 0, steps, "spacing", "it must be above zero")
        checks.refuse(steps < np.float64(1e-100), steps, "spacing", "it must be 1e-100 or more")
        if steps.shape not in {(), (len(sizes),)}:
            raise ValueError(f"spacing has shape {steps.shape}; the grid has {len(sizes)} axes")
        graph = cls.__new__(cls)
        spans = tuple(np.broadcast_to(steps, len(sizes)).tolist())
        vars(graph).update(_n_nodes=math.prod(sizes), _shape=sizes, _spacing=spans)
        return graph

    @classmethod
    def from_scipy(cls, adjacency: Any) -> Self:
        """Make an edge of each non-zero entry of a square matrix, with the entry as its weight."""
        return cls(*edge_lists.of_adjacency(adjacency))

    @classmethod
    def from_mesh(cls, mesh: Any, on: str = "vertices", *, weld: bool = False) -> Self:
        """Join a mesh's "vertices" along its edges, or its "faces" across them.

        `mesh` is of any kind that `denoise_mesh` takes, and the nodes keep its order.
        Vertices at one place, as on a seam or in an STL file, are joined, as are their faces.
        With `weld` such vertices are one node, and places are numbered as they first occur.

        Examples
        --------
        >>> square = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)], [(0, 1, 2), (0, 2, 3)]
        >>> Graph.from_mesh(square), Graph.from_mesh(square, on="faces")
        (<Graph of 4 nodes and 5 edges>, <Graph of 2 nodes and 1 edges>)
        """
        from graphtv.graphs.triangles import mesh_edges

        edges, n_nodes = mesh_edges(mesh, on, weld)
        return cls(edges, n_nodes=n_nodes)

    @classmethod
    def patches(
        cls,
        image: ArrayLike,
        k: int = 8,
        *,
        patch_size: int = 9,
        search_radius: int | None = 7,
        guide: ArrayLike | None = None,
        channel_axis: int | str | None = "auto",
    ) -> Self:
        """Join each pixel to the `k` whose patches are most like its own; nodes are in C order.

        Weights are such that their squares add up to about 1 at each node.

        Parameters
        ----------
        image : array
            A series, image or volume, with or without channels. NaN takes the nearest known value.
        k : int
            The pixels that each chooses. Others may choose it too.
        patch_size : int
            The odd width of a patch. Its pixels count less towards the rim.
        search_radius : int or None
            How far to look, in pixels. None searches the whole image, slowly and approximately.
        guide : array, optional
            An image of the same pixels that supplies the patches, such as a first restoration.
        channel_axis : int, None or "auto"
            As in `denoise`.

        Examples
        --------
        >>> stripes = np.tile([0, 1, 5], 4)
        >>> first, second = Graph.patches(stripes, 1, patch_size=1).edges.T
        >>> bool((stripes[first] == stripes[second]).all())
        True
        """
        from graphtv.graphs.patches import patch_edges

        return cls.unchecked(*patch_edges(image, k, patch_size, search_radius, guide, channel_axis))

    @classmethod
    def unchecked(cls, edges: Array, weights: Array, n_nodes: int) -> Self:
        """Take over int64 edges, free of loops and repeats, and float64 weights, unchecked."""
        graph = cls.__new__(cls)
        vars(graph).update(_n_nodes=n_nodes, _lists=(checks.frozen(edges), checks.frozen(weights)))
        return graph

    @classmethod
    def from_networkx(cls, graph: Any, *, weight: str | None = "weight") -> Self:
        """Convert any NetworkX graph. Its nodes, in the order of ``list(graph)``, are the `labels`.

        `weight` names the edge attribute that holds the weights; where it is absent they are 1.

        Examples
        --------
        >>> import networkx as nx
        >>> Graph.from_networkx(nx.DiGraph(["ab", "ba", "bc"])).labels
        ('a', 'b', 'c')
        """
        if not checks.is_instance(graph, "networkx", "Graph"):
            raise TypeError(f"graph must be a NetworkX graph, not {type(graph).__name__}")
        if not len(graph):
            raise ValueError("graph has no nodes")
        pairs, weights, labels = networks.networkx_edges(graph, weight)
        made = cls(pairs, weights, len(labels))
        made._labels = tuple(labels)
        return made

    @classmethod
    def knn(cls, points: Any, k: int = 6, *, metric: str = "euclidean") -> Self:
        """Join two points, with weight 1, when either is among the `k` nearest of the other.

        Parameters
        ----------
        points : (N, d) array, DataFrame, Series, or dict of coordinates
            An index or the keys become the graph's `labels`.
        k : int
            The neighbours that each point chooses.
        metric : str
            ``"euclidean"``, or ``"great-circle"`` for latitude and then longitude, in degrees.

        Examples
        --------
        >>> Graph.knn([(0, 179), (0, 0), (0, -179), (1, 0)], 1, metric="great-circle").edges
        array([[0, 2],
               [1, 3]])
        """
        from graphtv.graphs.knn import knn_graph

        pairs, size, labels = knn_graph(points, checks.count(k, "k"), metric)
        made = cls(pairs, n_nodes=size)
        made._labels = labels
        return made

    def to_networkx(self) -> Any:
        """Return a `networkx.Graph` with these `labels`, and the weights under ``"weight"``."""
        return networks.to_networkx(self.edges, self.weights, self.labels)

    @property
    def labels(self) -> Sequence[Hashable]:
        """What labelled signals are matched with: a name for each node, by default its number."""
        return self._labels or range(self.n_nodes)

    @property
    def n_nodes(self) -> int:
        """The number of nodes, N."""
        return self._n_nodes

    @property
    def n_edges(self) -> int:
        """The number of edges, M."""
        if self._shape is None:
            return len(self.edges)
        return sum(self.n_nodes - self.n_nodes // size for size in self._shape)

    @property
    def shape(self) -> tuple[int, ...] | None:
        """The shape of a grid; None for any other graph."""
        return self._shape

    @property
    def spacing(self) -> tuple[float, ...] | None:
        """The distance between a grid's cells along each axis; None for any other graph."""
        return self._spacing

    @property
    def edges(self) -> Array:
        """The (M, 2) pairs of nodes, read-only. A grid lists them axis by axis."""
        return self._listed()[0].view()

    @property
    def weights(self) -> Array:
        """The (M,) weights, read-only."""
        return self._listed()[1].view()

    @property
    def incidence(self) -> sparse.csr_array:
        """A new (M, N) matrix whose row for edge (i, j) holds -weight at i and +weight at j."""
        return edge_lists.incidence(self.edges, self.weights, self.n_nodes)

    def _listed(self) -> tuple[Array, Array]:
        if self._lists is None:
            assert self._shape is not None and self._spacing is not None
            pairs, values = edge_lists.of_grid(self._shape, self._spacing)
            self._lists = checks.frozen(pairs), checks.frozen(values)
        return self._lists

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if self._lists is not None:  # Unpickled arrays are writable.
            self._lists = checks.frozen(self._lists[0]), checks.frozen(self._lists[1])

    def __repr__(self) -> str:
        if self._shape is not None:
            return f"Graph.grid({self._shape}, spacing={self._spacing})"
        return f"<Graph of {self.n_nodes:,} nodes and {self.n_edges:,} edges>"


def as_graph(graph: Any) -> Graph:
    """Return the `Graph` that a call's `graph` argument stands for."""
    if isinstance(graph, Graph):
        return graph
    if sparse.issparse(graph):
        return Graph.from_scipy(graph)
    if checks.is_instance(graph, "networkx", "Graph"):
        return Graph.from_networkx(graph)
    kinds = "a Graph, a NetworkX graph or a sparse adjacency"
    raise TypeError(f"graph must be {kinds}, not {type(graph).__name__}")
