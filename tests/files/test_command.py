import json
import os
import re
import sys

import numpy as np
import PIL.Image
import pytest
import tifffile

import graphtv as gt
from tests.files import samples
from tests.files.command import graphtv
from tests.files.witness import assert_same, inspect

CLEAN = np.kron([[60, 200], [140, 90]], np.ones((24, 24)))


def noisy(seed=0, sigma=12):
    noise = np.random.default_rng(seed).normal(0, sigma, CLEAN.shape)
    return np.clip(np.rint(CLEAN + noise), 0, 255).astype(np.uint8)


@pytest.fixture
def photo(tmp_path):
    PIL.Image.fromarray(noisy()).save(tmp_path / "in.png")
    return tmp_path / "in.png"


def test_the_command_gives_the_library_s_answer_and_says_how(photo, tmp_path):
    ran = graphtv("denoise", photo, "-o", tmp_path / "out.png")
    assert (ran.status, ran.err) == (0, "")
    line = re.fullmatch(r".*out.png: noise (.+), strength (.+), gap (.+), (.+) s\n", ran.out)
    assert float(line[1]) == pytest.approx(12, rel=0.15)
    assert float(line[3]) <= 1e-3
    written = inspect(tmp_path / "out.png")[0][0][..., 0]
    assert np.abs(written - gt.denoise(noisy())).max() < 0.6
    assert np.std(written - CLEAN) < 5


def test_flags_mean_what_the_keywords_mean(tmp_path):
    np.save(tmp_path / "in.npy", noisy() / 255)
    keywords = {"strength": 0.05, "regularizer": "anisotropic", "solver": "admm", "tol": 1e-5}
    flags = [f"--{name}={value}" for name, value in keywords.items()]
    assert graphtv("denoise", tmp_path / "in.npy", "-o", tmp_path / "out.npy", *flags).status == 0
    expected = gt.denoise(noisy() / 255, **keywords)
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), expected)


@pytest.mark.parametrize("name", samples.WRITERS)
def test_every_kind_of_file_is_denoised_and_strength_zero_changes_nothing(name, tmp_path):
    source, result = samples.make(name, tmp_path), tmp_path / f"out-{name}"
    assert graphtv("denoise", source, "-o", result, "--strength", 0)[::2] == (0, "")
    assert_same(source, result)
    assert graphtv("denoise", source, "-o", result)[::2] == (0, "")
    assert inspect(result)[1] == inspect(source)[1]


@pytest.mark.parametrize("folder", ["pngsuite", "tiff", "jpeg", "exif"])
def test_other_programs_files(folder, shared, tmp_path):
    sources = [p for p in (shared / "data/formats" / folder).iterdir() if p.suffix != ".md"]
    assert graphtv("denoise", *sources, "-o", tmp_path, "--strength", 0)[::2] == (0, "")
    for source in sources:
        assert_same(source, tmp_path / source.name)
    small = [source for source in sources if source.stat().st_size < 200_000]
    if small:
        assert graphtv("denoise", *small, "-o", tmp_path)[::2] == (0, "")
    for source in small:
        assert inspect(tmp_path / source.name)[1] == inspect(source)[1]


def test_colour_under_transparent_pixels_does_not_bleed(tmp_path):
    alpha = np.where(np.arange(48) < 30, np.arange(48) + 100, 0) * np.ones((48, 1), int)
    results = []
    for hidden in (0, 255):
        pixels = np.dstack([noisy(0), noisy(1), noisy(2), alpha]).astype(np.uint8)
        pixels[alpha == 0, :3] = hidden
        PIL.Image.fromarray(pixels).save(tmp_path / "in.png")
        assert graphtv("denoise", tmp_path / "in.png", "-o", tmp_path / "out.png").status == 0
        results.append(inspect(tmp_path / "out.png")[0][0])
        np.testing.assert_array_equal(results[-1][..., 3], alpha)
        assert (results[-1][alpha == 0, :3] == hidden).all()
    np.testing.assert_array_equal(results[0][:, :30], results[1][:, :30])
    assert np.std(results[0][:, :30, 0] - CLEAN[:, :30]) < 6


def test_time_and_channels_do_not_mix_and_slices_do(tmp_path):
    levels = np.float32([10, 11, 12])[:, None, None] * np.ones((3, 8, 8), np.float32)
    for axis, mixes in (("T", False), ("C", False), ("Z", True)):
        tifffile.imwrite(tmp_path / "in.tif", levels, imagej=True, metadata={"axes": f"{axis}YX"})
        graphtv("denoise", tmp_path / "in.tif", "-o", tmp_path / "out.tif", "--strength", 0.5)
        assert (np.abs(tifffile.imread(tmp_path / "out.tif") - levels).max() > 0.1) == mixes


def test_a_file_s_spacing_reaches_the_solver(tmp_path):
    volume = samples.noise((4, 9, 8), np.float32)
    metadata = {"axes": "ZYX", "spacing": 1.5, "unit": "um"}
    tifffile.imwrite(tmp_path / "in.tif", volume, imagej=True, metadata=metadata, resolution=(2, 2))
    graphtv("denoise", tmp_path / "in.tif", "-o", tmp_path / "out.tif", "--strength", 0.3)
    expected = gt.denoise(volume, strength=0.3, spacing=(3, 1, 1))
    np.testing.assert_allclose(tifffile.imread(tmp_path / "out.tif"), expected, atol=1e-4)


