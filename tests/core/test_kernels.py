"""The fused kernels against the sparse matrix, and against themselves in any order."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import graphtv as gt
from graphtv.kernels import filters, schedule, threads
from graphtv.model.certificate import certify
from graphtv.model.layouts.grid import GridLayout
from graphtv.model.layouts.workspace import Workspace
from tests import oracle

NAMES = ["isotropic", "anisotropic", "weighted", "radii"]
SHAPES = [((70,), 1), ((9, 37), 1), ((6, 1, 32), 3), ((4, 5, 33), 1), ((5, 6), 5), (None, 1)]
SHAPES += [(None, 3), ((3, 2, 3, 2), 1)]


def pose(shape, channels, name, seed=0):
    rng = np.random.default_rng(seed)
    if shape:
        graph = gt.Graph.grid(shape, rng.uniform(0.5, 2, len(shape)))
    else:
        graph = oracle.random_graph(rng, 60, 150)
    data = rng.normal(5, 3, (graph.n_nodes, channels))
    regularizer = gt.DCTV(rng.uniform(0.2, 2, graph.n_nodes)) if name == "radii" else name
    confidence = rng.uniform(0.5, 2, graph.n_nodes) if channels == 3 else None
    return gt.Problem(data, graph, strength=1.5, regularizer=regularizer, confidence=confidence)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("shape", "channels"), SHAPES)
def test_kernels_equal_the_sparse_path(shape, channels, name):
    problem = pose(shape, channels, name)
    layout, matrix = Workspace(problem).layout, problem.penalty.incidence
    rng = np.random.default_rng(1)
    u, flow = (rng.normal(size=(size, channels)) for size in matrix.shape[::-1])
    rise = layout.unpack_flow(layout.gradient(layout.pack(u), layout.flow()))
    np.testing.assert_allclose(rise * layout.unit, matrix @ u, atol=1e-12)
    inflow = layout.unpack(layout.adjoint(layout.pack_flow(flow), layout.field()))
    np.testing.assert_allclose(inflow * layout.unit, matrix.T @ flow, atol=1e-12)
    # The sparse certificate vouches for the fused one early on, and for the iteration at the end.
    for options in ({"tol": 0, "max_iter": 7}, {"tol": 1e-6}):
        result = gt.solve(problem, **options)
        objective, excess = certify(problem, result.point())
        assert result.objective == pytest.approx(objective, rel=1e-9)
        assert result.gap == pytest.approx(excess / objective, rel=1e-5)
    assert result.converged


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("shape", [(150, 70), (50, 6, 40), "band"])
def test_threads_change_no_bit(monkeypatch, shape, name):
    if shape == "band":
        graph = gt.Graph(gt.Graph.grid((300, 40)).edges)
        data = np.random.default_rng(0).normal(size=graph.n_nodes)
        problem = gt.Problem(data, graph, strength=1, regularizer=name.replace("radii", "dctv"))
    else:
        problem = pose(shape, 1, name)
    monkeypatch.setattr(threads, "_WORTH_A_THREAD", 1)
    solutions = []
    for count, every in [(1, 1), (1, None), (2, None), (5, None)]:
        monkeypatch.setenv("GRAPHTV_THREADS", str(count))
        solutions.append(gt.solve(problem, tol=0, max_iter=23, check_every=every).solution)
    for other in solutions[1:]:
        np.testing.assert_array_equal(other, solutions[0])


@given(*(st.integers(1, most) for most in (200, 12, 40, 20, 6, 25)))
def test_a_schedule_does_each_half_step_once_after_its_neighbours(
    units, reach, tile, steps, count, depth
):
    done = np.zeros(units, int)
    for stage in schedule.plan(units, reach, tile, steps, count, depth):
        before = done.copy()
        for tasks in stage:
            seen = before.copy()  # A thread may rely on earlier stages and on itself alone.
            for step, start, stop in tasks:
                assert (seen[start:stop] == step).all()
                assert (done[start:stop] == step).all()
                assert (seen[max(start - reach, 0) : stop + reach] >= step).all()
                seen[start:stop] += 1
                done[start:stop] += 1
    assert (done == steps).all()


@pytest.mark.parametrize("listed", [False, True])
def test_padding_costs_nothing_when_bounds_exclude_the_mean(listed):
    graph = gt.Graph(gt.Graph.grid((3, 7)).edges) if listed else gt.Graph.grid((3, 7))
    data = np.random.default_rng(0).normal(size=21)
    problem = gt.Problem(data, graph, strength=0.1, bounds=(1, 2))
    result = gt.solve(problem, "pdhg")
    assert result.objective == pytest.approx(certify(problem, result.point()).objective, rel=1e-5)


@given(st.lists(st.integers(1, 9), min_size=1, max_size=3), st.integers(0, 12))
def test_filters_equal_scipy(shape, radius):
    rng = np.random.default_rng(radius)
    cells, taps = rng.normal(size=shape).astype(np.float32), rng.random((len(shape), 5))
    boxed = filters.averaged(cells, [radius] * len(shape))
    np.testing.assert_allclose(boxed, ndimage.uniform_filter(cells, 2 * radius + 1), atol=1e-6)
    reflected = cells
    for axis, weights in enumerate(taps):
        reflected = ndimage.correlate1d(reflected, weights, axis)
    np.testing.assert_allclose(filters.blurred(cells, taps), reflected, atol=1e-4)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("shape", "channels"), SHAPES[:5])
def test_splitting_takes_the_same_steps_on_a_grid_as_on_its_edges(
    monkeypatch, shape, channels, name
):
    problem = pose(shape, channels, name)
    runs = [{"solver": solver, "tol": 0, "max_iter": 8} for solver in ("admm", "ppxa")]
    fused = [gt.solve(problem, **run) for run in runs]
    monkeypatch.setattr(GridLayout, "suits", lambda constraints: False)
    for result, run in zip(fused, runs, strict=True):
        expected = gt.solve(problem, **run)
        np.testing.assert_allclose(result.solution, expected.solution, atol=1e-9)
        np.testing.assert_allclose(result.dual, expected.dual, atol=1e-9)
        assert result.gap == pytest.approx(expected.gap, rel=1e-5)
