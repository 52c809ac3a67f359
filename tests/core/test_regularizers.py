"""Second order, sums and a user's own parts, against CVXPY on matrices written out by hand."""

import itertools
import pickle
import runpy
from functools import cache
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import graphtv as gt
from graphtv.model.regularizers import as_regularizer
from tests import oracle

pytestmark = pytest.mark.filterwarnings("error::graphtv.ConvergenceWarning")
SOLVERS = ["pdhg", "admm", "ppxa"]
GRAPHS = {
    "grid": gt.Graph.grid((4, 5), (1, 0.8)),
    "graph": oracle.random_graph(np.random.default_rng(0)),
    "chain": gt.Graph([(i, i + 1) for i in range(11)], np.linspace(0.6, 1.5, 11)),
}
# Each regulariser, and the same for the oracle.
PAIRS = {
    "tgv": (gt.TGV(0.7), lambda u, g: oracle.tgv(u, g, 0.7, "isotropic")),
    "tgv-dctv": (gt.TGV(0.5, gt.DCTV()), lambda u, g: oracle.tgv(u, g, 0.5, "dctv")),
    "trend1": (gt.TrendFilter(1), lambda u, g: oracle.trend(u, g, 1)),
    "trend2": (0.3 * gt.TrendFilter(2), lambda u, g: 0.3 * oracle.trend(u, g, 2)),
    "laplacian": (gt.Laplacian(), lambda u, g: cp.sum_squares(oracle.incidence(g) @ u) / 2),
    "huber": (gt.Huber(0.4), lambda u, g: oracle.huber(u, g, 0.4)),
    "l1": (gt.L1(), lambda u, g: cp.sum(cp.abs(u))),
    "dctv+l1": (
        gt.DCTV() + 0.1 * gt.L1(),
        lambda u, g: oracle.variation(u, g, "dctv") + 0.1 * cp.sum(cp.abs(u)),
    ),
    "tgv+huber": (
        0.5 * gt.TGV(0.7) + gt.Huber(0.4),
        lambda u, g: 0.5 * oracle.tgv(u, g, 0.7, "isotropic") + oracle.huber(u, g, 0.4),
    ),
}


def check(problem, optimum, solvers=SOLVERS):
    for solver in solvers:
        result = gt.solve(problem, solver, tol=3e-6, max_iter=20_000)
        assert result.objective == pytest.approx(optimum, rel=1e-5), solver
        assert result.gap <= 3e-6
        early = gt.solve(problem, solver, tol=0, max_iter=24, check_every=3)
        for step in result.history + early.history:
            assert step.objective >= optimum * (1 - 1e-7)
            assert step.gap is None or step.objective * (1 - step.gap) <= optimum * (1 + 1e-7)


@cache
def signal(kind, channels=1):
    size = GRAPHS[kind].n_nodes
    noise = np.random.default_rng(1).normal(size=(size, channels))
    return noise + np.linspace(0, 3, size)[:, None]


@pytest.mark.parametrize("name", PAIRS)
@pytest.mark.parametrize("kind", GRAPHS)
def test_each_solver_reaches_the_optimum_and_never_understates_the_gap(kind, name):
    graph, f, (ours, theirs) = GRAPHS[kind], signal(kind, 1 + (kind == "graph")), PAIRS[name]
    u = cp.Variable(f.shape)
    optimum = oracle.minimum(cp.sum_squares(u - f) / 2 + 0.4 * theirs(u, graph))
    check(gt.Problem(f, graph, strength=0.4, regularizer=ours), optimum)
    expected = oracle.minimum(theirs(cp.Constant(f), graph))
    assert gt.total_variation(f, graph, regularizer=ours) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("name", ["tgv", "trend1", "huber", "dctv+l1"])
@pytest.mark.parametrize("term", ["gaps", "l1", "poisson", "bounds", "operator"])
def test_other_data_terms(term, name):
    graph, f, (ours, theirs) = GRAPHS["grid"], signal("grid").copy(), PAIRS[name]
    u, limits = cp.Variable(f.shape), []
    if term == "operator":
        matrix = np.random.default_rng(2).normal(size=(9, len(f)))
        f, options = matrix @ f, {"operator": matrix}
        fit = cp.sum_squares(matrix @ u - f) / 2
    elif term == "l1":
        fit, options = cp.sum(cp.abs(u - f)), {"loss": term}
    elif term == "poisson":
        f = np.abs(3 * f).round()
        fit, options = cp.sum(cp.kl_div(f, u)), {"loss": term}
    else:
        known = np.arange(len(f)) % 3 > 0
        fit, options = cp.sum_squares((u - f)[known]) / 2, {"confidence": known}
        if term == "bounds":
            options["bounds"], limits = (1, None), [u >= 1]
    optimum = oracle.minimum(fit + 0.4 * theirs(u, graph), limits)
    check(gt.Problem(f, graph, strength=0.4, regularizer=ours, **options), optimum)


