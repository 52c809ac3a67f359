"""WebP, AVIF, BMP and HEIC; what cannot outlive the pixels; and folders of mixed files."""

import os
import shutil
import zlib
from pathlib import Path

import imagecodecs
import nibabel
import numpy as np
import PIL.Image
import pytest
import tifffile
from PIL import ImageCms, ImageOps

from tests.files.command import CLEAN, denoised, graphtv, noisy

pytestmark = pytest.mark.usefixtures("here")
# Made by `make_heic.py`: six squares with EXIF orientation 6, and a 10-bit ramp in BT.2100.
TURNED, DEEP = (Path(__file__).with_name(f"{name}.heic") for name in ("turned", "deep"))
PHOTO = np.moveaxis(noisy((3,)), 0, -1).clip(0, 255).astype("u1")
ALPHA = np.random.default_rng(0).integers(1, 256, (48, 48, 1), "u1")


def described():
    exif = PIL.Image.Exif()
    exif.update({274: 6, 271: "Phone", 315: "an artist"})
    icc = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    return {"exif": exif.tobytes(), "icc_profile": icc, "xmp": b"<x:xmpmeta>kept</x:xmpmeta>"}


@pytest.mark.parametrize("alpha", [False, True])
@pytest.mark.parametrize(
    ("name", "options"),
    [("a.webp", {"lossless": True}), ("a.webp", {"quality": 99}), ("a.avif", {"quality": 99})],
)
def test_pillow_finds_the_same_metadata_and_alpha(name, options, alpha):
    pixels = np.dstack([PHOTO, ALPHA]) if alpha else PHOTO
    PIL.Image.fromarray(pixels).save(name, **options, **described())
    assert not denoised(name, f"out-{name}", "--sigma", 12).err
    with PIL.Image.open(name) as old, PIL.Image.open(f"out-{name}") as new:
        before, after = np.asarray(old), np.asarray(new)
        assert (new.format, new.mode, new.getexif()) == (old.format, old.mode, old.getexif())
        assert all(new.info[key] == old.info[key] for key in ("icc_profile", "xmp"))
    np.testing.assert_array_equal(after[..., 3:], before[..., 3:])
    assert np.std(after[..., :3] - CLEAN[..., None]) < 5


def test_a_lossless_webp_stays_lossless():
    PIL.Image.fromarray(PHOTO).save("in.webp", lossless=True)
    denoised("in.webp", "out.webp", "--strength", 0)
    np.testing.assert_array_equal(PIL.Image.open("out.webp"), PHOTO)


@pytest.mark.parametrize("name", ["a.webp", "a.avif"])
def test_a_film_is_refused(name):
    first, second = map(PIL.Image.fromarray, (PHOTO, PHOTO[::-1]))
    first.save(name, save_all=True, append_images=[second])
    graphtv("denoise", name, "-o", "out.png").refused("animated")


@pytest.mark.parametrize("mode", ["L", "RGB", "P", "1", "RGBA"])
def test_bmp(mode, here):
    picture = PIL.Image.fromarray(PHOTO[:, :47]).convert(mode)
    picture.save("in.bmp", dpi=(300, 150))
    if mode == "RGBA":
        picture.putalpha(PIL.Image.fromarray(ALPHA[:, :47, 0]))
        picture.save("in.png", dpi=(300, 150))
        denoised("in.png", "in.bmp", "--strength", 0)
    assert not denoised("in.bmp", "out.bmp", "--strength", 0).err
    with PIL.Image.open("out.bmp") as new:
        np.testing.assert_array_equal(new.convert("RGBA"), picture.convert("RGBA"))
        assert new.info["dpi"] == pytest.approx((300, 150), abs=0.02)
    if mode in ("L", "RGB"):
        denoised("in.bmp", "out.bmp")
        assert (here / "out.bmp").read_bytes()[:54] == (here / "in.bmp").read_bytes()[:54]
        assert np.std(PIL.Image.open("out.bmp").convert("L") - CLEAN[:, :47]) < 5


def test_heic_is_turned_once():
    denoised(TURNED, "out.jpg", "--strength", 0)
    with PIL.Image.open("out.jpg") as file:
        assert file.getexif()[271] == "Phone"
        shown = np.asarray(ImageOps.exif_transpose(file))
    assert shown.shape == (48, 32, 3)
    np.testing.assert_allclose(shown[8, 8::16], [[40, 200, 40], [200, 40, 40]], atol=6)
    graphtv("denoise", TURNED, "-o", "out.heic").refused("only read", ".png")


