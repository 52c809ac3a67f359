"""`graphtv deblur`, `inpaint` and `fuse` on files."""

import numpy as np
import pytest
from PIL import Image, ImageOps
from scipy import ndimage

from graphtv.io import images
from graphtv.io.images.exif import Orientation
from tests.files.command import graphtv
from tests.inverse.test_calls import ASTRONAUT, named, noisy, psnr

CLEAN = ASTRONAUT[:, :48]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(name, values, **tags):
    exif = Image.Exif()
    exif.update({{"turn": 274, "make": 271}[key]: value for key, value in tags.items()})
    pixels = np.rint(255 * np.clip(values, 0, 1)).astype(np.uint8)
    Image.fromarray(pixels).save(name, exif=exif, quality=95)


def shown(name):
    return np.asarray(ImageOps.exif_transpose(Image.open(name))) / 255


@pytest.mark.parametrize("code", range(1, 9))
def test_orientation_is_that_of_a_viewer(code, tmp_path):
    save("a.png", CLEAN, turn=code)
    image = images.read(tmp_path / "a.png")
    turn, stored = Orientation.of(image), image.stacks[0].pixels
    np.testing.assert_array_equal(turn.applied(stored) / 255, shown("a.png"))
    np.testing.assert_array_equal(turn.undone(turn.applied(stored)), stored)


def test_a_phones_photograph_lies_on_its_side_and_has_a_tone_curve():
    light = ndimage.convolve(CLEAN**2.2, named("motion:7,20")[..., None])
    save("in.jpg", np.rot90(light ** (1 / 2.2)), turn=6, make="Phone")
    ran = graphtv("deblur", "in.jpg", "-o", "out.png", "--psf", "motion:7,20")
    assert "gamma 2.2" in ran.out
    assert graphtv("deblur", "in.jpg", "-o", "raw.png", "--psf", "motion:7,20", "--gamma", 1).out
    scores = [psnr(shown(name), CLEAN) for name in ("in.jpg", "raw.png", "out.png")]
    assert scores[2] > max(scores[0] + 2, scores[1])


def test_a_psf_file_in_any_units():
    psf = np.array([[0, 0, 1], [0, 1, 1], [0, 0, 0]])
    save("psf.png", psf)
    save("in.png", ndimage.convolve(CLEAN, psf[..., None] / 3))
    assert graphtv("deblur", "in.png", "-o", "out.png", "--psf", "psf.png").status == 0
    assert psnr(shown("out.png"), CLEAN) > psnr(shown("in.png"), CLEAN) + 5


@pytest.mark.parametrize("layer", [False, True])
def test_inpaint_changes_only_what_the_mask_marks(layer):
    holes = np.zeros(CLEAN.shape[:2], bool)
    holes[30:32] = True
    save("in.png", np.rot90(np.where(holes[..., None], 0, CLEAN)), turn=6)
    save("mask.png", np.dstack([0 * holes, holes]) if layer else holes)
    assert graphtv("inpaint", "in.png", "-o", "out.png", "--mask", "mask.png", "--sigma", 0).out
    np.testing.assert_array_equal(shown("out.png")[~holes], shown("in.png")[~holes])
    assert psnr(shown("out.png")[holes], CLEAN[holes]) > 20


def test_fuse():
    save("a.png", noisy(CLEAN, 0.1))
    save("b.png", noisy(ndimage.gaussian_filter(CLEAN, (2, 2, 0)), 0.01, 1))
    ran = graphtv("fuse", "a.png", "b.png", "-o", "out.png", "--psf", "none", "--psf", "gaussian:2")
    assert ran.status == 0
    assert psnr(shown("out.png"), CLEAN) > max(psnr(shown(f"{n}.png"), CLEAN) for n in "ab") + 4


def test_loss_and_bounds_reach_images_and_tables(tmp_path):
    spoilt = np.full((20, 20), 0.5)
    spoilt[2::4, 2::4] = 1
    save("in.png", spoilt)
    graphtv("denoise", "in.png", "-o", "out.png", "--loss", "l1", "--bounds", "-inf", 200)
    assert np.ptp(shown("out.png")) == 0
    (tmp_path / "t.csv").write_text("x,y,value\n0,0,1\n0,1,2\n1,0,8\n1,1,9\n")
    table = "--coordinates", "x,y", "--strength", 0.01, "--bounds", 3, 7
    assert graphtv("denoise", "t.csv", "-o", "o.csv", *table).status == 0
    np.testing.assert_allclose(np.loadtxt("o.csv", delimiter=",", skiprows=1)[:, 2], [3, 3, 7, 7])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("deblur a.png -o o.png", "--psf gaussian"),
        ("deblur a.png -o o.png --psf shake", "motion:LENGTH"),
        ("deblur a.png -o o.png --psf absent.png", "absent.png"),
        ("deblur a.png -o o.png --psf black.png", "bright on black"),
        ("deblur a.png -o o.png --psf disc:2 --loss huber", "l1, poisson"),
        ("inpaint a.png -o o.png --mask black.png", "marks nothing"),
        ("inpaint a.png -o o.png --mask small.png", "has shape (8, 8)"),
        ("inpaint a.png -o small.png --mask small.png", "another input"),
        ("fuse a.png -o o.png", "two or more"),
        ("fuse a.png small.png -o o.png", "differs"),
        ("fuse a.png black.png -o o.png", "grey and colour"),
        ("fuse a.png black.png -o black.png", "another input"),
        ("fuse a.png a.png a.png -o o.png --sigma 1 --sigma 2", "each of 3"),
    ],
)
def test_mistakes_get_one_line(arguments, words, tmp_path):
    save("a.png", CLEAN)
    save("black.png", 0 * CLEAN[..., 0])
    save("small.png", np.eye(8))
    graphtv(*arguments.split()).refused(words)
    assert not (tmp_path / "o.png").exists()
