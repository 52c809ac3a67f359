"""Projection on a TV ball, and inverse problems within one."""

from functools import cache

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import graphtv as gt
from graphtv.solvers.classic.ball import level
from tests import oracle
from tests.constraints.cases import CASES, EVERY, OVERLAPPING, assert_certified

TOLERANCES = {
    "auto": 1e-5,
    "forward-backward": 1e-5,
    "ball-nesterov": 1e-5,
    "projected-gradient": 1e-5,
    "subgradient-projection": 1e-2,
}


def nearest(data, graph, regularizer, radius, matrix=None, trust=1.0):
    u = cp.Variable((graph.n_nodes, data.shape[1]))
    misfit = cp.multiply(np.sqrt(trust), (u if matrix is None else matrix @ u) - data)
    inside = oracle.variation(u, graph, regularizer) <= radius
    return oracle.minimum(cp.sum_squares(misfit) / 2, [inside]), u.value, float(inside.dual_value)


@cache
def reference(case):
    data, graph, regularizer = EVERY[case]
    radius = 0.4 * gt.total_variation(data, graph, regularizer=regularizer)
    return radius, *nearest(data, graph, regularizer, radius)


@pytest.mark.parametrize(
    ("case", "solver"),
    [(case, solver) for case in CASES for solver in TOLERANCES]
    + [(case, "auto") for case in OVERLAPPING],
)
def test_every_solver_finds_the_projection(case, solver):
    data, graph, regularizer = EVERY[case]
    radius, optimum, solution, multiplier = reference(case)
    tol = TOLERANCES[solver]
    options = {"regularizer": regularizer, "solver": solver, "tol": tol, "max_iter": 50_000}
    u, result = gt.project(data, radius, graph, full_output=True, **options)
    assert_certified(result, optimum, tol)
    assert np.square(u - solution).sum() / 2 <= 1.1 * tol * optimum
    assert gt.total_variation(u, graph, regularizer=regularizer) <= radius * (1 + 2e-6)
    assert result.strength == pytest.approx(multiplier, rel=3 * tol**0.5)


@pytest.mark.parametrize("case", ["image", "network"])
@pytest.mark.parametrize("kind", ["mask", "tall", "wide"])
def test_inverse_problems(case, kind):
    clean, graph, regularizer = CASES[case]
    size, random = graph.n_nodes, np.random.default_rng(2)
    radius = 0.3 * gt.total_variation(clean, graph, regularizer=regularizer)
    if kind == "mask":
        known = random.random(clean.shape) < 0.6
        signal, matrix = np.where(known, clean, np.nan), None
        optimum, _, _ = nearest(clean, graph, regularizer, radius, trust=1.0 * known)
    else:
        matrix = random.normal(size=(size + (5 if kind == "tall" else -4), size))
        signal = matrix @ clean + random.normal(0, 2, (len(matrix), 1))
        optimum, _, _ = nearest(signal, graph, regularizer, radius, matrix)
    for solver in ("auto", "projected-gradient"):
        options = {"regularizer": regularizer, "solver": solver, "tol": 1e-5, "full_output": True}
        u, result = gt.project(signal, radius, graph, operator=matrix, **options)
        assert_certified(result, optimum, 1e-5 if result.gap is not None else 1e-3)
        assert gt.total_variation(u, graph, regularizer=regularizer) <= radius * (1 + 1e-9)


@pytest.mark.parametrize("solver", ["auto", "projected-gradient"])
def test_a_ball_that_does_not_bind_leaves_least_squares(solver):
    clean, graph, _ = CASES["image"]
    matrix = np.random.default_rng(3).normal(size=(40, 20))
    signal = matrix @ clean + np.random.default_rng(4).normal(0, 0.1, (40, 1))
    u = gt.project(signal, 1e3, graph, operator=matrix, solver=solver, tol=1e-5)
    np.testing.assert_allclose(u.reshape(-1, 1), np.linalg.lstsq(matrix, signal)[0], atol=1e-3)


@pytest.mark.parametrize("solver", TOLERANCES)
def test_an_early_stop_is_inside_the_ball(solver):
    image = np.random.default_rng(0).random((16, 16))
    with pytest.warns(gt.ConvergenceWarning):
        u = gt.project(image, 10, solver=solver, max_iter=2)
    assert gt.total_variation(u) <= 10 * (1 + 1e-9)


def test_the_two_ends_of_the_radius():
    graph = gt.Graph([(0, 1), (2, 3)], n_nodes=5)
    np.testing.assert_allclose(gt.project([0, 2, 5, 7, 9], 0, graph), [1, 1, 6, 6, 9])
    np.testing.assert_array_equal(gt.project([0, 2, 5, 7, 9], 99, graph), [0, 2, 5, 7, 9])


@given(st.integers(0, 99), st.sampled_from([1e-6, 1e-3, 0.1, 0.5, 0.9, 0.999]))
def test_any_radius_is_met_and_the_mean_kept(seed, share):
    random = np.random.default_rng(seed)
    image = random.normal(size=random.integers(2, 14, 2)).cumsum(axis=0)
    radius = share * gt.total_variation(image)
    u, result = gt.project(image, radius, full_output=True)
    assert result.converged
    assert gt.total_variation(u) <= radius * (1 + 1e-6)
    assert u.mean() == pytest.approx(image.mean(), abs=0.02 * image.std())


@given(st.lists(st.floats(0, 9), min_size=1, max_size=30), st.floats(0.01, 99))
def test_the_level_leaves_the_excess_above_it(lengths, excess):
    lengths = np.array(lengths)
    above = np.maximum(lengths - level(lengths, excess), 0).sum()
    assert above == pytest.approx(min(excess, lengths.sum()))


def test_labels_are_kept():
    graph = nx.path_graph("abc")
    u = gt.project({"c": 4, "a": 0, "b": 0}, 1, graph, regularizer="anisotropic", tol=1e-8)
    assert u == pytest.approx({"c": 2, "a": 1, "b": 1}, abs=1e-3)


@pytest.mark.parametrize(
    ("radius", "options", "words"),
    [
        (-1, {}, "radius is -1"),
        (np.nan, {}, "radius is nan"),
        (0, {"operator": np.eye(3)}, "with an operator"),
        (1, {"solver": "newton"}, "forward-backward, ball-nesterov"),
    ],
)
def test_bad_arguments(radius, options, words):
    with pytest.raises(ValueError, match=words):
        gt.project([0, 1, 5], radius, **options)
