"""The least variation over a noise ball, a box and a quantisation cell."""

import cvxpy as cp
import numpy as np
import pytest
import pywt
from scipy import fft

import graphtv as gt
from graphtv.model import regularizers
from graphtv.model.operators.bases import BlockDCT, Wavelets
from graphtv.solvers.classic.groups import Groups
from graphtv.tasks.dequantise import Plane, pilot
from tests import oracle
from tests.constraints.cases import CASES, EVERY, assert_certified, huber

EXACT = {
    "auto": 1e-5,
    "primal-dual": 1e-4,
    "primal-nesterov": 1e-3,
    "primal-gradient": 1e-2,
    "primal-subgradient": 2e-2,
}
SMOOTH = ("auto", "primal-dual", "primal-nesterov", "primal-gradient")
WAVELET = "bior4.4", "periodization"


@pytest.mark.parametrize("case", EVERY)
@pytest.mark.parametrize("norm", [2, np.inf])
def test_ball_and_box(case, norm):
    data, graph, regularizer = EVERY[case]
    known = np.ones(data.shape, bool)
    known[2] = case == "image"
    u = cp.Variable(data.shape)
    offset = cp.multiply(known, u - data)
    if norm == 2:
        distance = 0.2 * data.size**0.5
        inside = cp.norm(offset, "fro") <= distance
    else:
        distance = np.random.default_rng(0).uniform(0, 0.4, data.shape)
        inside = cp.abs(offset) <= distance
    optimum = oracle.minimum(oracle.variation(u, graph, regularizer), [inside])
    options = {"norm": norm, "regularizer": regularizer, "max_iter": 50_000, "full_output": True}
    for solver, tol in EXACT.items() if case in CASES else [("auto", 1e-5)]:
        u.value, result = gt.least_variation(
            np.where(known, data, np.nan), distance, graph, solver=solver, tol=tol, **options
        )
        assert_certified(result, optimum, tol)
        assert inside.value(1e-9)
        variation = gt.total_variation(u.value, graph, regularizer=regularizer)
        assert variation == pytest.approx(optimum, rel=2 * tol)


@pytest.mark.parametrize("case", ["image", "network"])
def test_huber_over_a_ball(case):
    data, graph, regularizer = CASES[case]
    u = cp.Variable(data.shape)
    optimum = oracle.minimum(huber(u, graph, regularizer, 0.1), [cp.norm(u - data, "fro") <= 0.8])
    options = {"smoothing": 0.1, "regularizer": regularizer, "tol": 1e-5, "full_output": True}
    for solver in SMOOTH:
        _, result = gt.least_variation(data, 0.8, graph, solver=solver, **options)
        assert_certified(result, optimum, 1e-5)


@pytest.mark.parametrize("solver", EXACT)
@pytest.mark.parametrize("norm", [2, np.inf])
def test_the_two_ends_of_the_distance(solver, norm):
    image = np.random.default_rng(0).random((5, 6))
    np.testing.assert_allclose(gt.least_variation(image, 0, norm=norm, solver=solver), image)
    assert np.ptp(gt.least_variation(image, 9, norm=norm, solver=solver)) < 1e-9


def _blocks(image):
    return fft.dctn(image.reshape(2, 4, 2, 4).swapaxes(1, 2), axes=(2, 3), norm="ortho")


def _bands(image):
    low, first = pywt.dwt2(image, *WAVELET)
    return [*pywt.dwt2(low, *WAVELET), first]


def _flat(bands):
    return np.concatenate([np.ravel(band) for band in bands])


def quantised(kind):
    """Return the arguments of `decompress`, and the analysis, indices and steps as plain arrays."""
    image = np.tri(8) + np.random.default_rng(0).normal(0, 0.1, (8, 8))
    if kind == "blocks":
        analyse, steps = _blocks, 0.2 + 0.1 * np.add.outer(range(4), 2 * np.arange(4))
        source = np.rint(_blocks(image) / steps)
        widths = np.broadcast_to(steps, source.shape)
    else:
        analyse, steps = _bands, [0.3, 0.4, 0.6]
        low, *rest = (np.rint(np.divide(b, s)) for b, s in zip(_bands(image), steps, strict=True))
        source = [low, *map(tuple, rest)]
        widths = [np.full(np.shape(band), s) for band, s in zip(source, steps, strict=True)]
    matrix = np.array([_flat(analyse(unit)) for unit in np.eye(64).reshape(-1, 8, 8)]).T
    return (source, steps), matrix, _flat(source)[:, None], _flat(widths)[:, None]


