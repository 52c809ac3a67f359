"""Each data term against CVXPY, by each solver."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from scipy import linalg

import graphtv as gt
from graphtv.model.layouts.workspace import Workspace
from graphtv.model.operators.blur import Blur
from tests.inverse import oracle

GRAPHS = {"grid": gt.Graph.grid((4, 5)), "irregular": oracle.irregular(20)}


def agree(problem, best):
    for solver in ("admm", "ppxa", "pdhg"):
        result = gt.solve(problem, solver, tol=1e-4, max_iter=30_000)
        oracle.check(result, best)
    assert gt.solve(problem, start=result, tol=1e-3).iterations <= 50


@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize(
    ("covariance", "eta", "regularizer"),
    [("diagonal", 0, "isotropic"), ("full", 0.5, "dctv"), ("full", 0, "anisotropic")],
)
def test_the_general_quadratic(graph, covariance, eta, regularizer):
    graph, random = GRAPHS[graph], np.random.default_rng(1)
    matrix, f, root = (random.normal(size=size) for size in [(12, 20), (12, 2), (12, 12)])
    noise = root @ root.T / 12 + np.eye(12) if covariance == "full" else np.diag(1 + root[0] ** 2)
    whiten, null = linalg.sqrtm(linalg.inv(noise)), linalg.null_space(matrix)

    def term(u):
        return (cp.sum_squares(whiten @ (matrix @ u - f)) + eta * cp.sum_squares(null.T @ u)) / 2

    best, _ = oracle.optimum(term, graph, 0.3, regularizer, channels=2)
    noise = noise if covariance == "full" else np.diag(noise)
    options = {"operator": matrix, "covariance": noise, "eta": eta, "regularizer": regularizer}
    agree(gt.Problem(f, graph, strength=0.3, **options), best)


@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize("direct", [True, False])
@pytest.mark.parametrize(
    ("loss", "bounds"),
    [
        ("l2", (3, 6)),
        ("l2", (None, 6)),
        ("l1", (None, None)),
        ("l1", (3, 6)),
        ("poisson", (0, None)),
    ],
)
def test_losses_and_bounds(graph, direct, loss, bounds):
    graph, random = GRAPHS[graph], np.random.default_rng(2)
    matrix = np.eye(20) if direct else oracle.convolution(random.random((2, 2)), (4, 5), "wrap")
    f = random.poisson(matrix @ np.repeat([[0.5], [9]], 10, axis=0)).astype(float)
    trust = random.uniform(0.5, 2, (20, 1)) * (np.arange(20) != 7)[:, None]
    regularizer = "dctv" if direct else "weighted"
    best, _ = oracle.optimum(
        lambda u: oracle.misfit(matrix @ u, f, loss, trust), graph, 0.3, regularizer, bounds
    )
    options = {"loss": loss, "bounds": bounds, "confidence": trust, "regularizer": regularizer}
    agree(gt.Problem(f, graph, strength=0.3, operator=None if direct else matrix, **options), best)


@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize(
    ("boundary", "psf", "eta"),
    [("reflect", np.ones((3, 3)), 0), ("reflect", np.eye(3), 0), ("wrap", np.ones((2, 1)), 1)],
)
def test_convolutions(graph, boundary, psf, eta):
    graph, f = GRAPHS[graph], np.random.default_rng(3).normal(size=(20, 1))
    matrix = oracle.convolution(psf, (4, 5), boundary)
    kernel = np.eye(20) - np.linalg.pinv(matrix, 1e-10) @ matrix

    def term(u):
        return oracle.misfit(matrix @ u, f) + eta / 2 * cp.sum_squares(kernel @ u)

    best, _ = oracle.optimum(term, graph, 0.2, "dctv")
    agree(gt.Problem(f, graph, strength=0.2, operator=Blur(psf, (4, 5), boundary), eta=eta), best)


@pytest.mark.parametrize("regularizer", ["isotropic", "weighted"])
@pytest.mark.parametrize("tol", [1e-2, 1e-5])  # The first is solved in float32.
@pytest.mark.parametrize(
    ("psf", "boundary"),
    [
        ([[1, 2, 1], [2, 5, 2], [1, 2, 1]], "reflect"),
        ([[4, 0], [1, 3]], "wrap"),
        ([[1, -1]], "wrap"),
    ],
)
def test_every_gap_under_a_blur_bounds_the_optimum(regularizer, tol, psf, boundary):
    graph, random = gt.Graph.grid((6, 9), (2, 1)), np.random.default_rng(3)
    matrix = oracle.convolution(np.array(psf, float), graph.shape, boundary)
    f = matrix @ (50 + (np.arange(54) % 9 > 3)[:, None] * [1, -2]) + random.normal(size=(54, 2))
    trust = np.broadcast_to([0.5, 2], f.shape)
    best, _ = oracle.optimum(
        lambda u: oracle.misfit(matrix @ u, f, confidence=trust), graph, 2, regularizer, channels=2
    )
    options = {"regularizer": regularizer, "confidence": trust}
    problem = gt.Problem(f, graph, strength=2, operator=Blur(psf, graph.shape, boundary), **options)
    assert Workspace(problem).convolution
    for solver in ("admm", "ppxa"):
        oracle.check(gt.solve(problem, solver, tol=tol, check_every=2), best, tol)


def test_a_solved_problem_can_be_pickled():
    f = np.random.default_rng(0).random(20)
    problem = gt.Problem(f, GRAPHS["grid"], strength=0.1, operator=np.tri(20))
    first = gt.solve(problem)
    again = gt.solve(pickle.loads(pickle.dumps(problem)))
    assert again.objective == pytest.approx(first.objective)
