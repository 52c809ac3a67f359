"""JPEG files, against Pillow's decoder and the images that they were made from."""

import io

import jpeglib
import numpy as np
import pytest
import pywt
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy import fft
from skimage import data

import graphtv as gt

PHOTO = Image.fromarray(data.astronaut()[70:145, 170:271])
TO_YCC = [[0.299, 0.587, 0.114], [-0.168736, -0.331264, 0.5], [0.5, -0.418688, -0.081312]]


def coded(image=PHOTO, **options):
    file = io.BytesIO()
    image.save(file, "JPEG", **options)
    return file.getvalue()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "é photo.jpg"


def gain(path, clean):
    """In dB over Pillow's decoding."""
    restored, result = gt.decompress(path, full_output=True)
    with Image.open(path) as file:
        plain = np.asarray(file, float)
    assert result.converged
    assert (restored.shape, restored.dtype) == (plain.shape, np.float32)
    return 10 * np.log10(np.mean((plain - clean) ** 2) / np.mean((restored - clean) ** 2))


@pytest.mark.parametrize(
    ("mode", "options"),
    [
        ("L", {"quality": 10}),
        ("L", {"quality": 90}),
        ("RGB", {"quality": 20, "subsampling": "4:2:0", "progressive": True}),
        ("RGB", {"quality": 90, "subsampling": "4:2:2", "restart_marker_blocks": 3}),
        ("RGB", {"quality": 40, "keep_rgb": True}),
        ("CMYK", {"quality": 40}),
    ],
    ids=str,
)
def test_it_beats_plain_decoding(path, mode, options):
    clean = PHOTO.convert(mode)
    path.write_bytes(coded(clean, **options))
    assert gain(path, np.asarray(clean)) > 0.4


@pytest.mark.parametrize("factors", [[[1, 4], [1, 1], [1, 2]], [[1, 1], [2, 2], [2, 1]]], ids=str)
def test_unusual_sampling(path, factors):
    jpeg = jpeglib.from_spatial(np.array(PHOTO))
    jpeg.samp_factor = np.array(factors)
    jpeg.write_spatial(str(path), qt=30)
    assert jpeglib.read_dct(path).samp_factor.tolist() == factors
    assert gain(path, np.asarray(PHOTO)) > 0.2


def test_ycck(path):
    black = np.asarray(PHOTO.convert("L"))
    planes = np.dstack([255 - np.asarray(PHOTO.convert("YCbCr")), black])
    file = bytearray(coded(Image.frombytes("CMYK", PHOTO.size, planes.tobytes()), quality=30))
    file[file.index(b"Adobe") + 11] = 2
    path.write_bytes(file)
    assert gain(path, np.dstack([PHOTO, black])) > 0.4


@pytest.mark.parametrize("name", ["flower2.jpg", "pil_sample_cmyk.jpg"])
def test_files_of_other_programs_look_as_in_pillow(shared, name):
    path = shared / "data" / "formats" / "jpeg" / name
    with Image.open(path) as file:
        assert np.abs(gt.decompress(path) - np.asarray(file)).mean(axis=(0, 1)).max() < 2


def test_a_crash_of_libjpeg_is_an_error(path, tmp_path, monkeypatch):
    script = tmp_path / "crash.py"
    script.write_text("import os; os._exit(139)")
    monkeypatch.setattr("graphtv.io.images.libjpeg.__file__", str(script))
    path.write_bytes(coded())
    with pytest.raises(ValueError, match="libjpeg crashed"):
        gt.decompress(path)


