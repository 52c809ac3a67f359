import pickle

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import graphtv as gt

NODE = st.integers(0, 7)


@given(st.lists(st.tuples(NODE, NODE, st.integers(1, 5)), min_size=1, max_size=30))
def test_the_laplacian_is_that_of_networkx(triples):
    graph = gt.Graph([triple[:2] for triple in triples], [triple[2] for triple in triples], 8)
    other = nx.empty_graph(8)
    by_weight = sorted(triples, key=lambda triple: triple[2])  # The last, the largest, wins.
    other.add_weighted_edges_from((i, j, weight**2) for i, j, weight in by_weight if i != j)
    laplacian = graph.incidence.T @ graph.incidence
    np.testing.assert_array_equal(laplacian.toarray(), nx.laplacian_matrix(other).toarray())
    again = gt.Graph.from_scipy(nx.adjacency_matrix(other).sqrt())
    np.testing.assert_allclose((again.incidence.T @ again.incidence).toarray(), laplacian.toarray())


@given(st.lists(st.integers(1, 4), min_size=1, max_size=4))
def test_a_grid_takes_forward_differences_over_the_spacing(shape):
    spacing = np.arange(1, len(shape) + 1)
    graph, u = gt.Graph.grid(shape, spacing), np.random.default_rng(0).normal(size=shape)
    expected = [np.diff(u, axis=axis).ravel() / step for axis, step in enumerate(spacing)]
    np.testing.assert_allclose(graph.incidence @ u.ravel(), np.concatenate(expected), atol=1e-14)
    assert graph.n_edges == len(graph.edges)


def test_a_huge_grid_costs_nothing():
    assert gt.Graph.grid((10**6, 10**6)).n_edges == 2 * 10**12 - 2 * 10**6


def test_a_graph_cannot_be_changed():
    edges = np.array([[0, 1], [1, 2]])
    graph = gt.Graph(edges)
    edges[0] = 99
    graph.incidence.indices[:] = 99
    for copy in (graph, pickle.loads(pickle.dumps(graph))):
        assert copy.edges.tolist() == [[0, 1], [1, 2]]
        with pytest.raises(ValueError, match="WRITEABLE"):
            copy.edges.flags.writeable = True


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: gt.Graph([[0, 3]], n_nodes=3), r"edges\[0, 1\] is 3"),
        (lambda: gt.Graph([[0, 1], [-1, 1]]), r"edges\[1, 0\] is -1"),
        (lambda: gt.Graph([[0, 1.5]]), "whole numbers"),
        (lambda: gt.Graph([0, 1, 2]), "edges has shape"),
        (lambda: gt.Graph([]), "give n_nodes"),
        (lambda: gt.Graph([[0, 1]], [-1]), r"weights\[0\] is -1"),
        (lambda: gt.Graph([[0, 1]], [1, 2]), "there are 1 edges"),
        (lambda: gt.Graph.grid((3, 0)), "shape is 0"),
        (lambda: gt.Graph.grid((3, 3), (1, 0)), r"spacing\[1\] is 0"),
        (lambda: gt.Graph.from_scipy(sparse.eye_array(2, 3)), "square"),
        (lambda: gt.Graph.from_scipy(-sparse.eye_array(2, k=1)), r"adjacency\[0, 1\] is -1"),
        (lambda: gt.DCTV(alpha=0.5), "at least 1"),
        (lambda: gt.denoise([1, 2], regularizer=gt.DCTV([1, 2, 3])), "radii has shape"),
        (lambda: gt.denoise([1, 2], regularizer=gt.DCTV(theta=[[0, 0]])), "in some ball"),
        (lambda: gt.denoise([1, 2], regularizer="tv"), "choose from dctv, isotropic"),
    ],
)
def test_bad_arguments_are_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()
