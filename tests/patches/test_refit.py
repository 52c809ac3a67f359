"""The refit of groups of patches, against plain linear algebra and brute force."""

import numpy as np
import pytest
from scipy import ndimage

import graphtv as gt
from graphtv.kernels import refit
from graphtv.kernels.patches import vectors
from graphtv.tasks.nonlocal_.refit import _Grid
from graphtv.tuning import groups
from tests.patches.test_denoise import COLOUR, GREY, gain, noisy

RNG = np.random.default_rng


def test_a_groups_change_is_that_of_the_filter_of_least_risk():
    pilot, residual = RNG(0).normal(size=(2, 30 * 30)).astype(np.float32)
    cells = (30 * np.arange(8)[:, None] + np.arange(8)).ravel()
    corners = 30 * RNG(1).integers(22, size=40) + RNG(4).integers(22, size=40)
    root = RNG(2).normal(size=(64, 64))
    noise, window = root @ root.T / 64 + np.eye(64), RNG(3).uniform(0.5, 1, 64)
    blend = refit.Blend(*np.float32([0.8, 1.2, 0.6, 0.2, 0.05]))
    scratch = refit.Scratch(*(vectors(64, 64) for _ in range(4)))
    sums, weights = np.zeros((2, 900), np.float32)
    group = np.r_[corners, [-1] * 24][None]
    constants = (array.astype(np.float32).ravel() for array in (noise, window))
    planes = pilot, residual, np.full(900, 2, np.float32)
    refit.refit(planes, group, cells[::4].copy(), *constants, blend, scratch, (sums, weights))

    places = corners[:, None] + cells
    x, d = pilot[places] - pilot[places].mean(axis=0), residual[places]
    covariance = x.T @ x / len(x)
    theta = np.linalg.solve(covariance + 2 * noise, covariance)
    change = (0.8 * d + 1.2 * x + 0.6 * d.mean(axis=0)) @ theta - 1.2 * x + 0.2 * d.mean(axis=0)
    share = window * (0.05 + np.trace(theta) / 64) ** -2
    for found, each in (sums, change * share), (weights, share + 0 * change):
        np.testing.assert_allclose(found, np.bincount(places.ravel(), each.ravel(), 900), atol=2e-3)


def test_a_group_holds_the_nearest_patches():
    image, rule = RNG(0).normal(size=(1, 1, 40, 50)), groups.GREY._replace(toll=0.0, size=20)
    grid = _Grid(image.shape[1:], rule)
    flat = grid.padded(image)
    inside = grid.padded(np.pad(np.ones((1, 1, 33, 43)), [(0, 0), (0, 0), (0, 7), (0, 7)]))[0]
    width = grid.cells[8]
    found = grid.groups(flat, np.ones_like(flat[0]), [slice(0, n) for n in image.shape[1:]])
    covered = np.zeros_like(flat)
    covered[0, found[:, :1] + grid.cells] = 1
    assert grid.cropped(covered).all()
    rows = np.arange(-rule.reach[1], rule.reach[1] + 1)
    for group in found[::7]:
        near = (group[0] + width * rows[:, None] + np.arange(-16, 16)).ravel()
        near = near[inside[near] > 0]
        steps = flat[0, near[:, None] + grid.cells] - flat[0, group[0] + grid.cells]
        assert set(group) == set(near[np.argsort(np.square(steps).sum(axis=1))[:20]])


@pytest.mark.parametrize("clean", [GREY, COLOUR], ids=["grey", "colour"])
def test_it_gains_on_the_minimiser_and_keeps_the_mean(clean):
    image = noisy(clean)
    restored, result = gt.denoise_nonlocal(image, full_output=True)
    assert gain(restored, gt.denoise_nonlocal(image, refine=False), clean) > 0.1
    assert restored.mean() == pytest.approx(image.mean(), abs=0.15)
    again = gt.denoise_nonlocal(image, strength=result.strength, refine=True)
    assert np.std(again - restored) < 0.3


@pytest.mark.parametrize("widths", [(0.8, 0.8), (0, 1.0)])
def test_it_gains_under_correlated_noise(widths):
    grain = ndimage.gaussian_filter(RNG(0).normal(size=GREY.shape), widths)
    image, noise = GREY + 12 * grain / grain.std(), gt.Noise(12, correlation=widths)
    plain = gt.denoise_nonlocal(image, noise=noise, refine=False)
    assert gain(gt.denoise_nonlocal(image, noise=noise), plain, GREY) > 0.2


def test_it_gains_on_a_volume():
    clean = np.stack([GREY[20 + k : 52 + k, 30:62] for k in range(12)])
    plain = gt.denoise_nonlocal(noisy(clean), refine=False)
    assert gain(gt.denoise_nonlocal(noisy(clean)), plain, clean) > 0.2


def test_the_amount_orders_the_results():
    image = noisy(GREY)
    left = [np.std(gt.denoise_nonlocal(image, amount=a) - image) for a in (0, 0.5, 1, 2)]
    assert left[0] == 0
    assert (np.diff(left) > 0.5).all()
