"""The exact solvers on a chain, and conjugate gradients for the Laplacian, against CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import graphtv as gt


def optimum(values, trust, cost, bounds=None):
    u = cp.Variable(len(values))
    limits = [] if bounds is None else [u >= bounds[0], u <= bounds[1]]
    objective = cp.Minimize(cp.sum(cp.multiply(trust, (u - values) ** 2)) / 2 + cost(u))
    return cp.Problem(objective, limits).solve(solver="CLARABEL")


def drawn(seed, size):
    random = np.random.default_rng(seed)
    values = np.cumsum(random.normal(size=size)) + random.normal(size=size)
    weights, trust = random.uniform(0.2, 2, size - 1), random.uniform(0.2, 3, size)
    return values, weights, trust, gt.Graph(gt.Graph.grid(size).edges, weights), random


def check(result, best, solver):
    assert result.solver == solver
    assert result.gap <= 1e-8
    assert result.objective == pytest.approx(best, rel=1e-6, abs=1e-7)


@given(st.integers(0, 99), st.integers(2, 60), st.floats(0.01, 100), st.booleans(), st.booleans())
def test_steps(seed, size, strength, has_gaps, is_bounded):
    values, weights, trust, graph, random = drawn(seed, size)
    trust[1:] *= random.random(size - 1) > 0.3 * has_gaps
    radii, bounds = random.uniform(0.3, 1, size), (-1, 0.5) if is_bounded else None
    costs = strength * weights * np.minimum(radii[1:], radii[:-1])
    options = {"confidence": trust, "bounds": bounds, "regularizer": gt.DCTV(radii, np.inf)}
    result = gt.solve(gt.Problem(values, graph, strength=strength, **options))
    check(result, optimum(values, trust, lambda u: costs @ cp.abs(cp.diff(u)), bounds), "chain")


@given(st.integers(0, 99), st.integers(3, 60), st.floats(0.01, 300))
def test_broken_lines(seed, size, strength):
    values, weights, trust, graph, random = drawn(seed, size)
    radii = random.uniform(0.3, 1, size)
    costs = strength * radii[1:-1] * 2 / (1 / weights[1:] + 1 / weights[:-1])
    options = {"confidence": trust, "regularizer": gt.TrendFilter(1, radii)}
    problem = gt.Problem(values, graph, strength=strength, **options)
    result = gt.solve(problem)
    best = optimum(
        values, trust, lambda u: costs @ cp.abs(cp.diff(cp.multiply(weights, cp.diff(u))))
    )
    check(result, best, "chain")
    np.testing.assert_allclose(
        problem.penalty.adjoint(result.dual)[:, 0], trust * (values - result.solution), atol=1e-5
    )


@pytest.mark.parametrize("is_chain", [True, False])
def test_springs(is_chain):
    values, _, trust, graph, random = drawn(0, 50)
    graph = graph if is_chain else gt.Graph.knn(random.random((50, 2)))
    trust[::7] = 0
    problem = gt.Problem(values, graph, strength=3, regularizer="laplacian", confidence=trust)
    best = optimum(values, trust, lambda u: 1.5 * cp.sum_squares(graph.incidence @ u))
    check(gt.solve(problem, tol=1e-9), best, "springs")


@pytest.mark.parametrize("strength", [1e-3, 3, 1e3, 1e7])
def test_a_long_smooth_series_is_exact_at_any_strength(strength):
    """A slope with little noise is where scanning alone would take quadratic time."""
    values = np.sin(np.linspace(0, 9, 200_000)) + np.random.default_rng(0).normal(0, 1e-4, 200_000)
    u, result = gt.denoise(values, strength=strength, regularizer="anisotropic", full_output=True)
    flow, rises = np.cumsum(u - values), np.diff(u)
    assert np.abs(flow).max() <= strength + 1e-6
    np.testing.assert_allclose(
        flow[:-1][rises != 0], strength * np.sign(rises[rises != 0]), atol=1e-6
    )
    assert result.gap < 1e-6
