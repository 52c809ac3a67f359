"""`deblur`, `inpaint`, `fuse` and `restore`: the models that they pose, and their defaults."""

import pickle

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, sparse
from skimage import data, restoration

import graphtv as gt
from graphtv.tasks.inverse import tiles
from graphtv.tasks.inverse.psf import kernel
from tests.inverse import oracle

CAMERA = data.camera()[100:292:2, 180:372:2] / 255
ASTRONAUT = data.astronaut()[40:232:3, 130:322:3] / 255
GRID = gt.Graph.grid((4, 5))
EXACT = {"strength": 0.2, "regularizer": "isotropic", "tol": 1e-4, "full_output": True}


def noisy(clean, sigma, seed=0):
    return clean + np.random.default_rng(seed).normal(0, sigma, np.shape(clean))


def psnr(u, clean):
    return -10 * np.log10(np.mean((u - clean) ** 2))


def named(text, shape=(64, 64), spacing=None):
    return kernel(text, gt.Graph.grid(shape, spacing))


@pytest.mark.parametrize(
    ("boundary", "loss", "bounds"),
    [("reflect", "l2", (None, None)), ("wrap", "l1", (1, 4)), ("reflect", "poisson", (0, None))],
)
def test_deblur_agrees_with_cvxpy(boundary, loss, bounds):
    random = np.random.default_rng(0)
    psf, f = random.random((2, 3)) / 3, random.poisson(3, (4, 5))
    matrix = oracle.convolution(psf, (4, 5), boundary)
    best, _ = oracle.optimum(
        lambda u: oracle.misfit(matrix @ u, f.reshape(-1, 1), loss), GRID, 0.2, "isotropic", bounds
    )
    oracle.check(gt.deblur(f, psf, boundary=boundary, loss=loss, bounds=bounds, **EXACT)[1], best)


@pytest.mark.parametrize("graph", [GRID, oracle.irregular(20)], ids=["grid", "irregular"])
def test_calls_on_a_graph_agree_with_cvxpy(graph):
    f, g = noisy(np.zeros((2, 4, 5)), 1)
    first, second, holes = f.reshape(-1, 1), g.reshape(-1, 1), np.arange(20) % 3 == 0

    def best(term, bounds=(None, None)):
        return oracle.optimum(term, graph, 0.2, "isotropic", bounds)

    value, _ = best(lambda u: oracle.misfit(u, first, "l2", ~holes[:, None]))
    oracle.check(gt.inpaint(f, holes, graph, **EXACT)[1], value)
    value, _ = best(lambda u: oracle.misfit(u, first), (-0.3, 0.3))
    oracle.check(gt.denoise(f, graph, bounds=(-0.3, 0.3), **EXACT)[1], value)
    value, _ = best(lambda u: oracle.misfit(u, first, "l1"), (-0.3, None))
    oracle.check(gt.denoise(f, graph, loss="l1", bounds=(-0.3, None), **EXACT)[1], value)

    blur = oracle.convolution(np.ones((3, 3)) / 9, (4, 5), "reflect")
    value, _ = best(lambda u: oracle.misfit(u, first) / 4 + oracle.misfit(blur @ u, second))
    psf = [None, np.ones((3, 3)) / 9]
    oracle.check(gt.fuse([f, g], graph, psf=psf, sigma=[2, 1], **EXACT)[1], value)
    _, u = best(lambda u: oracle.misfit(u, first) / 4 + oracle.misfit(u, second))
    fused, _ = gt.fuse([f, g], graph, sigma=[2, 1], **EXACT | {"tol": 1e-8})
    np.testing.assert_allclose(fused.ravel(), u.ravel(), atol=2e-3)

    rows = sparse.linalg.aslinearoperator(blur[::2])
    value, _ = best(lambda u: cp.sum_squares(blur[::2] @ u - first[::2]) / 6)
    oracle.check(gt.restore(first[::2], rows, graph, covariance=np.full(10, 3), **EXACT)[1], value)


@pytest.mark.parametrize("graph", [GRID, oracle.irregular(20)], ids=["grid", "irregular"])
def test_bounds_constrain_the_adaptive_model(graph):
    f = noisy(3 * np.tri(4, 5), 0.3)
    options = {"strength": 0.2, "sigma": 0.3, "tol": 1e-6, "full_output": True}
    free, unbounded = gt.denoise(f, graph, **options)
    u, result = gt.denoise(f, graph, bounds=(1, 2), **options)
    assert (u.min(), u.max()) == (1, 2) and result.converged
    assert result.objective >= np.square(u - f).sum() / 2 > unbounded.objective
    np.testing.assert_allclose(u, free.clip(1, 2), atol=0.1)


@pytest.mark.parametrize("graph", [None, gt.Graph(gt.Graph.grid((24, 24)).edges)])
def test_sigma_is_the_noise_at_a_confidence_of_one(graph):
    f = noisy(np.tri(24), 0.1)
    u, result = gt.denoise(f, graph, confidence=100, full_output=True)
    assert result.sigma == pytest.approx(1, rel=0.2)
    np.testing.assert_allclose(gt.denoise(f, graph, sigma=result.sigma / 10), u, atol=0.01)
    given = gt.denoise(f, graph, confidence=100, sigma=result.sigma, regularizer="auto")
    np.testing.assert_allclose(given, u, atol=0.01)


