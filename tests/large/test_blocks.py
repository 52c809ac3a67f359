"""A solve in blocks against the same solve in memory."""

import dask.array as da
import numpy as np
import pytest

import graphtv as gt
from tests.large.samples import holed, noisy

IMAGE, COLOUR, VOLUME = noisy((60, 70)), noisy((60, 70), 3), noisy((30, 34, 40))
TRUST = np.random.default_rng(2).uniform(0, 2, IMAGE.shape).round(1)


def both(values, chunks=17, **keywords):
    array, result = gt.denoise(da.from_array(values, chunks), full_output=True, **keywords)
    return array.compute(), result, gt.denoise(values, full_output=True, **keywords)[1]


CASES = {
    "image": (IMAGE, {}),
    "volume": (VOLUME, {"spacing": (2, 1, 1)}),
    "colour": (COLOUR, {"chunks": (25, 25, 2)}),
    "channels first": (np.moveaxis(COLOUR, -1, 0), {"channel_axis": 0}),
    "colour with gaps": (holed(COLOUR), {}),
    "gaps in one channel": (holed(COLOUR, 1), {}),
    "gaps": (holed(IMAGE), {}),
    "masked integers": (np.ma.masked_greater((IMAGE * 50 + 50).astype(np.int16), 112), {}),
    "confidence": (IMAGE, {"confidence": TRUST}),
    "confidence of colour": (COLOUR, {"confidence": TRUST}),
    "one confidence": (IMAGE, {"confidence": 3}),
    "isotropic": (VOLUME, {"regularizer": "isotropic"}),
    "anisotropic": (IMAGE, {"regularizer": "anisotropic"}),
    "weighted": (IMAGE, {"regularizer": "weighted"}),
    "own radii": (IMAGE, {"regularizer": gt.DCTV(TRUST + 0.2)}),
    "far from zero": (IMAGE.astype(float) * 1e-6 + 10, {}),
    "axes of length 1": (IMAGE[None, :, None], {"spacing": (5, 1, 7, 2)}),
    "series": (noisy((200,)), {"regularizer": "isotropic", "strength": 0.3}),
}


@pytest.mark.parametrize("case", CASES)
def test_blocks_repeat_the_iteration_in_memory(case):
    """Thirty iterations are far from the optimum, so only the very same steps agree this well."""
    values, keywords = CASES[case]
    array, result, expected = both(values, tol=0, max_iter=30, **keywords)
    assert array.dtype == result.solution.dtype == expected.solution.dtype
    assert np.abs(array - expected.restored).max() < 2e-4 * np.nanstd(values)
    assert np.abs(result.solution.compute() - expected.solution).max() < 2e-4 * np.nanstd(values)
    for name in ("strength", "objective"):
        assert getattr(result, name) == pytest.approx(getattr(expected, name), rel=1e-4)
    assert result.gap == pytest.approx(expected.gap, rel=1e-2)


@pytest.mark.parametrize(("regularizer", "strength"), [("dctv", 3), ("isotropic", 3)])
def test_high_strength_leaves_no_seam(regularizer, strength):
    """Plateaus are wider than blocks here. Each gap bounds the distance to the one optimum."""
    values = IMAGE[:50, :50]
    array, result, expected = both(values, regularizer=regularizer, strength=strength)
    assert result.converged
    assert result.gap <= 1e-3
    allowed = sum(np.sqrt(2 * each.gap * each.objective) for each in (result, expected))
    assert np.linalg.norm(array - expected.solution) <= allowed
    keywords = {"regularizer": regularizer, "strength": strength, "tol": 0}
    in_step = gt.denoise(values, max_iter=result.iterations, **keywords)
    assert np.abs(array - in_step).max() < 1e-4


def test_the_gap_is_that_of_the_whole_problem():
    keywords = {"regularizer": "isotropic", "strength": 0.3}
    array, result, _ = both(IMAGE.astype(float), tol=1e-2, **keywords)
    rises = [np.diff(array, axis=k, append=array.take([-1], k)) for k in (0, 1)]
    objective = 0.5 * np.sum((array - IMAGE) ** 2) + 0.3 * np.hypot(*rises).sum()
    assert result.objective == pytest.approx(objective, rel=1e-5)
    optimum = gt.denoise(IMAGE, tol=3e-5, full_output=True, **keywords)[1].objective
    assert objective * (1 - result.gap) <= optimum < objective


def test_a_tight_tolerance_takes_double_precision():
    array, result, expected = both(
        IMAGE[:30, :30], regularizer="isotropic", strength=0.02, tol=1e-7
    )
    assert result.gap <= 1e-7
    np.testing.assert_allclose(array, expected.solution, atol=1e-5)


@pytest.mark.parametrize(
    ("values", "keywords"),
    [(IMAGE, {"strength": 0}), (np.full((40, 40), 3.0), {}), (np.ones((2, 3)), {"sigma": 1})],
)
def test_nothing_to_remove(values, keywords):
    np.testing.assert_array_equal(both(values, **keywords)[0], values)


def test_noise_is_read_where_gaps_leave_no_whole_window():
    values = noisy((70, 70))
    values[::4, ::4] = np.nan
    _, result = gt.denoise(da.from_array(values, 30), tol=0.1, full_output=True)
    assert result.sigma == pytest.approx(0.1, rel=0.2)


def test_a_hole_wider_than_a_block_is_filled():
    values = np.full((30, 100), np.nan, np.float32)
    values[:, :10] = values[:, 90:] = 1
    values[:, :3] = 0
    array, result, _ = both(values, regularizer="isotropic", strength=0.1, tol=1e-2)
    assert result.converged
    np.testing.assert_allclose(array[:, 10:90], 1, atol=0.03)


def test_a_channel_without_data_stays_nan():
    values = COLOUR.copy()
    values[..., 1] = np.nan
    with pytest.warns(UserWarning, match="4,200 values stay NaN"):
        array = gt.denoise(da.from_array(values, 30), sigma=0.1, tol=0.1).compute()
    np.testing.assert_array_equal(np.isnan(array), np.isnan(values))
