"""Odd graphs, bad arguments, and arrays that change after they were handed over."""

import pickle

import numpy as np
import pytest
from scipy import sparse

import graphtv as gt

PATH = gt.Graph([(0, 1), (1, 2)])


@pytest.mark.parametrize("solver", ["pdhg", "admm", "ppxa"])
def test_many_components_and_lone_nodes_have_their_closed_form(solver):
    f = np.random.default_rng(0).normal(size=2100)
    graph = gt.Graph(np.arange(2000).reshape(-1, 2), n_nodes=len(f))
    move = np.clip((f[1:2000:2] - f[:2000:2]) / 2, -0.3, 0.3)
    expected = f + np.r_[np.column_stack([move, -move]).ravel(), np.zeros(100)]
    u = gt.denoise(f, graph, strength=0.3, regularizer=gt.DCTV(), solver=solver, tol=1e-6)
    np.testing.assert_allclose(u, expected, atol=1e-2)


@pytest.mark.parametrize("edges", [[(0, 1), (2, 3)], [(0, 1), (1, 2), (2, 3), (3, 0)]])
@pytest.mark.parametrize("strength", [0.3, 2])
def test_small_components_take_ordinarily_many_iterations(edges, strength):
    graph = gt.Graph((np.arange(0, 2000, 4)[:, None, None] + edges).reshape(-1, 2))
    f = np.random.default_rng(0).normal(size=2000)
    assert gt.solve(gt.Problem(f, graph, strength=strength), "pdhg", tol=1e-4).iterations < 500


@pytest.mark.parametrize("regularizer", ["dctv", "anisotropic", "weighted"])
def test_a_hub_takes_ordinarily_many_iterations(regularizer):
    f = np.random.default_rng(0).normal(size=100_001)
    f[0] = 2
    star = gt.Graph(np.column_stack([np.zeros(100_000, int), np.arange(1, 100_001)]))
    u, result = gt.denoise(f, star, strength=0.5, regularizer=regularizer, full_output=True)
    assert result.converged and result.iterations < 500
    if regularizer == "anisotropic":  # Each leaf moves towards the hub, by at most the strength.
        expected = f[1:] - np.clip(f[1:] - u[0], -0.5, 0.5)
        assert np.std(u[1:] - expected) < 0.02 and abs(u[0]) < 0.05


@pytest.mark.parametrize("regularizer", ["dctv", "anisotropic", "weighted"])
def test_acceleration_does_not_freeze_a_small_hub(regularizer):
    f = np.r_[2, np.random.default_rng(0).normal(size=90)]
    star = gt.Graph([(0, leaf) for leaf in range(1, 91)])
    assert gt.solve(gt.Problem(f, star, strength=0.1, regularizer=regularizer)).iterations < 500


def test_a_last_axis_of_three_or_four_is_channels_unless_told_otherwise():
    for channels in (3, 4):
        f = np.ones((6, 7, 1)) * np.arange(channels)
        np.testing.assert_allclose(gt.denoise(f, strength=0.3), f, atol=1e-6)
        assert np.abs(gt.denoise(f, strength=0.3, channel_axis=None) - f).max() > 0.01


