"""Random shapes, types, layouts and graphs. `tests/conftest.py` has Numba check bounds."""

import os

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse import csgraph

import graphtv as gt
from graphtv.kernels import threads
from graphtv.model.layouts.grid import GridLayout
from tests.arrays.calls import CALLS

pytestmark = pytest.mark.filterwarnings("ignore::graphtv.ConvergenceWarning")

REGULARIZERS = ["dctv", "isotropic", "anisotropic", "weighted"]
seeds = st.integers(0, 2**16).map(np.random.default_rng)
# Around the shortest line that takes the grid kernels, and around a whole vector.
shapes = st.tuples(
    st.lists(st.sampled_from([1, 2, 3, 7]), max_size=2), st.sampled_from([1, 2, 4, 5, 31, 32, 33])
).map(lambda parts: (*parts[0], parts[1]))
layouts = st.sampled_from(
    [np.asarray, np.asfortranarray, lambda f: f.repeat(2, 0)[::-2], np.ndarray.tolist]
)


@pytest.fixture
def threads_on_little_work(monkeypatch):
    monkeypatch.setenv("GRAPHTV_THREADS", "3")
    monkeypatch.setattr(threads, "_WORTH_A_THREAD", 2000)


threaded = pytest.mark.usefixtures("threads_on_little_work")


@pytest.mark.skipif(os.environ.get("NUMBA_BOUNDSCHECK") == "0", reason="asked to check no bounds")
def test_the_check_notices_a_vector_that_overruns():
    constraints = gt.Problem(np.zeros((3, 9)), gt.Graph.grid((3, 9)), strength=1).penalty
    layout = GridLayout(constraints, 1, 1, np.float32)
    with pytest.raises(IndexError):
        layout.gradient(layout.field()[:, :-32].copy(), layout.flow())


@st.composite
def graphs(draw):
    """With loops, repeats, zero weights, lone nodes and several components."""
    size, rng = draw(st.integers(1, 40)), draw(seeds)
    edges = rng.integers(0, size, (draw(st.integers(0, 3 * size)), 2))
    weights = rng.choice([0, 0.1, 1, 1, 4], len(edges))
    return gt.Graph(edges.astype(draw(st.sampled_from(["u1", ">i4", "f8"]))), weights, size)


def assert_solves(f, graph, u, result, regularizer):
    """Check the answer's bounds against the objective and dual worked out here."""
    f, u = (np.asarray(x, float).reshape(graph.n_nodes, -1) for x in (f, u))
    slack = 1e-4 * (1 + result.objective)
    assert (u >= f.min(axis=0) - 1e-4).all() and (u <= f.max(axis=0) + 1e-4).all()
    inflow = graph.incidence.T @ result.dual
    dual = (inflow * f).sum() - (inflow**2).sum() / 2
    assert dual - slack <= result.objective
    assert ((u - f + inflow) ** 2).sum() / 2 <= 4 * result.gap * result.objective + slack
    if regularizer != "dctv":
        variation = gt.total_variation(u, graph, regularizer=regularizer)
        objective = ((u - f) ** 2).sum() / 2 + result.strength * variation
        assert result.objective == pytest.approx(objective, abs=slack)


@threaded
@settings(max_examples=60)
@given(shapes, st.sampled_from(["?", "u1", ">i2", "f2", "f4", ">f8"]), layouts, seeds, st.data())
def test_grids(shape, dtype, layout, rng, data):
    regularizer = data.draw(st.sampled_from(REGULARIZERS))
    f = layout(rng.integers(0, 4, shape).astype(dtype))
    spacing = rng.choice([0.5, 1, 2], len(shape))
    u, result = gt.denoise(
        f,
        strength=0.4,
        regularizer=gt.DCTV() if regularizer == "dctv" else regularizer,
        channel_axis=None,
        spacing=spacing,
        full_output=True,
    )
    assert u.shape == shape
    assert result.converged
    assert_solves(f, gt.Graph.grid(shape, spacing), u, result, regularizer)


@threaded
@settings(max_examples=60)
@given(graphs(), st.sampled_from(REGULARIZERS), st.sampled_from(["pdhg", "admm", "ppxa"]), seeds)
def test_graphs(graph, regularizer, solver, rng):
    # With no weight the solve is in float64, whose kernels index alike but are compiled apart.
    f = rng.normal(size=(graph.n_nodes, rng.choice([1, 5]) if graph.weights.any() else 1))
    result = gt.solve(gt.Problem(f, graph, strength=0.4, regularizer=regularizer), solver)
    assert result.converged
    assert_solves(f, graph, result.solution, result, regularizer)


@threaded
@given(shapes, st.sampled_from(["admm", "ppxa"]), st.sampled_from([1, 1.5, 2, np.inf]), seeds)
def test_any_balls_on_grids_with_channels(shape, solver, alpha, rng):
    graph = gt.Graph.grid(shape)
    f = rng.normal(size=(graph.n_nodes, 2))
    balls = gt.DCTV(rng.uniform(0, 2, graph.n_nodes), alpha)
    result = gt.solve(gt.Problem(f, graph, strength=0.4, regularizer=balls), solver, max_iter=50)
    assert_solves(f, graph, result.solution, result, "dctv")


@given(graphs(), seeds)
def test_missing_values_are_filled_wherever_data_reach(graph, rng):
    f = np.where(rng.random(graph.n_nodes) < 0.4, np.nan, rng.normal(size=graph.n_nodes))
    links = graph.edges[graph.weights > 0]
    adjacency = sparse.coo_array((np.ones(len(links)), links.T), shape=(graph.n_nodes,) * 2)
    component = csgraph.connected_components(adjacency, directed=False)[1]
    orphans = ~np.isin(component, component[~np.isnan(f)])
    strength = None if rng.random() < 0.3 else 0.4  # A search takes dozens of solves.
    if orphans.any():
        with pytest.warns(UserWarning, match="NaN"):
            u = gt.denoise(f, graph, strength=strength)
    else:
        u = gt.denoise(f, graph, strength=strength)
    np.testing.assert_array_equal(np.isnan(u), orphans)


@given(shapes, seeds)
def test_automatic_settings_keep_the_range_and_the_mean(shape, rng):
    f = rng.normal(5, 1, shape) + 4 * (rng.random(shape) < 0.1)
    u = gt.denoise(f, channel_axis=None)
    assert f.min() <= u.min() and u.max() <= f.max()
    assert u.mean() == pytest.approx(f.mean(), abs=1e-2)


@pytest.mark.parametrize("name", CALLS)
@settings(max_examples=6)
@given(st.lists(st.sampled_from([1, 2, 5, 33]), min_size=1, max_size=2), seeds)
def test_every_call_on_small_shapes(name, shape, rng):
    f = rng.normal(size=shape) + 4 * (np.indices(shape).sum(axis=0) > 3)
    result = CALLS[name].run(f)
    assert np.shape(result) == (() if CALLS[name].scalar else f.shape)
    assert np.abs(result).max() <= 4 * np.abs(f).sum()
