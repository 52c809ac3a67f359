"""Every solver against an interior-point solver, and the certificate against the truth."""

import itertools
import json
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import graphtv as gt
from benchmarks.speed import plain
from tests import oracle

SOLVERS = ["pdhg", "admm", "ppxa"]
REGULARIZERS = ["isotropic", "anisotropic", "weighted", 1, 1.5, 2, 3, np.inf]
REGULARIZERS += [("theta", alpha) for alpha in (1, 2, 3, np.inf)]
KINDS = ["graph", "gaps", "grid"]


@cache
def case(kind, name):
    rng = np.random.default_rng([KINDS.index(kind), REGULARIZERS.index(name)])
    graph = gt.Graph.grid((3, 5), (2, 1)) if kind == "grid" else oracle.random_graph(rng)
    data = rng.normal(size=(graph.n_nodes, 2 if kind == "gaps" else 1))
    confidence = np.ones(data.shape)
    if kind == "gaps":
        confidence = rng.uniform(0.2, 3, data.shape)
        confidence[graph.edges[0], 0] = 0
    regularizer, radii = name, rng.uniform(0.3, 1.5, graph.n_nodes)
    if isinstance(name, tuple):
        theta = rng.uniform(0.5, 2, (graph.n_edges, 2))
        theta[0, 0] = theta[1, 1] = radii[3] = 0
        regularizer = gt.DCTV(radii, name[1], theta)
    elif not isinstance(name, str):
        regularizer = gt.DCTV(radii, name)
    problem = gt.Problem(data, graph, strength=0.3, regularizer=regularizer, confidence=confidence)
    return problem, *oracle.denoising(data, graph, 0.3, regularizer, confidence)


@pytest.mark.parametrize("name", REGULARIZERS, ids=str)
@pytest.mark.parametrize("kind", KINDS)
def test_solvers_reach_the_optimum_and_never_understate_the_gap(kind, name):
    problem, optimum, solution, objective = case(kind, name)
    for solver in SOLVERS:
        result = gt.solve(problem, solver, tol=1e-6, max_iter=5000, check_every=3)
        assert result.converged
        assert result.objective == pytest.approx(optimum, rel=2e-6)
        for step in result.history:
            assert step.objective * (1 - step.gap) <= optimum * (1 + 1e-7)
        if kind != "gaps":
            assert np.sum((result.solution - solution) ** 2) / 2 <= 1.1e-6 * optimum
        early = gt.solve(problem, solver, tol=0, max_iter=4)
        true = objective(early.solution)
        assert true <= early.objective * (1 + 1e-7)
        assert true - optimum <= early.gap * early.objective + 1e-7


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("name", ["isotropic", "anisotropic", "weighted", 2])
@pytest.mark.parametrize("kind", KINDS)
def test_single_precision_certificates_hold(kind, name, solver):
    problem, optimum, _, _ = case(kind, name)
    result = gt.solve(problem, solver, tol=3e-5)
    assert result.objective * (1 - result.gap) <= optimum <= result.objective * (1 + 1e-6)
    assert result.gap <= 3e-5


@pytest.mark.parametrize("solver", SOLVERS)
def test_published_optima(shared, solver):
    for known in json.loads((shared / "reference.json").read_text()):
        graph = gt.Graph(known["edges"], known["weights"], len(known["f"]))
        if known["grid_shape"]:
            graph = gt.Graph.grid(known["grid_shape"])
            assert graph.edges.tolist() == known["edges"]
        for best in known["optima"]:
            regularizer = best["regularizer"]
            if regularizer == "dctv":
                regularizer = gt.DCTV(known["dctv_radii"], float(best["alpha"]))
            options = {"strength": known["strength"], "regularizer": regularizer, "tol": 1e-6}
            u, result = gt.denoise(known["f"], graph, solver=solver, full_output=True, **options)
            assert result.objective == pytest.approx(best["objective"], rel=1e-5)
            assert np.sum((u - best["u"]) ** 2) / 2 <= 1.1e-6 * best["objective"]


@pytest.mark.parametrize("solver", SOLVERS)
@given(seed=st.integers(0, 999), strength=st.sampled_from([1e-5, 0.01, 0.3, 3, 1e3]))
def test_range_mean_and_dual(solver, seed, strength):
    rng = np.random.default_rng(seed)
    graph = oracle.random_graph(rng, rng.integers(1, 30), rng.integers(0, 60))
    data = rng.normal(size=graph.n_nodes)
    regularizer = ["dctv", "weighted", "anisotropic"][seed % 3]
    problem = gt.Problem(data, graph, strength=strength, regularizer=regularizer)
    result = gt.solve(problem, solver, tol=1e-6)
    assert result.converged
    assert data.min() <= result.solution.min() <= result.solution.max() <= data.max()
    assert result.solution.mean() == pytest.approx(data.mean(), abs=2e-3)
    implied = data - graph.incidence.T @ result.dual[:, 0]
    assert np.sum((result.solution - implied) ** 2) <= 1e-5 * result.objective + 1e-20


@pytest.mark.parametrize("solver", ["admm", "ppxa"])
def test_conjugate_gradients_on_a_graph_without_small_cuts(solver):
    rng = np.random.default_rng(0)
    graph = oracle.random_graph(rng, 2500, 8000)
    problem = gt.Problem(rng.normal(size=2500), graph, strength=0.3)
    expected = gt.solve(problem, "pdhg", tol=1e-6).objective
    assert gt.solve(problem, solver, tol=1e-5).objective == pytest.approx(expected, rel=2e-5)


@pytest.mark.parametrize("name", ["isotropic", "anisotropic", "weighted", "dctv", 3], ids=str)
def test_total_variation(name):
    rng = np.random.default_rng(1)
    regularizer = gt.DCTV(alpha=3) if name == 3 else name
    for graph in (gt.Graph.grid((3, 5)), oracle.random_graph(rng)):
        u = rng.normal(size=(graph.n_nodes, 2))
        expected = oracle.minimum(oracle.variation(u, graph, regularizer))
        found = gt.total_variation(u, graph, regularizer=regularizer)
        assert found == pytest.approx(expected, rel=2e-6)


@pytest.mark.parametrize("solver", ["admm", "ppxa"])
def test_on_a_grid_the_iterates_are_those_of_two_colours_in_plain_numpy(solver):
    f = np.tri(20, 37) + np.random.default_rng(0).normal(0, 0.2, (20, 37))
    problem = gt.Problem(f, gt.Graph.grid(f.shape), strength=0.4)
    for count in (3, 35):
        expected, _ = next(itertools.islice(getattr(plain, solver)(f, 0.4), count, None))
        solution = gt.solve(problem, solver, tol=0, max_iter=count).solution
        np.testing.assert_allclose(solution, expected.clip(f.min(), f.max()), atol=1e-9)