def test_deblur_beats_the_best_wiener_filter():
    psf = named("gaussian:1.6")
    f = noisy(ndimage.convolve(CAMERA, psf, mode="wrap"), 0.02)
    wiener = max(psnr(restoration.wiener(f, psf, b), CAMERA) for b in np.geomspace(1e-3, 1, 12))
    assert psnr(gt.deblur(f, psf, boundary="wrap"), CAMERA) > wiener + 0.5


@pytest.mark.parametrize("blur", ["motion:11,35", "disc:4"])
def test_a_photograph_does_not_ring_at_its_border(blur):
    psf, inner = named(blur), (slice(10, -10),) * 2
    f, clean = noisy(ndimage.convolve(CAMERA, psf), 0.005)[inner], CAMERA[inner]
    rim = np.pad(np.zeros((60, 60), bool), 8, constant_values=True)
    assert psnr(gt.deblur(f, psf)[rim], clean[rim]) > psnr(f[rim], clean[rim]) + 3


def test_colour_gains_from_luminance_and_chroma():
    psf = named("gaussian:1.2")
    f = noisy(ndimage.convolve(ASTRONAUT, psf[..., None]), 0.03)
    together = gt.deblur(np.moveaxis(f, -1, 0), psf, channel_axis=0, bounds=(0, 0.8))
    apart = np.array([gt.deblur(plane, psf) for plane in np.moveaxis(f, -1, 0)])
    clean = np.moveaxis(ASTRONAUT, -1, 0).clip(0, 0.8)
    assert together.max() == 0.8
    assert psnr(together, clean) > psnr(apart.clip(0, 0.8), clean) + 0.4


def test_tiles_leave_no_seams(monkeypatch):
    clean = data.camera()[:480:2, :480:2] / 255
    f = noisy(ndimage.convolve(clean, psf := named("motion:5,20")), 0.01)
    monkeypatch.setattr(tiles, "_WHOLE", 0)
    whole, shares = gt.deblur(f, psf), []
    monkeypatch.setattr(tiles, "_TILE", 0)
    monkeypatch.setattr(tiles, "_OVERLAPS", 7)
    cut, result = gt.deblur(f, psf, callback=lambda p: shares.append(p.fraction), full_output=True)
    assert shares == [0.25, 0.5, 0.75, 1]
    assert np.abs(cut - whole).max() < 0.03
    assert abs(psnr(cut, clean) - psnr(whole, clean)) < 0.02
    assert pickle.loads(pickle.dumps(result)).converged
    f[:150, :150] = np.nan
    assert np.isfinite(gt.deblur(f, psf, tol=0.5)).all()