@pytest.mark.parametrize("kind", ["blocks", "wavelets"])
@pytest.mark.parametrize("model", ["least", "huber", "pilot", "weighted"])
def test_quantisation_cell(kind, model):
    arguments, matrix, indices, widths = quantised(kind)
    u, graph = cp.Variable((64, 1)), gt.Graph.grid((8, 8))
    inside = cp.abs(matrix @ u - indices * widths) <= widths / 2
    regularizer = "weighted" if model == "weighted" else "isotropic"
    objective, solvers = oracle.variation(u, graph, regularizer), EXACT
    options = {"strength": np.inf, "regularizer": regularizer, "max_iter": 50_000}
    if model == "huber":
        objective, options["smoothing"] = huber(u, graph, regularizer, 0.1), 0.1
        solvers = dict.fromkeys(SMOOTH, 1e-4)
    elif model != "least":
        plane, options["strength"] = Plane.read(*arguments), 0.05
        error = matrix @ (u - pilot(plane).reshape(-1, 1))
        objective = 0.05 * objective + cp.sum(cp.multiply(plane.typical / widths, error**2)) / 2
        solvers = dict.fromkeys(["auto", "primal-dual", "chambolle", "dual-nesterov"], 1e-4)
    optimum = oracle.minimum(objective, [inside])
    for solver, tol in solvers.items():
        image, result = gt.decompress(
            *arguments, solver=solver, tol=tol, full_output=True, **options
        )
        assert_certified(result, optimum, tol)
        u.value = image.reshape(-1, 1)
        assert inside.value(1e-8)


@pytest.mark.parametrize("basis", [BlockDCT((2, 4, 3, 2)), Wavelets((8, 12), 2)], ids=type)
def test_a_basis_has_its_adjoint_inverse_and_norm(basis):
    units = np.eye(np.prod(basis.shape))[:, :, None]
    layout = basis.analyse(units[0]).shape
    synthesis = np.hstack([basis.synthesise(unit.reshape(layout)) for unit in units])
    np.testing.assert_allclose([basis.adjoint(u).ravel() for u in units], synthesis, atol=1e-10)
    analysis = np.array([basis.analyse(unit).ravel() for unit in units]).T
    np.testing.assert_allclose(analysis @ synthesis, units[..., 0], atol=1e-10)
    assert 1 - 1e-12 <= basis.norm / np.linalg.norm(synthesis, 2) <= 1.04


@pytest.mark.parametrize("case", CASES)
def test_the_gradient_has_its_adjoint_and_norm_and_equals_the_sparse_one(case):
    u, graph, regularizer = CASES[case]
    constraints = regularizers.as_regularizer(regularizer).on(graph)
    tv = Groups(constraints)
    p = np.random.default_rng(0).normal(size=tv.gradient(u).shape)
    assert np.vdot(tv.gradient(u), p) == pytest.approx(np.vdot(u, tv.adjoint(p)))
    np.testing.assert_allclose(constraints.incidence.T @ tv.flow(p), tv.adjoint(p), atol=1e-12)
    np.testing.assert_allclose(tv.gradient(u), tv.matrix @ u)
    assert tv.norm >= np.linalg.norm(tv.matrix.toarray(), 2)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"distance": -1}, "distance is -1"),
        ({"distance": 1, "norm": 1}, "norm is 1"),
        ({"distance": [1, 2], "norm": np.inf}, "distance has shape"),
        ({"distance": 1, "regularizer": gt.DCTV(alpha=3), "smoothing": 1}, "smoothing needs"),
    ],
)
def test_bad_arguments(options, words):
    with pytest.raises(ValueError, match=words):
        gt.least_variation([0, 1, 5], **options)