@pytest.mark.parametrize("name", ["tgv", "trend1", "laplacian", "dctv+l1"])
def test_a_ball_of_any_regulariser_and_the_least_of_it_in_a_set(name):
    graph, f, (ours, theirs) = GRAPHS["grid"], signal("grid"), PAIRS[name]
    u, options = cp.Variable(f.shape), {"regularizer": ours, "tol": 1e-5, "full_output": True}
    nearest = oracle.minimum(cp.sum_squares(u - f) / 2, [theirs(u, graph) <= 5])
    assert gt.project(f, 5, graph, **options)[1].objective == pytest.approx(nearest, rel=2e-5)
    known = np.arange(len(f)) % 19 > 0
    seen = np.where(known[:, None], f, np.nan)
    for norm, distance in ((2, 1.5), (np.inf, 0.3)):
        least = oracle.minimum(theirs(u, graph), [cp.norm((u - f)[known, 0], norm) <= distance])
        _, result = gt.least_variation(seen, distance, graph, norm=norm, **options)
        assert result.objective == pytest.approx(least, rel=2e-5)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("regularizer", ["tgv", "trend"])
def test_a_slope_goes_on_beyond_the_range_of_the_data(regularizer, solver):
    options = {"strength": 1, "regularizer": regularizer, "solver": solver, "max_iter": 3000}
    line = gt.denoise([np.nan, 1, 2, 3, 4, np.nan, np.nan], tol=0, **options)
    np.testing.assert_allclose(line, np.arange(7), atol=1e-4)


@pytest.mark.parametrize("shape", [(1,), (2,), (1, 3), (2, 2), (3, 1, 2), (2, 3, 4)], ids=str)
def test_tiny_grids_and_graphs_with_no_edges(shape):
    f = np.random.default_rng(0).normal(size=shape).ravel()
    graphs = gt.Graph.grid(shape), gt.Graph(np.zeros((0, 2), int), n_nodes=len(f))
    for (ours, _), graph in itertools.product(PAIRS.values(), graphs):
        problem = gt.Problem(f, graph, strength=0.2, regularizer=ours)
        first, second = (gt.solve(problem, solver, tol=1e-5) for solver in ("pdhg", "admm"))
        np.testing.assert_allclose(first.solution, second.solution, atol=0.02)


@pytest.mark.parametrize("name", PAIRS)
def test_equal_local_factors_scale_the_strength_and_a_start_carries_over(name):
    graph, f, ours = GRAPHS["grid"], signal("grid"), PAIRS[name][0]
    problem = gt.Problem(f, graph, strength=0.4, regularizer=ours)
    result = pickle.loads(pickle.dumps(gt.solve(problem, tol=1e-7)))
    for solver in SOLVERS:
        assert gt.solve(problem, solver, start=result, check_every=1).iterations <= 2
    if "huber" not in name:  # Its factor is on the gradient.
        local = problem.replace(strength=0.2, regularizer=ours.local(np.full(len(f), 2.0)))
        assert gt.solve(local, tol=1e-6).objective == pytest.approx(result.objective, rel=2e-6)
    other = problem.replace(regularizer="weighted")
    assert gt.solve(other, start=result).objective == pytest.approx(gt.solve(other).objective, 2e-3)


def test_a_problem_is_frozen():
    problem = gt.Problem([0, 1], gt.Graph.grid(2), strength=1)
    with pytest.raises(AttributeError):
        problem.strength = 2
    assert (problem.replace(strength=2).strength, problem.strength) == (2, 1)


@given(st.lists(st.tuples(st.floats(0, 1e20), st.sampled_from(["l1", "trend:2"])), min_size=1))
def test_a_sum_may_be_written_as_text(terms):
    parts = {"l1": gt.L1(), "trend:2": gt.TrendFilter(2)}
    text = " + ".join(f"{abs(factor)!r}*{name}" for factor, name in terms)
    expected = sum(f * gt.total_variation([1, 0, 4, 2], regularizer=parts[n]) for f, n in terms)
    assert gt.total_variation([1, 0, 4, 2], regularizer=text) == pytest.approx(expected)


@given(st.lists(st.sampled_from([*"+*:-.e 2", "tgv", "l1", "dctv", "trend", "1.5", "1e999"])))
def test_any_text_is_a_regulariser_or_a_value_error(pieces):
    try:
        assert isinstance(as_regularizer("".join(pieces)), gt.Regularizer)
    except ValueError as error:
        assert " is " in str(error)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: -1 * gt.L1(), "factor is -1"),
        (lambda: gt.TrendFilter(1.5), "whole number"),
        (lambda: gt.TGV(0), "beta is 0"),
        (lambda: gt.TGV(first=gt.L1()), "first-order"),
        (lambda: gt.Laplacian([1, 2]), "radii has shape"),
        (lambda: "l1:3", "takes no 3"),
        (gt.Regularizer, "needs a method 'value'"),
    ],
)
def test_bad_regularisers(make, words):
    with pytest.raises((TypeError, ValueError), match=words):
        gt.denoise([0, 1, 5], strength=1, regularizer=make())


@pytest.mark.parametrize("kind", ["grid", "graph"])
def test_the_parts_of_the_example(kind):
    own = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "own_parts.py"))
    graph, f = GRAPHS[kind], signal(kind)
    u = cp.Variable(f.shape)
    rise = oracle.incidence(graph) @ u
    optimum = oracle.minimum(
        cp.sum(cp.huber(u - f, 0.3)) / 2 + 0.4 * cp.sum(cp.maximum(rise, -3 * rise))
    )
    parts = {"regularizer": own["Rising"](3), "loss": own["HuberLoss"](0.3)}
    check(gt.Problem(f, graph, strength=0.4, **parts), optimum)
