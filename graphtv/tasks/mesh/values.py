"""The graph for values that lie on a mesh or a cloud."""

import numpy as np

from graphtv.graphs import degrees
from graphtv.graphs.cloud import Cloud
from graphtv.graphs.graph import Graph


def graph_of(vertices: np.ndarray, faces: np.ndarray, geographic: bool | None = None) -> Graph:
    """Join a mesh's vertices along its edges, or a cloud's points along its surface."""
    if len(faces):
        return Graph.from_mesh((vertices, faces))
    if degrees.look_geographic(vertices) if geographic is None else geographic:
        vertices = degrees.in_metres(vertices)[0]
    known = np.flatnonzero(np.isfinite(vertices).all(axis=1))
    if len(known) < 4:
        raise ValueError(f"{len(known)} points are too few to have neighbours")
    points = vertices[known] - vertices[known].mean(axis=0)
    return Graph(known[Cloud(points).edges(points)], n_nodes=len(vertices))
