import cvxpy as cp
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

import graphtv as gt

from .samples import towns

NETWORK, CLEAN, NOISY = towns(1000)


def error(restored, clean=CLEAN):
    return 10 * np.log10(np.mean((restored - clean) ** 2))


def test_the_automatic_strength_is_near_the_best_and_beats_laplacian_smoothing():
    automatic = error(gt.denoise(NOISY, NETWORK))
    scan = gt.strength_path(NOISY, NETWORK, strengths=np.geomspace(0.1, 10, 12)).solutions
    assert automatic < min(map(error, scan)) + 0.5
    laplacian, identity = nx.laplacian_matrix(NETWORK), sparse.eye_array(len(NOISY))
    smoothed = [spsolve(identity + s * laplacian, NOISY.values) for s in np.geomspace(0.01, 10, 12)]
    assert automatic < min(map(error, smoothed))


@pytest.mark.parametrize("width", [10, 500])
def test_a_series_gets_the_strength_that_its_steps_call_for(width):
    random = np.random.default_rng(width)
    clean = random.normal(size=3000 // width).repeat(width)
    noisy = clean + random.normal(0, 0.3, len(clean))
    best = min(error(gt.denoise(noisy, strength=s), clean) for s in np.geomspace(0.2, 30, 12))
    assert error(gt.denoise(noisy), clean) < best + 1


@pytest.mark.parametrize("missing", [0, 0.3, 0.7])
def test_the_noise_level_is_found_in_spite_of_jumps_and_gaps(missing):
    signal = NOISY.mask(np.random.default_rng(1).random(len(NOISY)) < missing)
    assert gt.estimate_noise(signal, NETWORK) == pytest.approx(0.3, rel=0.15)


def test_the_risk_of_the_fused_lasso_counts_its_regions():
    """Tibshirani and Taylor: the degrees of freedom are the number of fused regions."""
    options = {"regularizer": "anisotropic", "sigma": 0.3}
    path = gt.strength_path(NOISY, NETWORK, strengths=[0.02, 0.1, 0.5], **options)
    for strength, risk, solution in zip(path.strengths, path.risks, path.solutions, strict=True):
        count = gt.fused_regions(NOISY, NETWORK, strength=strength).nunique()
        exact = np.mean((solution - NOISY) ** 2) + 0.09 * (2 * count / len(NOISY) - 1)
        assert risk == pytest.approx(exact, abs=0.004)


def test_the_best_of_the_path_is_what_denoise_takes():
    path = gt.strength_path(NOISY, NETWORK)
    restored, result = gt.denoise(NOISY, NETWORK, full_output=True)
    assert (result.strength, result.sigma) == (path.strengths[path.best], path.sigma)
    assert 0 < path.best < len(path.strengths) - 1
    pd.testing.assert_series_equal(path.solutions[path.best], restored, atol=0.05)


@pytest.mark.parametrize("strengths", [[], [[1]], [1, -1], 1])
def test_bad_strengths_are_named(strengths):
    with pytest.raises(ValueError, match="strengths"):
        gt.strength_path([1, 2, 3], strengths=strengths)


@pytest.mark.parametrize("strength", [0.03, 0.15, 1])
def test_fused_regions_are_those_of_cvxpy(strength):
    network, _, noisy = towns()
    rises = nx.incidence_matrix(network, oriented=True, weight="weight").T
    u = cp.Variable(len(noisy))
    objective = cp.sum_squares(u - noisy.values) / 2 + strength * cp.norm1(rises @ u)
    cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL, tol_gap_rel=1e-12, tol_gap_abs=1e-12)
    exact = dict(zip(network, u.value, strict=True))
    fused = nx.subgraph_view(network, filter_edge=lambda a, b: abs(exact[a] - exact[b]) < 1e-6)
    labels = gt.fused_regions(noisy[::-1], network, strength=strength)
    found = {frozenset(group.index) for _, group in labels.groupby(labels)}
    assert found == set(map(frozenset, nx.connected_components(fused)))
    assert labels.value_counts().sort_index().is_monotonic_decreasing


def test_fused_regions_keep_an_images_shape_and_mark_what_no_data_reaches():
    image = np.tile([1, 1, 1, 0, 0], (4, 1))
    assert gt.fused_regions(image, strength=0.01).tolist() == (1 - image).tolist()
    with pytest.warns(UserWarning, match="stay NaN"):
        labels = gt.fused_regions([1, 1, np.nan], gt.Graph([(0, 1)], n_nodes=3), strength=1)
    assert labels.tolist() == [0, 0, -1]


@pytest.mark.parametrize("regularizer", ["dctv", "anisotropic"])
def test_hubs_cost_few_more_iterations(regularizer):
    noise = np.random.default_rng(0).normal(size=3000)
    networks = nx.random_regular_graph(10, 3000, 0), nx.barabasi_albert_graph(3000, 5, 0)
    options = {"strength": 0.3, "regularizer": regularizer, "full_output": True}
    regular, free = (gt.denoise(noise, gt.Graph.from_networkx(n), **options)[1] for n in networks)
    assert free.converged and free.iterations <= 3 * regular.iterations


def test_isolated_nodes_do_not_change_the_others():
    graph, options = gt.Graph.from_networkx(NETWORK), {"strength": 0.5, "sigma": 0.3}
    padded = gt.Graph(graph.edges, graph.weights, 3 * len(NOISY))
    restored = gt.denoise(np.tile(NOISY, 3), padded, **options)[: len(NOISY)]
    np.testing.assert_allclose(restored, gt.denoise(NOISY, graph, **options), atol=0.05)


def test_paths_and_regions_take_a_spacing_and_a_callback():
    seen = []
    options = {"spacing": 4, "callback": seen.append}
    path = gt.strength_path([0, 1], strengths=[1], regularizer="anisotropic", tol=1e-8, **options)
    np.testing.assert_allclose(path.solutions[0], [0.25, 0.75], atol=1e-3)
    assert seen
    seen.clear()
    assert len(set(gt.fused_regions([0, 1], strength=1, **options))) == 2
    assert seen
