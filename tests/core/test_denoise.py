import io

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from skimage import data
from skimage.metrics import peak_signal_noise_ratio as psnr
from skimage.restoration import denoise_tv_chambolle

import graphtv as gt

GREY = data.camera()[64:320, 128:384] / 255
COLOUR = data.astronaut()[:192, 128:320] / 255


def noisy(clean, sigma=0.1):
    return clean + np.random.default_rng(0).normal(0, sigma, clean.shape)


@pytest.mark.parametrize("shape", [(24, 35), (7, 9, 11)])
def test_isotropic_is_scikit_images_chambolle(shape):
    image = np.random.default_rng(0).random(shape)
    expected = denoise_tv_chambolle(image, weight=0.1, eps=0, max_num_iter=8000)
    found = gt.denoise(image, strength=0.1, regularizer="isotropic", tol=1e-9)
    np.testing.assert_allclose(found, expected, atol=5e-5)


@pytest.mark.parametrize(("clean", "margin"), [(GREY, 0.1), (COLOUR, 1.5)], ids=["grey", "colour"])
def test_the_defaults_beat_scikit_image_at_its_best(clean, margin):
    image, axis = noisy(clean), -1 if clean.ndim == 3 else None
    best = max(
        psnr(clean, denoise_tv_chambolle(image, weight, channel_axis=axis).clip(0, 1))
        for weight in (0.06, 0.07, 0.08, 0.09, 0.1)
    )
    assert psnr(clean, gt.denoise(image).clip(0, 1)) > best + margin


@pytest.mark.parametrize("clean", [GREY, COLOUR, np.tri(90)], ids=["grey", "colour", "drawing"])
def test_a_clean_image_is_all_but_unchanged(clean):
    assert np.std(gt.denoise(clean) - clean) < 1.5 / 255


@pytest.mark.parametrize("clean", [GREY, COLOUR], ids=["grey", "colour"])
def test_the_result_describes_the_users_problem(clean):
    image = noisy(clean)[:80, :70]
    restored, result = gt.denoise(image, tol=1e-5, refine=False, full_output=True)
    again = gt.denoise(image, strength=result.strength, tol=1e-5)
    np.testing.assert_allclose(again, restored, atol=1e-4)
    inflow = gt.Graph.grid((80, 70)).incidence.T @ result.dual
    np.testing.assert_allclose(image - inflow.reshape(image.shape), restored, atol=5e-3)


def test_channels_may_come_first():
    image = noisy(COLOUR)[:50, :60]
    moved = gt.denoise(image.transpose(2, 0, 1), channel_axis=0)
    np.testing.assert_allclose(moved.transpose(1, 2, 0), gt.denoise(image), atol=1e-5)


def test_a_step_closes_by_the_strength_over_its_length():
    found = gt.denoise([0] * 4 + [1] * 8, strength=0.4, regularizer="anisotropic", tol=1e-10)
    np.testing.assert_allclose(found, [0.1] * 4 + [0.95] * 8, atol=1e-5)


def test_missing_values_are_filled_where_data_reach():
    graph = gt.Graph([(0, 1), (1, 2), (3, 4)])
    with pytest.warns(UserWarning, match="2 values stay NaN"):
        found = gt.denoise([2, np.nan, 2, np.nan, np.nan], graph, strength=1)
    np.testing.assert_array_equal(found, [2, 2, 2, np.nan, np.nan])


@pytest.mark.parametrize("sigma", [0.02, 0.2])
@pytest.mark.parametrize(
    "clean", [GREY, COLOUR, np.stack([GREY[:60, :60]] * 20), np.repeat(GREY[99], 30)], ids=np.ndim
)
def test_noise_is_estimated(clean, sigma):
    assert gt.estimate_noise(noisy(clean, sigma)) == pytest.approx(sigma, rel=0.1)


def test_masks_and_clipping_do_not_hide_the_noise():
    image = noisy(1.5 * GREY, 0.05).clip(0, 1)
    image[:, :80], image[:30] = 0.5, np.nan
    assert gt.estimate_noise(image) == pytest.approx(0.05, rel=0.1)


def test_noise_that_a_camera_smeared_is_removed_and_a_clean_picture_is_not_taken_for_it():
    clean = data.astronaut()[:256, 100:356].astype(np.float32)
    blotches = ndimage.gaussian_filter(
        np.random.default_rng(0).normal(0, 30, clean.shape), (0.7, 0.7, 0)
    )
    file = io.BytesIO()
    Image.fromarray(np.clip(clean + blotches, 0, 255).astype(np.uint8)).save(
        file, "JPEG", quality=90
    )
    photo = np.asarray(Image.open(file), np.float32)
    assert np.std(gt.denoise(photo) - clean) < 0.7 * np.std(photo - clean)
    assert np.std(gt.denoise(clean) - clean) < 1.5
