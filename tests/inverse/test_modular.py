"""The modular solver against the constrained problem written out for CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import ndimage

import graphtv as gt
from tests.inverse import oracle

GRAPHS = {"grid": gt.Graph.grid((4, 5)), "irregular": oracle.irregular(20)}
STEPS = np.tri(32) + np.random.default_rng(0).normal(0, 0.1, (32, 32))


@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize("regularizer", ["isotropic", "dctv", "color-tv", "h1"])
@pytest.mark.parametrize("direct", [True, False])
def test_it_agrees_with_cvxpy(graph, regularizer, direct):
    graph, random = GRAPHS[graph], np.random.default_rng(0)
    matrix = np.eye(20) if direct else random.normal(size=(15, 20)) / 4
    f = random.normal(size=(len(matrix), 2)) * [1, 3]
    u = cp.Variable((20, 2))
    if regularizer == "h1":
        cost = cp.sum_squares(graph.incidence.toarray() @ u) / 2
    elif regularizer == "color-tv":
        cost = cp.norm(cp.hstack([oracle.variation(u[:, [c]], graph, "isotropic") for c in (0, 1)]))
    else:
        cost = oracle.variation(u, graph, regularizer)
    fit = cp.sum_squares(matrix @ u - f) / 2 <= f.size * 0.8**2 / 2
    best = cp.Problem(cp.Minimize(cost), [fit]).solve(cp.CLARABEL)
    options = {"operator": None if direct else matrix, "regularizer": regularizer}
    found, result = gt.match_noise(f, 0.8, graph, full_output=True, **options)
    assert result.converged
    assert np.mean((matrix @ found.reshape(20, 2) - f) ** 2) == pytest.approx(0.64, rel=1e-3)
    assert result.objective == pytest.approx(best, rel=3e-3)
    assert 1 / result.strength == pytest.approx(fit.dual_value.item(), rel=0.02)


@pytest.mark.parametrize("off", [1e-3, 1e3])
def test_a_start_far_off_finds_the_same_strength(off):
    _, near = gt.match_noise(STEPS, 0.1, full_output=True)
    _, far = gt.match_noise(STEPS, 0.1, strength=off * near.strength, full_output=True)
    assert far.strength == pytest.approx(near.strength, rel=0.01)
    assert far.iterations <= 12


def test_a_users_solver_that_takes_only_a_few_steps():
    def descend(u, lam):
        for _ in range(5):
            u += (ndimage.laplace(u, mode="nearest") - lam * (u - STEPS)) / (8 + lam)
        return u

    own = gt.match_noise(STEPS, 0.1, solver=descend, strength=100, tol=1e-5)
    np.testing.assert_allclose(own, gt.match_noise(STEPS, 0.1, regularizer="h1"), atol=2e-3)


def test_a_blur_and_missing_values():
    f = ndimage.gaussian_filter(np.tri(32), 1) + STEPS - np.tri(32)
    f[3, 4:9] = np.nan
    u = gt.match_noise(f, 0.1, psf="gaussian:1")
    assert np.nanmean((ndimage.gaussian_filter(u, 1) - f) ** 2) == pytest.approx(0.01, rel=2e-3)


def test_a_sigma_out_of_reach_is_told_what_can_be_met():
    with pytest.raises(ValueError, match=f"only {STEPS.std():.4g}; give a sigma below"):
        gt.match_noise(STEPS, 1)
    with pytest.raises(ValueError, match="only 3; give a sigma below"):
        gt.match_noise([3, 3], 4, solver=lambda u, lam: np.full(2, 3 * lam / (1 + lam)))
    with pytest.raises(ValueError, match="residual of 1; give a sigma above"):
        gt.match_noise([0, 2, 5, 7], 0.5, gt.Graph.grid(2), operator=np.eye(2).repeat(2, axis=0))


def test_a_faulty_solver_is_named():
    with pytest.raises(ValueError, match="solver returned shape"):
        gt.match_noise(STEPS, 0.1, solver=lambda u, lam: u.ravel())
    with pytest.raises(ValueError, match=r"solver.*is nan"):
        gt.match_noise(STEPS, 0.1, solver=lambda u, lam: u * np.nan)
    with pytest.warns(gt.ConvergenceWarning, match="modular stopped after 1 "):
        gt.match_noise(STEPS, 0.1, strength=9, max_iter=1)


def test_labels_spacing_and_a_periodic_blur():
    f = np.array([0, 0.2, 0.1, 3, 3.1, 2.8])
    labelled = gt.match_noise(dict(reversed(list(enumerate(f)))), 0.2, gt.Graph.grid(6))
    np.testing.assert_allclose([labelled[k] for k in range(6)], gt.match_noise(f, 0.2))
    u = gt.match_noise(STEPS, 0.15, psf="gaussian:2", boundary="wrap", spacing=4)
    residual = ndimage.gaussian_filter(u, 0.5, mode="wrap") - STEPS
    assert np.sqrt(np.mean(residual**2)) == pytest.approx(0.15, rel=0.002)
