"""Each kind of real noise is recognised, and removed better than classic TV at its best does."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft, ndimage
from skimage import data, restoration

import graphtv as gt
from benchmarks import noises
from graphtv.tasks import wiener
from graphtv.tuning import levels
from graphtv.tuning import wiener as rules

SCENE = data.astronaut()[20:276, 100:356].mean(axis=-1) / 255
BLOCKS = np.kron(np.random.default_rng(3).random((4, 4)), np.ones((24, 24)))


def rms(error):
    return np.sqrt(np.mean(np.abs(error) ** 2))


def classic(clean, seen):
    weights = rms(seen - clean) * np.geomspace(0.4, 3, 7)
    return min(rms(restoration.denoise_tv_chambolle(seen, w, eps=5e-5) - clean) for w in weights)


@pytest.fixture
def random():
    return np.random.default_rng(1)


def test_white_noise_gets_the_simplest_form(random):
    found = gt.fit_noise(SCENE + random.normal(0, 0.05, SCENE.shape))
    assert repr(found).startswith("White noise")
    assert found.sigma == pytest.approx(0.05, rel=0.05)


@pytest.mark.parametrize("gain", [1, 37.0])
def test_shot_noise(random, gain):
    clean = gain * (0.5 + 40 * SCENE**2)
    seen = gain * random.poisson(clean / gain)
    assert gt.fit_noise(seen).gain == pytest.approx(gain, rel=0.2)
    assert rms(gt.denoise(seen) - clean) < classic(clean, seen)


@pytest.mark.parametrize("width", [0.7, 1.1])
def test_correlated_noise(random, width):
    seen = SCENE + 0.07 * noises.grain(random, SCENE.shape, width)
    found = gt.fit_noise(seen)
    assert found.correlation == pytest.approx(width, abs=0.2)
    assert found.sigma == pytest.approx(0.07, rel=0.25)
    assert rms(gt.denoise(seen) - SCENE) < 1.02 * classic(SCENE, seen)


def test_drifting_noise(random):
    seen = SCENE + np.linspace(0.01, 0.15, 256)[:, None] * random.normal(size=SCENE.shape)
    field = gt.fit_noise(seen).field
    assert field[-1].mean() > 4 * field[0].mean()
    assert rms(gt.denoise(seen) - SCENE) < 0.92 * classic(SCENE, seen)


@pytest.mark.parametrize("name", ["grass", "gravel", "brick", "text"])
def test_texture_is_not_taken_for_noise(name):
    clean = getattr(data, name)()[:256, :256]
    assert gt.fit_noise(clean).correlation is None


@pytest.mark.parametrize("margins", [((0, 0), (0, 300)), ((150, 150), (41, 0))])
def test_a_border_of_gaps_changes_nothing_inside(random, margins):
    seen = BLOCKS + random.normal(0, 0.2, BLOCKS.shape)
    inside = tuple(slice(first, first + 96) for first, _ in margins)
    beside = gt.denoise(np.pad(seen, margins, constant_values=np.nan))[inside]
    np.testing.assert_allclose(beside, gt.denoise(seen), atol=1e-9)


@pytest.mark.parametrize("scales", [(1, 1000), (1, 30, 0.01), (5, 1, 100, 1, 1e4)])
def test_bands_of_unlike_scale_are_each_as_good_as_alone(random, scales):
    clean = np.stack([np.kron(random.random((4, 4)), np.ones((24, 24))) for _ in scales], -1)
    seen = clean + random.normal(0, 0.1, clean.shape)
    together = gt.denoise(seen * scales, channel_axis=-1) / scales
    for k in range(len(scales)):
        alone = gt.denoise(seen[..., k])
        assert rms((together - clean)[..., k]) < 1.15 * rms(alone - clean[..., k])


@pytest.mark.parametrize("shape", [(192, 192), (16, 40, 128)])
def test_flat_regions_keep_their_mean_at_a_few_photons(random, shape):
    rates = np.broadcast_to(np.repeat([0.7, 3, 12, 1.5], shape[-1] // 4), shape)
    seen = random.poisson(rates)
    restored, step = gt.denoise(seen), shape[-1] // 4
    for start in range(0, shape[-1], step):
        inner = ..., slice(start + 4, start + step - 4)
        assert restored[inner].mean() == pytest.approx(seen[inner].mean(), rel=0.05)
        assert restored[inner].std() < 0.4 * seen[inner].std()


def test_flat_regions_keep_their_mean_next_to_clipping(random):
    seen = (np.repeat([4, 128, 252], 64) + random.normal(0, 12, (128, 192))).clip(0, 255)
    restored = gt.denoise(seen)
    for inner in np.s_[:, :56], np.s_[:, -56:]:
        assert restored[inner].mean() == pytest.approx(seen[inner].mean(), abs=0.5)


def test_amount_scales_the_strength_in_any_units(random):
    seen = BLOCKS + random.normal(0, 0.2, BLOCKS.shape)
    usual = gt.denoise(seen, full_output=True)[1].strength
    for amount, unit in (0.5, 1), (2, 1e6):
        found = gt.denoise(unit * seen, amount=amount, full_output=True)[1].strength
        assert found == pytest.approx(amount * unit * usual, rel=1e-3)
    np.testing.assert_array_equal(gt.denoise(seen, amount=0), seen)


def test_a_call_that_changes_nothing_says_what_to_try():
    with pytest.warns(UserWarning, match="almost nothing changed.*sigma"):
        gt.denoise(BLOCKS)


def test_frames_share_one_model(random):
    frames = [random.poisson(5 + 60 * np.rot90(BLOCKS, k)) for k in range(4)]
    found = gt.fit_noise(frames)
    assert found.gain == pytest.approx(1, rel=0.2)
    assert gt.denoise(frames[0], noise=found, full_output=True)[1].noise is found


@given(st.integers(8, 45), st.integers(8, 45))
def test_the_result_holds_the_minimiser_beside_the_refined_values(rows, columns):
    seen = np.tri(rows, columns) + np.random.default_rng(0).normal(0, 0.2, (rows, columns))
    restored, result = gt.denoise(seen, sigma=0.2, full_output=True)
    assert restored is result.refined
    np.testing.assert_array_equal(result.solution, gt.denoise(seen, sigma=0.2, refine=False))


def test_the_wiener_filter_equals_its_formula_block_by_block(random):
    pilot = 3 * ndimage.gaussian_filter(random.normal(size=(32, 32)), 1)
    seen = pilot + random.normal(size=pilot.shape)
    setting = rules.setting(pilot.shape, levels.Levels(gt.Noise(1), np.zeros(1)), False)
    setting = setting._replace(rule=setting.rule._replace(share=1, sharp=1e3))
    arch = np.sin(np.pi * (np.arange(8) + 0.5) / 8)
    window, expected = arch / (arch + np.roll(arch, 4)), pilot.copy()
    for top, left in np.ndindex(7, 7):
        box = np.s_[4 * top : 4 * top + 8, 4 * left : 4 * left + 8]
        own, noisy = (fft.dctn(each[box], norm="ortho") for each in (pilot, seen))
        change = noisy * own**2 / (own**2 + setting.spectrum[0]) - own
        change[0, 0] = 0
        expected[box] += np.outer(window, window) * fft.idctn(change, norm="ortho")
    found = wiener.filtered(setting, pilot[..., None], seen[..., None], np.array([[-99], [99]]))
    np.testing.assert_allclose(found[4:-4, 4:-4, 0], expected[4:-4, 4:-4], atol=1e-4)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sigma": [1, 2]}, "2 channels"),
        ({"sigma": 1, "noise": gt.Noise(1)}, "not both"),
        ({"noise": 0.1}, "must be a Noise"),
        ({"amount": -1}, "amount"),
        ({"refine": "yes"}, "refine"),
    ],
)
def test_bad_keywords(options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        gt.denoise(BLOCKS, **options)


def test_slopes_take_second_order_and_photographs_do_not(random):
    y, x = np.mgrid[-1:1:128j, -1:1:128j]
    clean = 0.4 * x * y + 0.2 * y + (abs(x) + abs(y) < 0.6) * (0.7 - x * x)
    seen = clean + random.normal(0, 0.04, clean.shape)
    restored, result = gt.denoise(seen, full_output=True)
    assert (result.regularizer, result.converged) == ("tgv", True)
    assert rms(restored - clean) < 0.85 * classic(clean, seen)
    seen = SCENE + random.normal(0, 0.05, SCENE.shape)
    assert gt.denoise(seen, full_output=True)[1].regularizer == "dctv"


def test_smeared_shot_noise_is_found_where_it_is_faint_beside_the_scene():
    random = np.random.default_rng(0)
    clean = noises.cells(random, 256)
    seen = noises.shot(random, clean, 200, 0.55)
    assert rms(gt.denoise(seen) - clean) < 0.8 * rms(seen - clean)