def test_nan_is_filled_and_infinity_refused(tmp_path):
    values = noisy().astype(float)
    values[5, 6] = np.nan
    np.save(tmp_path / "in.npy", values)
    graphtv("denoise", tmp_path / "in.npy", "-o", tmp_path / "out.npy")
    assert np.load(tmp_path / "out.npy")[5, 6] == pytest.approx(60, abs=12)
    values[5, 6] = np.inf
    np.save(tmp_path / "in.npy", values)
    graphtv("denoise", tmp_path / "in.npy", "-o", tmp_path / "out.npy").refused("in.npy", "5, 6")


@pytest.mark.parametrize("name", ["photo.jpg", "imagej.tif", "scaled.nii.gz", "colour.npy"])
def test_capitals_spaces_and_accents_in_paths(name, tmp_path):
    source = samples.make(name, tmp_path).rename(tmp_path / f"Été [1] {name.upper()}")
    assert graphtv("denoise", source, "-o", tmp_path / "é ø").status == 0
    assert os.listdir(tmp_path / "é ø") == [source.name]


def test_one_bad_file_is_reported_and_the_rest_go_on(tmp_path):
    for name in ("a.png", "c.png"):
        PIL.Image.fromarray(noisy()).save(tmp_path / name)
    (tmp_path / "b.png").write_bytes((tmp_path / "a.png").read_bytes()[:99])
    (tmp_path / "notes.doc").write_text("not an image")
    (tmp_path / "._a.png").write_text("a resource fork")
    ran = graphtv("denoise", tmp_path, "-o", tmp_path / "out")
    ran.refused("b.png", "cut short")
    assert ran.out.endswith("2 written, 1 failed\n")
    assert sorted(os.listdir(tmp_path / "out")) == ["a.png", "c.png"]

    ran = graphtv("denoise", tmp_path, "-o", tmp_path / "out", "--json")
    report = json.loads(ran.out)
    assert (ran.status, report["failed"]) == (1, 1)
    assert [file["ok"] for file in report["files"]] == [True, False, True]
    assert report["files"][0]["solves"][0]["gap"] <= 1e-3
    assert report["files"][1]["output"] is None


def test_the_input_is_replaced_only_on_request(photo, tmp_path):
    before = photo.read_bytes()
    (tmp_path / "link.png").symlink_to(photo)
    for output in (photo, tmp_path, tmp_path / "link.png"):
        graphtv("denoise", photo, "-o", output).refused("--overwrite")
    graphtv("denoise", photo).refused("-o OUT")
    assert photo.read_bytes() == before
    assert graphtv("denoise", photo, "--overwrite").status == 0
    assert photo.read_bytes() != before


def test_inputs_of_one_name_do_not_replace_each_other(photo, tmp_path):
    (tmp_path / "more").mkdir()
    other = tmp_path / "more/in.png"
    PIL.Image.fromarray(noisy(1)).save(other)
    graphtv("denoise", photo, other, "-o", tmp_path / "out").refused(other, "rename")
    before = other.read_bytes()
    assert graphtv("denoise", photo, other, "-o", other.parent).status == 1
    assert other.read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("absent.png -o out.png", "absent.png"),
        ("in.png -o nowhere/out.png", "does not exist"),
        ("in.png -o out.gif", ".tif"),
        ("in.png absent.png -o out.png", "folder"),
        ("in.png -o out.png --strength -1", "--strength"),
        ("in.png -o out.png --strength nan", "strength"),
        ("in.png -o out.png --solver magic", "pdhg"),
        ("in.png -o out.png --regularizer magic", "dctv"),
        ("in.png -o out.png --axes ZYX", "--axes"),
        ("in.png -o out.png --max-pixels 100", "GRAPHTV_MAX_PIXELS"),
        ("in.png -o out.png --max-bytes 100", "--max-bytes"),
        ("in.png -o out.png --magic", "--magic"),
    ],
)
def test_mistakes_get_one_line_and_write_nothing(arguments, words, photo, monkeypatch):
    monkeypatch.chdir(photo.parent)
    graphtv("denoise", *arguments.split()).refused(words)
    assert os.listdir() == ["in.png"]


def test_a_limit_is_raised_by_its_flag(photo, tmp_path, monkeypatch):
    monkeypatch.setenv("GRAPHTV_MAX_PIXELS", "100")
    graphtv("denoise", photo, "-o", tmp_path / "out.png").refused("2,304 pixels")
    assert graphtv("denoise", photo, "-o", tmp_path / "out.png", "--max-pixels", "1e4").status == 0
    assert os.environ["GRAPHTV_MAX_PIXELS"] == "100"


def test_stopping_short_warns_and_still_writes(photo, tmp_path):
    ran = graphtv("denoise", photo, "-o", tmp_path / "out.png", "--max-iter", 1, "--json")
    (file,) = json.loads(ran.out)["files"]
    assert (ran.status, file["solves"][0]["converged"]) == (0, False)
    assert ran.err.startswith("warning: ")
    assert file["warnings"]


def test_plot_draws_beside_the_output(tmp_path):
    sources = [samples.make(name, tmp_path) for name in ("rgba8.png", "slices.tif", "line.npy")]
    assert graphtv("denoise", *sources, "-o", tmp_path / "out", "--plot")[::2] == (0, "")
    for source in sources:
        with PIL.Image.open(tmp_path / f"out/{source.name}.plot.png") as picture:
            assert np.asarray(picture.convert("L")).std() > 10


def test_demo(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    ran = graphtv("demo")
    before, after = map(float, re.findall(r"PSNR (\S+) dB", ran.out))
    assert after > before + 8
    assert "gap" in ran.out.splitlines()[-1]
    assert inspect(tmp_path / "graphtv-demo.png")[0][0].shape == (548, 1032, 3)
