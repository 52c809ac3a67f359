"""The classic solvers of the penalised problem, against CVXPY and so against each other."""

from functools import cache

import cvxpy as cp
import numpy as np
import pytest
from skimage.restoration import denoise_tv_chambolle

import graphtv as gt
from tests import oracle
from tests.constraints.cases import CASES, assert_certified, huber

DUAL = ["chambolle", "dual-gradient", "dual-nesterov"]
CLASSIC = ["primal-dual", *DUAL, "newton", "lagged-diffusivity"]


@cache
def reference(case):
    data, graph, regularizer = CASES[case]
    return oracle.denoising(data, graph, 0.15, regularizer)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("solver", ["pdhg", *CLASSIC])
def test_every_solver_finds_the_optimum(case, solver):
    data, graph, regularizer = CASES[case]
    optimum, solution, _ = reference(case)
    problem = gt.Problem(data, graph, strength=0.15, regularizer=regularizer)
    result = gt.solve(problem, solver, tol=1e-5, max_iter=50_000)
    assert_certified(result, optimum, 1e-5)
    assert np.square(result.solution - solution).sum() / 2 <= 1.1e-5 * optimum
    np.testing.assert_allclose(data - graph.incidence.T @ result.dual, solution, atol=1e-2)
    assert gt.solve(problem, solver, start=result, tol=1e-2).converged


@pytest.mark.parametrize("solver", CLASSIC)
def test_confidence_and_missing_values(solver):
    data, graph, regularizer = CASES["network"]
    trust = np.random.default_rng(0).uniform(0.5, 3, data.shape)
    trust[3] = solver in DUAL
    optimum, _, _ = oracle.denoising(data, graph, 0.15, regularizer, trust)
    problem = gt.Problem(data, graph, strength=0.15, regularizer=regularizer, confidence=trust)
    assert_certified(gt.solve(problem, solver, tol=1e-4), optimum, 1e-4)


@pytest.mark.parametrize("case", ["image", "network"])
def test_huber(case):
    data, graph, regularizer = CASES[case]
    u = cp.Variable(data.shape)
    optimum = oracle.minimum(cp.sum_squares(u - data) / 2 + 0.2 * huber(u, graph, regularizer, 0.1))
    problem = gt.Problem(data, graph, strength=0.2, regularizer=regularizer, smoothing=0.1)
    for solver in ("auto", "primal-dual", "dual-gradient", "dual-nesterov"):
        result = gt.solve(problem, solver, tol=1e-6)
        assert_certified(result, optimum, 1e-6)
        np.testing.assert_allclose(result.solution, u.value, atol=3e-3)


@pytest.mark.parametrize("case", ["image", "anisotropic"])
def test_least_squares_after_a_transform(case):
    data, graph, regularizer = CASES[case]
    size = graph.n_nodes
    matrix = np.eye(size) + np.random.default_rng(1).normal(0, 0.07, (size, size))
    u = cp.Variable(data.shape)
    fit = cp.sum_squares(matrix @ (u - data)) / 2
    optimum = oracle.minimum(fit + 0.15 * oracle.variation(u, graph, regularizer))
    problem = gt.Problem(data, graph, strength=0.15, regularizer=regularizer, transform=matrix)
    for solver in ("auto", "admm", "ppxa", "primal-dual", *DUAL, "lagged-diffusivity"):
        result = gt.solve(problem, solver, tol=1e-5, max_iter=50_000)
        assert_certified(result, optimum, 1e-5)
        np.testing.assert_allclose(result.solution, u.value, atol=2e-2)


def test_a_singular_transform_is_refused():
    with pytest.raises(ValueError, match="transform is singular"):
        gt.Problem([0, 1], gt.Graph.grid(2), strength=1, transform=np.ones((2, 2)))


def test_chambolle_takes_the_steps_of_scikit_image():
    noisy = np.random.default_rng(0).random((12, 9))
    problem = gt.Problem(noisy, gt.Graph.grid(noisy.shape), strength=0.1, regularizer="isotropic")
    ours = gt.solve(problem, "chambolle", tol=0, max_iter=5).solution
    theirs = denoise_tv_chambolle(noisy, 0.1, eps=0, max_num_iter=6)
    np.testing.assert_allclose(ours, theirs, atol=1e-3)


def test_primal_dual_takes_the_steps_of_its_text():
    g = np.random.default_rng(0).random((12, 9))
    u, p, step = g, np.zeros((2, *g.shape)), 8**-0.5
    for _ in range(7):
        divergence = sum(np.diff(p[axis], axis=axis, prepend=0) for axis in (0, 1))
        old, u = u, (u + step * divergence + step * 10 * g) / (1 + step * 10)
        lead = 2 * u - old
        p = p + step * np.array([np.diff(lead, 1, k, append=lead.take([-1], k)) for k in (0, 1)])
        p /= np.maximum(1, np.hypot(*p))
    problem = gt.Problem(g, gt.Graph.grid(g.shape), strength=0.1, regularizer="isotropic")
    np.testing.assert_allclose(gt.solve(problem, "primal-dual", tol=0, max_iter=7).solution, u)


@pytest.mark.parametrize("solver", CLASSIC)
def test_units_and_trivial_graphs(solver):
    data, graph, regularizer = CASES["image"]
    options = {"regularizer": regularizer, "solver": solver}
    for gain in (1e-9, 1e9):
        moved = gt.denoise(gain * (data + 1e4), graph, strength=0.15 * gain, tol=1e-4, **options)
        np.testing.assert_allclose(moved / gain - 1e4, reference("image")[1], atol=2e-2)
    for signal, on in (([3.0], None), ([2.0, 2.0], None), ([1.0, 5.0], gt.Graph([], n_nodes=2))):
        np.testing.assert_allclose(gt.denoise(signal, on, strength=1, **options), signal)


@pytest.mark.parametrize("solver", CLASSIC)
def test_overlapping_balls_are_refused_with_the_solvers_that_apply(solver):
    problem = gt.Problem(np.eye(3), gt.Graph.grid((3, 3)), strength=1)
    with pytest.raises(ValueError, match=r"do not overlap.*pdhg, admm, ppxa$"):
        gt.solve(problem, solver)