def test_spacing_weakens_the_pull_along_an_axis():
    f = np.repeat([[0.0], [1.0]], 6, axis=1)
    u = gt.denoise(f, strength=0.4, regularizer="isotropic", spacing=(4, 1), tol=1e-8)
    np.testing.assert_allclose(u[:, 0], [0.1, 0.9], atol=1e-3)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: gt.Graph([(0, 1), (1, 3)], n_nodes=3), r"edges\[1, 1\]"),
        (lambda: gt.Graph([(0, 1), (-1, 2)]), r"edges\[1, 0\]"),
        (lambda: gt.Graph([(0, 1.5)]), r"edges\[0, 1\]"),
        (lambda: gt.Graph(np.array([(0, 2**63 + 1)], "u8")), "at most"),
        (lambda: gt.Graph([(0, 1, 2)]), "edges"),
        (lambda: gt.Graph([(0, 1), (2,)]), "edges"),
        (lambda: gt.Graph(np.ma.masked_equal([(0, 1), (1, 2)], 2)), r"edges\[1, 1\]"),
        (lambda: gt.Graph([(0, 1), (1, 2)], [1, -2]), r"weights\[1\]"),
        (lambda: gt.Graph([(0, 1), (1, 2)], [np.nan, 1]), r"weights\[0\]"),
        (lambda: gt.Graph([(0, 1), (1, 2)], [1, 2, 3]), "weights"),
        (lambda: gt.Graph.grid((3, 0)), "shape"),
        (lambda: gt.Graph.grid((3, 3), (1, 0)), r"spacing\[1\]"),
        (lambda: gt.Graph.grid((3, 3), (1, 1e-300)), r"spacing\[1\]"),
        (lambda: gt.Graph.from_scipy(sparse.csr_array([[0, -1], [0, 0]])), r"adjacency\[0, 1\]"),
        (lambda: gt.Graph.patches(np.ones((5, 5, 5)), patch_size=2**22 + 1), "patch_size"),
        (lambda: gt.denoise([1, 2], PATH), "signal"),
        (lambda: gt.denoise([1, 2, 3, 4, 5, 6], PATH), "signal"),
        (lambda: gt.denoise([[1, 2], [3]]), "signal"),
        (lambda: gt.denoise([1, 2, 3], confidence=[1, 1]), "confidence"),
        (lambda: gt.denoise([1, 2, 3], confidence=[1, 1, -1]), r"confidence\[2\]"),
        (lambda: gt.denoise([1, 2, 3], regularizer=gt.DCTV([1, 1])), "radii"),
        (lambda: gt.denoise([1, 2, 3], regularizer=gt.DCTV(theta=np.ones((3, 2)))), "theta"),
        (lambda: gt.denoise([1, 2, 3], channel_axis=1), "channel_axis"),
        (lambda: gt.denoise([1, 2, 3], strength=np.inf), "strength"),
        (lambda: gt.denoise([1, 2, 3], sigma=-1), "sigma"),
        (lambda: gt.Problem([1, 2], PATH, strength=1), "data"),
    ],
)
def test_a_bad_argument_is_named(attempt, message):
    with pytest.raises((ValueError, TypeError), match=message):
        attempt()


def test_a_warm_start_must_fit():
    other = gt.solve(gt.Problem([0, 1], gt.Graph([(0, 1)]), strength=1))
    with pytest.raises(ValueError, match="start"):
        gt.solve(gt.Problem([0, 1, 2], PATH, strength=1), start=other)


def test_arrays_changed_afterwards_do_not_reach_the_kernels():
    edges, weights, radii = np.array([(0, 1), (1, 2)]), np.ones(2), np.ones(3)
    graph, balls = gt.Graph(edges, weights), gt.DCTV(radii)
    edges[:], weights[:], radii[:] = 10**9, np.nan, -1
    graph.incidence.indices[:] = 10**9
    for copy in (graph, pickle.loads(pickle.dumps(graph))):
        for array in (copy.edges, copy.weights):
            with pytest.raises(ValueError):
                array.flags.writeable = True
        u = gt.denoise([0, 0, 3], copy, strength=0.5, regularizer=balls, tol=1e-6)
        assert u.sum() == pytest.approx(3, abs=1e-2) and 2 < u[2] < 3
    balls.radii = np.ones(2)
    with pytest.raises(ValueError, match="radii"):
        gt.denoise([0, 0, 3], graph, regularizer=balls)


@pytest.mark.parametrize("part", ["indices", "indptr"])
@pytest.mark.parametrize("name", ["adjacency", "operator", "covariance", "transform"])
def test_a_corrupted_sparse_matrix_is_refused(name, part):
    matrix = sparse.csr_array(np.ones((3, 3)) + np.eye(3))
    getattr(matrix, part)[1] = 10**9
    with pytest.raises(ValueError, match=f"{name} is not a valid matrix"):
        if name == "adjacency":
            gt.Graph.from_scipy(matrix)
        else:
            gt.Problem([0, 1, 2], PATH, strength=1, **{name: matrix})