@pytest.mark.parametrize("name", [DEEP, "in.avif"])
def test_ten_bits_and_their_colour_space_reach_png(name, here):
    ramp = np.linspace(0, 1, 48)[:, None] * np.ones((32, 1, 3))
    coding = {"bitspersample": 10, "primaries": 9, "transfer": 16, "matrix": 9}
    (here / "in.avif").write_bytes(
        imagecodecs.avif_encode((1023 * ramp).astype("u2"), 95, **coding)
    )
    assert not denoised(name, "out.png", "--strength", 0).err
    data = (here / "out.png").read_bytes()
    assert b"cICP\x09\x10" in data
    assert np.abs(imagecodecs.png_decode(data) / 65535 - ramp).max() < 0.01
    assert "8 bits" in denoised(name, "out.avif", "--strength", 0).err
    assert b"nclx\0\x09\0\x10" in (here / "out.avif").read_bytes()
    assert "colour space" in denoised(name, "out.jpg", "--strength", 0).err


def test_png_chunks_that_are_unsafe_to_copy_are_dropped_and_named(here):
    PIL.Image.fromarray(PHOTO).save("in.png")
    data, names = (here / "in.png").read_bytes(), (b"caBX", b"prIV", b"prIv")
    chunks = (bytes(4) + name + zlib.crc32(name).to_bytes(4) for name in names)
    (here / "in.png").write_bytes(b"".join([data[:33], *chunks, data[33:]]))
    err = denoised("in.png", "out.png").err
    assert "content credentials" in err and "prIV" in err and "prIv" not in err
    assert [name in (here / "out.png").read_bytes() for name in names] == [False, False, True]


def test_a_motion_photo_with_credentials(here):
    PIL.Image.fromarray(PHOTO).save("in.jpg", xmp=b'<a GCamera:MotionPhoto="1"/>')
    data, box = (here / "in.jpg").read_bytes(), b"JP\0\1\0\0\0\1\0\0\0\x0cjumbc2pa"
    signed = data[:20] + b"\xff\xeb" + (len(box) + 2).to_bytes(2) + box + data[20:]
    (here / "in.jpg").write_bytes(signed + b"\0\0\0\x18ftypmp42" + bytes(99))
    err = denoised("in.jpg", "out.jpg").err
    assert "content credentials" in err and "video" in err
    written = (here / "out.jpg").read_bytes()
    assert b'MotionPhoto="0"' in written and b"c2pa" not in written and b"ftyp" not in written


def test_credentials_in_a_tiff(here):
    tifffile.imwrite("in.tif", PHOTO, extratags=[(52545, 7, 8, b"jumbc2pa", True)])
    assert "content credentials" in denoised("in.tif", "out.tif").err
    assert b"c2pa" not in (here / "out.tif").read_bytes()


def test_cifti_is_refused():
    axes = nibabel.cifti2.SeriesAxis(0, 1, 4), nibabel.cifti2.BrainModelAxis.from_mask(np.ones(9))
    nibabel.Cifti2Image(np.ones((4, 9), "f4"), axes).to_filename("a.dtseries.nii")
    graphtv("denoise", "a.dtseries.nii", "-o", "out.nii").refused("CIFTI")


def test_a_folder_run_takes_photographs_and_names_the_rest(here):
    (here / "in/more").mkdir(parents=True)
    for name in ("a.webp", "b.avif", "c.bmp", "d.png"):
        PIL.Image.fromarray(PHOTO).save(f"in/{name}")
    for name in ("d.HEIC", "e.heic"):
        shutil.copy(TURNED, f"in/{name}")
    for name in ("film.mov", "d.pgw", *(f"z{k:02}.cr3" for k in range(15))):
        (here / "in" / name).write_text("something else")
    out = denoised("in", "out", "--strength", 0).out
    expected = {"a.webp", "b.avif", "c.bmp", "d.png", "d.pgw", "d.HEIC.png", "e.png"}
    assert set(os.listdir("out")) == expected
    assert all(words in out for words in ("skipped 17", "film.mov", "more/", "5 more .cr3"))
    assert "film.mov" in denoised("in", "out", "--strength", 0, "--quiet").err
