import json
import pickle
import threading

import numpy as np
import pytest
from PIL import Image
from skimage import data
from skimage.restoration import denoise_nl_means

import graphtv as gt
from graphtv.cli.progress import Bar
from graphtv.tasks.nonlocal_ import call, model
from graphtv.tasks.tiles.tiling import Tiling, within
from tests import oracle
from tests.files.command import graphtv

GREY = data.camera()[80:176, 200:296].astype(float)
COLOUR = data.astronaut()[60:140, 170:250].astype(float)


def noisy(clean, sigma=20):
    return clean + np.random.default_rng(0).normal(0, sigma, clean.shape)


def gain(restored, other, clean):
    """In dB."""
    return 10 * np.log10(np.mean((other - clean) ** 2) / np.mean((restored - clean) ** 2))


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr(call, "_TILE", 48 * 48)


@pytest.mark.parametrize("clean", [GREY, COLOUR], ids=["grey", "colour"])
def test_it_beats_nl_means_and_local_denoising(clean):
    image, axis = noisy(clean), -1 if clean.ndim == 3 else None
    restored = gt.denoise_nonlocal(image)
    for h in (8, 11, 14):
        peer = denoise_nl_means(image, 5, 6, h, sigma=20, channel_axis=axis)
        assert gain(restored, peer, clean) > 0.4
    assert gain(restored, gt.denoise(image), clean) > 0.2


@pytest.mark.parametrize("clean", [GREY, COLOUR], ids=["grey", "colour"])
@pytest.mark.parametrize("sigma", [0.1, 2])
def test_faint_noise_is_not_made_worse(clean, sigma):
    image = noisy(clean, sigma)
    assert gain(gt.denoise_nonlocal(image, sigma=sigma), image, clean) > -0.1