def test_the_answer_compresses_to_the_same_coefficients(path):
    muted = Image.fromarray(np.asarray(PHOTO)[:64, :96] // 2 + 64)  # So that nothing is clipped.
    path.write_bytes(coded(muted, quality=30, subsampling="4:2:0"))
    stored, planes = jpeglib.read_dct(path), (gt.decompress(path) - 128) @ np.transpose(TO_YCC)
    for k, indices in enumerate((stored.Y, stored.Cb, stored.Cr)):
        rows, columns = indices.shape[:2]
        samples = planes[..., k].reshape(rows, 8, 8 // rows, columns, 8, -1).mean(axis=(2, 5))
        found = fft.dctn(samples.swapaxes(1, 2), axes=(2, 3), norm="ortho")
        assert np.abs(found / stored.get_component_qt(k) - indices).max() < 0.501


def test_a_file_and_its_indices_give_the_same(path):
    path.write_bytes(coded(PHOTO.convert("L"), quality=30))
    stored = jpeglib.read_dct(path)
    plane = gt.decompress(stored.Y, stored.qt[0])[:75, :101]
    np.testing.assert_allclose(np.clip(plane + 128, 0, 255), gt.decompress(str(path)), atol=0.5)


def test_no_strength_leaves_nothing_to_solve(path):
    path.write_bytes(coded(Image.fromarray(np.uint8(np.indices((32, 32)).sum(axis=0))), quality=10))
    assert gt.decompress(path, strength=0, max_iter=20, full_output=True)[1].converged


def test_one_pixel_among_hundreds_of_segments(path):
    file = coded(Image.new("RGB", (1, 1), (200, 30, 90)), quality=95)
    path.write_bytes(file[:2] + b"\xff\xfe\x00\x04hi" * 300 + file[2:])
    np.testing.assert_allclose(gt.decompress(path), [[[200, 30, 90]]], atol=2)


def test_wavelets_gain_in_any_units():
    clean = np.asarray(PHOTO.convert("L"), float)[:64, :96]
    low, *details = pywt.wavedec2(clean / 30, "bior4.4", "periodization", level=2)
    indices = [np.rint(low), *(tuple(np.rint(bands)) for bands in details)]
    plain = 30 * pywt.waverec2(indices, "bior4.4", "periodization")
    restored = gt.decompress(indices, 30)
    assert np.std(restored - clean) < 0.93 * np.std(plain - clean)
    for unit in (1e-12, 1e12):
        np.testing.assert_allclose(gt.decompress(indices, 30 * unit) / unit, restored, atol=0.5)


def test_unusable_files_are_named(path):
    file = coded()
    table = file.index(b"\xff\xdb") + 9
    for content, words in (
        (file[: len(file) // 2], "truncated"),
        (file[:table] + b"\0" + file[table + 1 :], "step is zero"),
        (b"text", "does not start like one"),
    ):
        path.write_bytes(content)
        with pytest.raises(ValueError, match=f"photo.jpg: .*{words}"):
            gt.decompress(path)
    PHOTO.save(path, "PNG")
    with pytest.raises(ValueError, match="is PNG, which has no coefficients"):
        gt.decompress(path)


def test_damage_that_decodes_is_a_warning(path):
    file = coded()
    path.write_bytes(file[:-200] + file[-2:])
    with pytest.warns(UserWarning, match="may be damaged"):
        gt.decompress(path)


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=12)
@given(st.randoms(use_true_random=False), st.booleans())
def test_damage_gives_pixels_or_one_line(tmp_path_factory, random, progressive):
    file = bytearray(coded(PHOTO.crop((0, 0, 24, 17)), progressive=progressive, optimize=True))
    for _ in range(2):
        file[random.randrange(len(file))] = random.randrange(256)
    path = tmp_path_factory.mktemp("damage") / "a.jpg"
    path.write_bytes(file)
    try:
        assert np.isfinite(gt.decompress(path, tol=0, max_iter=3)).all()
    except ValueError as error:
        assert str(error).startswith(str(path))
        assert "\n" not in str(error)


BLOCKS, BAND = np.ones((1, 1, 2, 2)), np.ones((2, 2))


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ((BLOCKS,), {}, "steps is missing"),
        (("a.jpg", 1), {}, "its own tables"),
        ((BAND, 1), {}, r"source has shape \(2, 2\)"),
        ((BLOCKS / 2, 1), {}, r"source\[0, 0, 0, 0\] is 0.5"),
        ((BLOCKS * np.nan, 1), {}, "is nan"),
        ((BLOCKS, 0), {}, "steps is 0"),
        ((BLOCKS, np.ones(3)), {}, "steps has shape"),
        (([BAND, (BAND,) * 3, (BAND,) * 3], 1), {}, "multiple of 4"),
        (([BAND, (BAND,) * 3], [1, 2, 3]), {}, "3 entries"),
        ((BLOCKS, 1), {"strength": -1}, "strength is -1"),
        ((BLOCKS, 1), {"regularizer": "dctv"}, "do not overlap"),
        ((BLOCKS, 1), {"solver": "admm"}, "those that apply are pdhg"),
    ],
)
def test_bad_arguments(arguments, options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        gt.decompress(*arguments, **options)
