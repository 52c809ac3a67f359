import pickle

import numpy as np
import pytest

import graphtv as gt

SOLVERS = ["pdhg", "admm", "ppxa"]
DATA = np.tri(40) + np.random.default_rng(0).normal(0, 0.2, (40, 40))


def pose(strength=0.2, regularizer="dctv"):
    return gt.Problem(DATA, gt.Graph.grid(DATA.shape), strength=strength, regularizer=regularizer)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("regularizer", ["dctv", "weighted", gt.DCTV(alpha=1)], ids=str)
def test_a_warm_start_saves_iterations(solver, regularizer):
    earlier = gt.solve(pose(0.2, regularizer), "admm", tol=1e-5)
    assert gt.solve(pose(0.2, regularizer), solver, start=earlier).iterations <= 1
    options = {"tol": 1e-4, "check_every": 2}
    cold = gt.solve(pose(0.205, regularizer), solver, **options)
    warm = gt.solve(pose(0.205, regularizer), solver, start=earlier, **options)
    assert warm.iterations < cold.iterations
    assert warm.objective == pytest.approx(cold.objective, rel=1e-4)


def test_a_start_may_be_pickled_or_come_from_another_regulariser():
    earlier = gt.solve(pose(0.1, "weighted"))
    copy = pickle.loads(pickle.dumps(earlier))
    np.testing.assert_array_equal(copy.dual, earlier.dual)
    expected = gt.solve(pose(), tol=1e-5).objective
    assert gt.solve(pose(), start=copy).objective == pytest.approx(expected, rel=1e-3)
    with pytest.raises(ValueError, match="start comes from a problem with other"):
        gt.solve(gt.Problem([1, 2], gt.Graph.grid(2), strength=1), start=copy)


@pytest.mark.parametrize("solver", SOLVERS)
def test_stopping_short_warns_at_the_callers_line(solver):
    with pytest.warns(gt.ConvergenceWarning, match="13 iterations at a gap of .* max_iter") as seen:
        result = gt.solve(pose(), solver, tol=1e-8, max_iter=13)
    assert (result.converged, result.iterations, seen[0].filename) == (False, 13, __file__)


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_callback_sees_the_history_and_can_stop(solver):
    seen = []

    def watch(progress):
        seen.append(progress.solution())
        return progress.iteration == 12

    result = gt.solve(pose(), solver, tol=1e-8, callback=watch, check_every=4)
    assert [step.iteration for step in result.history] == [4, 8, 12]
    np.testing.assert_array_equal(seen[-1].reshape(DATA.shape), result.solution)
    assert not np.array_equal(seen[0], seen[-1])


def test_an_interrupt_passes_through():
    def interrupt(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        gt.solve(pose(), callback=interrupt)


def test_single_precision_data_reach_a_tight_gap():
    data = DATA[:12, :12].astype(np.float32)
    result = gt.solve(gt.Problem(data, gt.Graph.grid(data.shape), strength=0.1), tol=1e-9)
    assert result.gap <= 1e-9
    assert result.solution.dtype == np.float32


def test_an_unknown_solver_lists_those_that_apply():
    with pytest.raises(ValueError, match="'simplex' is unknown; those that apply are pdhg, admm"):
        gt.solve(pose(), "simplex")
