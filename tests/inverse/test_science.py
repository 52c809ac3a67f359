"""Faint sources, unknown blurs, complex data and operators that are costly or inexact."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import ndimage
from scipy.sparse.linalg import LinearOperator
from skimage import data

import graphtv as gt
from benchmarks import operators as counting
from benchmarks import stacks
from examples import operators
from graphtv.tasks.inverse.psf import kernel

SCENE = data.astronaut()[30:190, 140:300].mean(axis=-1) / 255


def psnr(restored, clean):
    return -10 * np.log10(np.mean(np.abs(restored - clean) ** 2))


@pytest.mark.parametrize("peak", [8, 40])
def test_faint_stars_among_bright_ones_keep_their_flux(peak):
    psf = kernel("gaussian:1.6", gt.Graph.grid((128, 128)))
    bright, faint = np.zeros((2, 128, 128))
    bright[10::40, 10::40], faint[30::40, 30::40] = 800 / psf.max(), peak / psf.max()
    seen = ndimage.convolve(bright + faint, psf) + np.random.default_rng(0).normal(
        50, 1, faint.shape
    )
    near = ndimage.maximum_filter(faint > 0, 11)
    assert (gt.deblur(seen, psf) - 50)[near].sum() == pytest.approx(faint.sum(), rel=0.2)


def test_a_stack_of_few_photons_stays_positive_and_beats_richardson_lucy():
    clean, psf, counts = stacks.observed(np.random.default_rng(5), "soft", 50, (16, 36, 36))
    restored = gt.deblur(counts, psf)
    assert restored.min() >= 0
    assert stacks.score(restored, clean) > stacks.lucy(counts, psf, clean)[0] + 0.5


@pytest.mark.parametrize("name", ["gaussian:1.2", "gaussian:2.5"])
def test_an_estimated_blur_does_nearly_as_well_as_the_true_one(name):
    psf = kernel(name, gt.Graph.grid(SCENE.shape))
    seen = ndimage.convolve(SCENE, psf) + np.random.default_rng(0).normal(0, 0.01, SCENE.shape)
    restored, result = gt.deblur(seen, "auto", full_output=True)
    assert float(result.psf.split(":")[1]) == pytest.approx(float(name[9:]), rel=0.15)
    assert psnr(restored, SCENE) > psnr(gt.deblur(seen, psf), SCENE) - 0.5


def test_a_sharp_picture_stays_sharp():
    with pytest.warns(UserWarning, match="no blur was found"):
        assert psnr(gt.deblur(SCENE, "auto"), SCENE) > 40
    with pytest.raises(ValueError, match="two axes"):
        gt.deblur(np.ones((9, 60, 60)), "auto")


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_complex_values_are_restored_together_whatever_their_phase(dtype):
    clean = (1 + np.tri(64)) * np.exp(2j * (np.arange(64) > 40))
    seen = (clean + np.random.default_rng(0).normal(0, 0.2, (64, 64, 2)) @ [1, 1j]).astype(dtype)
    restored = gt.denoise(seen)
    assert restored.dtype == dtype
    assert psnr(restored, clean) > psnr(seen, clean) + 10
    options = {"strength": 0.3, "regularizer": "isotropic", "tol": 1e-6}
    turned = gt.denoise(seen * np.exp(0.7j), **options)
    np.testing.assert_allclose(turned, gt.denoise(seen, **options) * np.exp(0.7j), atol=2e-3)
    with pytest.raises(ValueError, match="no bounds"):
        gt.denoise(seen, bounds=(0, 1))


@pytest.mark.parametrize("solver", ["pdhg", "admm", "ppxa"])
def test_a_complex_operator_reaches_the_optimum_and_never_understates_the_gap(solver):
    random = np.random.default_rng(0)
    matrix, seen = (random.normal(size=(*shape, 2)) @ [1, 1j] for shape in ((9, 14), (9,)))
    u = cp.Variable(14, complex=True)
    cost = cp.sum_squares(matrix @ u - seen) / 2 + 2 * cp.sum(cp.abs(u[1:] - u[:-1]))
    best = cp.Problem(cp.Minimize(cost)).solve(solver="CLARABEL")
    options = {"strength": 2, "regularizer": "anisotropic", "solver": solver, "tol": 1e-6}
    restored, result = gt.restore(seen, matrix, gt.Graph.grid(14), full_output=True, **options)
    assert result.objective == pytest.approx(best, rel=1e-5)
    assert all(check.objective * (1 - check.gap) <= best * (1 + 1e-7) for check in result.history)
    np.testing.assert_allclose(restored, u.value, atol=0.01)


@pytest.mark.parametrize("spread", [0, 1])
def test_an_adjoint_that_is_nearly_right_gives_a_warning_and_no_gap(spread):
    exact, clean = operators.enlargement(), operators.phantom()
    factors = 1 + 0.01 * np.random.default_rng(0).normal(1 - spread, spread, clean.size)
    near = LinearOperator(
        exact.shape, exact.matvec, lambda v: factors * exact.rmatvec(v), dtype=float
    )
    given = operators.observed(exact, clean), gt.Graph.grid(clean.shape)
    with pytest.warns(UserWarning, match="no gap is claimed"):
        restored, result = gt.restore(given[0], near, given[1], strength=0.002, full_output=True)
    assert (result.gap, result.converged) == (None, True)
    assert psnr(restored, gt.restore(given[0], exact, given[1], strength=0.002)) > 40


@pytest.mark.parametrize(("make", "least"), [(operators.tomography, 27), (operators.fourier, 36)])
def test_the_automatic_strength_calls_an_operator_sparingly(make, least):
    calls, score = counting.run(make(), operators.phantom())
    assert calls <= 6000
    assert score > least
