import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st

import graphtv as gt
from graphtv.graphs.triangles import distinct_rows
from meshes import make

MESH = make.pebble(0, 100)
SOUP = MESH.triangles.reshape(-1, 3), np.arange(MESH.faces.size).reshape(-1, 3)


def pairs(edges):
    return sorted(map(sorted, edges.tolist()))


def test_agrees_with_trimesh():
    assert pairs(gt.Graph.from_mesh(MESH).edges) == pairs(MESH.edges_unique)
    assert pairs(gt.Graph.from_mesh(MESH, on="faces").edges) == pairs(MESH.face_adjacency)


def test_a_soup_is_connected():
    assert pairs(gt.Graph.from_mesh(SOUP, on="faces").edges) == pairs(MESH.face_adjacency)
    graph = gt.Graph.from_mesh(SOUP)
    assert graph.n_nodes == len(SOUP[0])
    assert len(trimesh.graph.connected_components(graph.edges)) == 1


def test_quads_have_no_diagonals_and_unused_vertices_are_nodes():
    vertices = np.column_stack([*np.divmod(np.arange(7), 2), np.zeros(7)])
    mesh = vertices, [(0, 1, 3, 2), (2, 3, 5, 4)]
    graph = gt.Graph.from_mesh(mesh)
    assert (graph.n_nodes, graph.n_edges) == (7, 7)
    assert pairs(gt.Graph.from_mesh(mesh, on="faces").edges) == [[0, 1]]


@given(st.lists(st.tuples(*[st.sampled_from([0.0, -0.0, 1.0, 1 + 2e-16, -1e300])] * 3)))
def test_distinct_rows_agree_with_a_dict(rows):
    seen = {}
    leaders = [seen.setdefault(row, k) for k, row in enumerate(rows)]
    first, kinds = distinct_rows(np.reshape(rows, (-1, 3)))
    assert first.tolist() == list(seen.values()) and first[kinds].tolist() == leaders


def test_errors():
    with pytest.raises(ValueError, match="on must be"):
        gt.Graph.from_mesh(MESH, on="edges")
    with pytest.raises(ValueError, match=r"Graph\.knn"):
        gt.Graph.from_mesh(MESH.vertices)