def test_a_striped_volume_is_restored_better_than_on_its_grid():
    z, y, x = np.indices((20, 22, 24))
    clean = 60.0 * ((x + 2 * y + z) // 3 % 2)
    assert gain(gt.denoise_nonlocal(noisy(clean)), gt.denoise(noisy(clean)), clean) > 3


@pytest.mark.parametrize("regularizer", ["weighted", "dctv", "anisotropic"])
@pytest.mark.parametrize("channels", [1, 2])
def test_the_answer_is_the_minimiser_on_the_last_graph(monkeypatch, regularizer, channels):
    graphs, build = [], model.patch_graph
    monkeypatch.setattr(model, "patch_graph", lambda *a: graphs.append(build(*a)) or graphs[-1])
    image = noisy(COLOUR[30:35, 20:26, :channels]) / 20
    options = {"sigma": 1, "channel_axis": -1, "tol": 1e-6, "refine": False}
    restored, result = gt.denoise_nonlocal(
        image, regularizer=regularizer, full_output=True, **options
    )
    optimum, u, _ = oracle.denoising(
        image.reshape(30, -1), graphs[-1], result.strength, regularizer
    )
    assert result.objective == pytest.approx(optimum, rel=1e-5)
    np.testing.assert_allclose(restored.reshape(30, -1), u, atol=0.01)


@pytest.mark.parametrize("solver", ["admm", "ppxa"])
def test_dctv_gives_one_answer_with_all_three_solvers(solver):
    image, options = noisy(GREY[30:54, 30:54]), {"regularizer": "dctv", "sigma": 20, "tol": 1e-4}
    restored, result = gt.denoise_nonlocal(image, solver=solver, full_output=True, **options)
    assert (result.solver, result.converged) == (solver, True)
    assert np.std(restored - gt.denoise_nonlocal(image, solver="pdhg", **options)) < 0.3


@pytest.mark.parametrize("regularizer", ["dctv", "anisotropic", "isotropic"])
def test_each_regulariser_gets_a_fitting_strength(regularizer):
    restored = gt.denoise_nonlocal(noisy(GREY), regularizer=regularizer)
    assert gain(restored, gt.denoise_nonlocal(noisy(GREY)), GREY) > -0.6


def test_the_mean_and_range_are_kept_and_a_chosen_strength_can_be_given_back():
    image = noisy(GREY)
    restored, result = gt.denoise_nonlocal(image, refine=False, full_output=True)
    assert image.min() <= restored.min() <= restored.max() <= image.max()
    assert restored.mean() == pytest.approx(image.mean(), abs=0.05)
    assert result.sigma == pytest.approx(20, rel=0.1)
    assert np.std(gt.denoise_nonlocal(image, strength=result.strength) - restored) < 0.01
    np.testing.assert_array_equal(gt.denoise_nonlocal(image, strength=0), image)
    with pytest.raises(ValueError, match="no dual"):
        _ = pickle.loads(pickle.dumps(result)).dual


@pytest.mark.parametrize("clean", [GREY, COLOUR], ids=["grey", "colour"])
def test_a_clean_guide_helps_whatever_its_units(clean):
    image, guide = noisy(clean), np.atleast_3d(clean).mean(axis=-1)
    restored = gt.denoise_nonlocal(image, guide=guide)
    assert gain(restored, gt.denoise_nonlocal(image), clean) > 0.5
    assert np.std(gt.denoise_nonlocal(image, guide=5 - guide / 1024) - restored) < 0.1


def test_channels_may_come_first():
    image = noisy(COLOUR[:30, :40])
    restored = gt.denoise_nonlocal(np.moveaxis(image, -1, 0), channel_axis=0)
    np.testing.assert_array_equal(np.moveaxis(restored, 0, -1), gt.denoise_nonlocal(image))


@pytest.mark.parametrize("shape", [(1,), (70_000,), (257, 256), (3000, 4000), (50, 300, 7)])
def test_tiles_cover_each_cell_once_and_stay_small(shape):
    numbers, seen = np.arange(np.prod(shape), dtype="i4").reshape(shape), np.zeros(shape, "u1")
    tiling = Tiling.even(shape, 2**16)
    for index in tiling:
        read, write = tiling.box(index, 5), tiling.box(index)
        np.testing.assert_array_equal(numbers[read][within(write, read)], numbers[write])
        assert numbers[write].size < 1.1 * 2**16
        seen[write] += 1
    assert (seen == 1).all()


def test_tiles_leave_no_seams_and_threads_change_nothing(monkeypatch, request):
    whole = gt.denoise_nonlocal(noisy(GREY))
    request.getfixturevalue("small_tiles")
    monkeypatch.setenv("GRAPHTV_THREADS", "1")
    tiled = gt.denoise_nonlocal(noisy(GREY))
    for seam in (np.s_[46:50], np.s_[:, 46:50]):
        assert gain(tiled[seam], whole[seam], GREY[seam]) > -0.15
    monkeypatch.setenv("GRAPHTV_THREADS", "3")
    np.testing.assert_array_equal(gt.denoise_nonlocal(noisy(GREY)), tiled)


@pytest.mark.parametrize("threads", ["1", "2"])
def test_the_callback_follows_the_tiles_and_can_stop_them(small_tiles, monkeypatch, threads):
    monkeypatch.setenv("GRAPHTV_THREADS", threads)
    image, seen = noisy(GREY), []

    def callback(progress):
        seen.append((progress.fraction, threading.current_thread()))
        return progress.fraction == 0.5

    restored, result = gt.denoise_nonlocal(image, callback=callback, full_output=True)
    assert seen == [(0.25, threading.current_thread()), (0.5, threading.current_thread())]
    assert not result.converged
    assert gain(restored[:48], image[:48], GREY[:48]) > 5
    np.testing.assert_array_equal(restored[48:], image[48:])
    assert not [thread for thread in threading.enumerate() if "tile" in thread.name]


def test_stopping_short_warns_once(small_tiles):
    with pytest.warns(gt.ConvergenceWarning, match="after 3 iterations") as caught:
        _, result = gt.denoise_nonlocal(noisy(GREY), max_iter=3, full_output=True)
    assert (len(caught), result.converged) == (1, False)


def test_holes_are_filled_even_where_a_tile_has_no_data(small_tiles):
    image, scattered = noisy(GREY), np.random.default_rng(1).random(GREY.shape) < 0.1
    image[scattered] = image[:65, :65] = np.nan
    restored = gt.denoise_nonlocal(image, sigma=20)
    assert np.isfinite(restored).all()
    assert np.std((restored - GREY)[70:][scattered[70:]]) < 16


def test_a_channel_without_data_stays_missing():
    image = noisy(COLOUR[:30, :30])
    image[..., 1] = np.nan
    with pytest.warns(UserWarning, match="stay NaN"):
        restored = gt.denoise_nonlocal(image, sigma=20)
    np.testing.assert_array_equal(np.isnan(restored), np.isnan(image))
    assert gain(restored[..., ::2], image[..., ::2], COLOUR[:30, :30, ::2]) > 3


@pytest.mark.parametrize("sigma", [1e-30, 1e6])
def test_a_wild_sigma_gives_a_finite_answer(sigma):
    image = noisy(GREY[:20, :20])
    expected = image if sigma < 1 else np.full(image.shape, image.mean())
    for refine, slack in (False, 1), (True, 4):  # The refit gives back some local brightness.
        restored = gt.denoise_nonlocal(image, sigma=sigma, refine=refine)
        np.testing.assert_allclose(restored, expected, atol=slack)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"regularizer": "tv"}, "choose from weighted"),
        ({"regularizer": gt.DCTV([1, 2])}, "by node or edge"),
        ({"strength": -1}, "strength is -1"),
        ({"sigma": "5"}, "sigma must be a number"),
        ({"guide": np.zeros((9, 8))}, "guide has shape"),
        ({"callback": 1}, "must be callable"),
        ({"solver": "fast"}, "is unknown"),
        ({"max_iter": 0}, "max_iter is 0"),
        ({"image": np.zeros((2, 2, 2, 2, 2))}, "series, image or volume"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        gt.denoise_nonlocal(**{"image": GREY[:8, :8], "sigma": 5, **options})


def test_the_command_gives_the_calls_answer_and_moves_its_bar(tmp_path, small_tiles, monkeypatch):
    moves = []
    monkeypatch.setattr(Bar, "move", lambda _, fraction, note="": moves.append(fraction))
    pixels = np.rint(noisy(COLOUR).clip(0, 255)).astype(np.uint8)
    Image.fromarray(pixels).save(tmp_path / "in.png")
    ran = graphtv("denoise", "--nonlocal", tmp_path / "in.png", "-o", tmp_path / "a.png", "--json")
    assert json.loads(ran.out)["files"][0]["solves"][0]["converged"]
    assert moves[:4] == [0.25, 0.5, 0.75, 1]
    expected = gt.denoise_nonlocal(pixels).clip(0, 255)
    assert np.std(np.asarray(Image.open(tmp_path / "a.png")) - expected) < 0.4


def test_the_flag_is_refused_for_a_mesh(tmp_path):
    (tmp_path / "in.obj").write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n")
    ran = graphtv("denoise", "--nonlocal", tmp_path / "in.obj", "-o", tmp_path / "out.obj")
    ran.refused("--nonlocal does not apply")