@pytest.mark.parametrize("shape", [(300,), (12, 20, 20)])
def test_series_and_volumes(shape):
    clean = 1.0 * (np.indices(shape).sum(axis=0) // 12 % 2)
    f = noisy(ndimage.gaussian_filter(clean, 1.2), 0.01)
    assert psnr(gt.deblur(f, "gaussian:1.2", sigma=0.01), clean) > psnr(f, clean) + 2
    holes = np.random.default_rng(1).random(shape) < 0.3
    assert psnr(gt.inpaint(noisy(clean, 0.02), holes), clean) > 15


def test_inpaint_beats_biharmonic_and_reads_the_noise():
    f, holes = noisy(CAMERA, 0.05), np.random.default_rng(1).random(CAMERA.shape) < 0.7
    u, result = gt.inpaint(np.where(holes, np.inf, f), holes, full_output=True)
    assert result.sigma == pytest.approx(0.05, rel=0.25)
    assert psnr(u, CAMERA) > psnr(restoration.inpaint_biharmonic(f, holes), CAMERA) + 0.8


def test_no_noise_keeps_what_is_known():
    holes = np.zeros((64, 64), bool)
    holes[20:23] = holes[40:50, 5:15] = True
    u = gt.inpaint(np.where(holes[..., None], 9, ASTRONAUT), 255 * holes, sigma=0)
    np.testing.assert_array_equal(u[~holes], ASTRONAUT[~holes])
    smooth = restoration.inpaint_biharmonic(ASTRONAUT, holes, channel_axis=-1)
    assert psnr(u, ASTRONAUT) > psnr(smooth, ASTRONAUT) - 0.5


def test_a_blank_picture_is_left_alone_at_once():
    u, result = gt.deblur(np.full((30, 30), 7.3), "disc:2", strength=0.1, full_output=True)
    np.testing.assert_allclose(u, 7.3)
    assert result.iterations < 20


def test_labelled_signals():
    graph, values = nx.path_graph("abcde"), {"e": 5, "a": 1, "b": 99, "c": 1, "d": 5}
    filled = gt.inpaint(values, {key: key == "b" for key in values}, graph, sigma=0)
    assert filled == pytest.approx(values | {"b": 1}, abs=0.05)
    fused = gt.fuse([values, dict.fromkeys("abcde", 1)], graph, sigma=1, strength=0)
    assert fused == pytest.approx({key: (value + 1) / 2 for key, value in values.items()})


def test_fusing_beats_either_observation():
    psf = named("gaussian:2")
    grainy, soft = noisy(CAMERA, 0.1), noisy(ndimage.convolve(CAMERA, psf), 0.02, 1)
    alone = max(psnr(gt.denoise(grainy, refine=False), CAMERA), psnr(gt.deblur(soft, psf), CAMERA))
    fused = psnr(gt.fuse([grainy, soft], psf=[None, psf]), CAMERA)
    assert fused > max(alone + 0.5, psnr(gt.denoise(grainy), CAMERA))
    frames = [noisy(CAMERA, 0.1, seed) for seed in range(4)]
    assert psnr(gt.fuse(frames), CAMERA) > psnr(gt.denoise(np.mean(frames, axis=0)), CAMERA) - 0.1


def test_cross_validation_comes_near_the_best_strength():
    clean, random = np.repeat([0.0, 2, -1, 1], 25), np.random.default_rng(0)
    matrix, graph = random.normal(size=(50, 100)), gt.Graph.grid(100)
    f = noisy(matrix @ clean, 1)
    best = max(psnr(gt.restore(f, matrix, graph, strength=s), clean) for s in 2.0 ** np.arange(7))
    assert psnr(gt.restore(f, matrix, graph), clean) > best - 4
    assert psnr(gt.restore(f, matrix, graph, sigma=1), clean) > best - 4


def test_impulses_and_counts():
    random = np.random.default_rng(0)
    spoilt = np.where(random.random(CAMERA.shape) < 0.2, random.integers(2, size=(96, 96)), CAMERA)
    median = max(psnr(ndimage.median_filter(spoilt, size), CAMERA) for size in (3, 5))
    assert psnr(gt.denoise(spoilt, loss="l1"), CAMERA) > median - 0.3
    counts = random.poisson(20 * CAMERA)
    smooth = max(psnr(ndimage.gaussian_filter(counts / 20, s), CAMERA) for s in (0.6, 0.9, 1.3))
    assert psnr(gt.denoise(counts, loss="poisson") / 20, CAMERA) > smooth + 0.5


def test_named_blurs_have_their_shape():
    impulse = np.pad([[1.0]], 6)
    np.testing.assert_allclose(named("gaussian:1.5"), ndimage.gaussian_filter(impulse, 1.5))
    assert 1 / named("disc:5").max() == pytest.approx(np.pi * 25, rel=0.01)
    assert named("disc:4", (9, 9), (2, 1)).shape == (5, 9)
    line = named("motion:20,30")
    down, right = np.indices(line.shape) - np.reshape(line.shape, (2, 1, 1)) // 2
    along, across = right * 3**0.5 / 2 - down / 2, right / 2 + down * 3**0.5 / 2
    assert (line * along**2).sum() == pytest.approx(400 / 12, rel=0.02)
    assert (line * across**2).sum() < 0.25


@given(
    st.sampled_from(["gaussian", "Disc", "motion", "box", ""]),
    st.lists(st.floats(-2, 70) | st.sampled_from([np.nan, np.inf, 1e-300, "x"]), max_size=3),
)
def test_a_name_gives_a_centred_kernel_or_a_clear_error(kind, numbers):
    text = f"{kind}:{','.join(map(str, numbers))}"
    try:
        psf = named(text)
    except ValueError as error:
        assert repr(text) in str(error)
    else:
        assert psf.sum() == pytest.approx(1)
        np.testing.assert_allclose(psf, psf[::-1, ::-1], atol=1e-9)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: gt.deblur(f, np.zeros((3, 3))), "psf is zero"),
        (lambda f: gt.deblur(f, np.ones((3, 3, 3))), "psf has shape"),
        (lambda f: gt.deblur(f, "disc:1", boundary="zero"), "reflect, wrap"),
        (lambda f: gt.deblur(-f, "disc:1", loss="poisson"), r"image\[0, 0\] is -1"),
        (lambda f: gt.denoise(f, loss="l1", sigma=1), "Gaussian"),
        (lambda f: gt.denoise(f, bounds=(1, 0)), "no value lies"),
        (lambda f: gt.inpaint(f, f), "nothing was observed"),
        (lambda f: gt.inpaint(f, f[1:]), "missing has shape"),
        (lambda f: gt.inpaint(f * np.inf, np.eye(6)), r"signal\[0, 1\] is inf"),
        (lambda f: gt.fuse([f, f[1:]]), r"observations\[1\] has shape"),
        (lambda f: gt.fuse([f, f], sigma=[1]), "one entry for each of 2"),
        (lambda f: gt.restore(f, np.ones((5, 36)), gt.Graph.grid(36)), "5 rows"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(np.ones((6, 6)))
