"""GeoTIFF as GDAL writes it and reads it back, and cells without data in any image."""

import os
import sys

import numpy as np
import PIL.Image
import pytest
import rasterio
import rasterio.shutil
from hypothesis import given
from hypothesis import strategies as st

from graphtv.io.images import holes
from graphtv.io.images.image import quantise
from tests.files.command import CLEAN, denoised, graphtv, noisy

pytestmark = [
    pytest.mark.usefixtures("here"),
    pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning"),
]
HOLES = np.random.default_rng(1).random(CLEAN.shape) < 0.1
HOLES[32:, :16] = True
PLACE = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 5e5, 0, -30, 4e6)}
TILES = {"tiled": True, "blockxsize": 16, "blockysize": 16}
MOST = float(np.finfo("f4").max)


def create(values, name="in.tif", **options):
    values = values.reshape(-1, *values.shape[-2:])
    sizes = *values.shape[:0:-1], len(values)
    file = rasterio.open(name, "w", "GTiff", *sizes, dtype=values.dtype, **PLACE | options)
    file.write(values)
    return file


def check(hidden=HOLES):
    """The holes are where they were, the rest is clean, and GDAL sees the same kind of file."""
    with rasterio.open("in.tif") as old, rasterio.open("out.tif") as new:
        result = np.ma.masked_invalid(new.read(masked=True))
        for name in ("crs", "transform", "dtypes", "mask_flag_enums", "block_shapes"):
            assert getattr(new, name) == getattr(old, name)
        assert repr(new.nodata) == repr(old.nodata)
    np.testing.assert_array_equal(result.mask, np.broadcast_to(hidden, result.shape))
    assert np.sqrt(np.mean((result - CLEAN).compressed() ** 2)) < 5


@pytest.mark.parametrize("options", [{}, {"compress": "deflate", "sparse_ok": True, **TILES}])
@pytest.mark.parametrize(
    ("dtype", "nodata"),
    [
        ("i2", 32767),
        ("i4", 2**31 - 1),
        ("u4", 2**32 - 1),
        ("f4", MOST),
        ("f4", -MOST),
        ("f8", -1e300),
    ],
)
def test_no_data_is_left_out_and_stays(dtype, nodata, options):
    create(np.where(HOLES, nodata, noisy()).astype(dtype), nodata=nodata, **options).close()
    assert not denoised("in.tif", "out.tif").err
    check()


@pytest.mark.parametrize(
    ("text", "dtype", "value"),
    [
        ("-9999.0", "i2", -9999),
        ("-3.40282e+38", "f4", -MOST),
        ("3.4028235e38", "f4", MOST),
        ("9223372036854775807", "i8", 2**63 - 1),
        ("-9999", "u1", None),
        ("0.5", "i2", None),
        ("nan", "i2", None),
        ("1e300", "f4", None),
        ("none", "f4", None),
    ],
)
def test_spellings_of_no_data(text, dtype, value):
    assert holes.marker(text, np.dtype(dtype)) == value


def test_each_band_has_its_own_holes():
    hidden = np.array([HOLES, HOLES.T, HOLES[::-1]])
    create(
        np.where(hidden, -9999, noisy((3,))).astype("i2"), nodata=-9999, photometric="rgb"
    ).close()
    denoised("in.tif", "out.tif")
    check(hidden)


@pytest.mark.parametrize("dtype", ["i2", "f4"])
def test_valid_cells_stay_valid(dtype):
    create(np.resize([-9998, -10000], (8, 9)).astype(dtype)[:, :8], nodata=-9999).close()
    denoised("in.tif", "out.tif", "--strength", 100)
    with rasterio.open("out.tif") as file:
        assert file.read_masks().all()
        assert np.abs(file.read() + 9999).max() <= (1 if dtype == "i2" else 0.1)


@given(st.sampled_from(["u1", "i2", "f2", "f4"]), st.sampled_from([0, 1, 127, 255]), st.randoms())
def test_stepping_off_moves_only_what_it_must(dtype, nodata, random):
    exact = nodata + np.array([random.choice([0.0, random.uniform(-2, 2)]) for _ in range(20)])
    rounded, old = quantise(exact, np.dtype(dtype)), np.full(20, 50, dtype)
    new = holes.stepped_off(rounded.copy(), exact, old, (nodata,))
    assert not holes.marked(new, (nodata,)).any()
    assert (np.abs(new.astype(float) - rounded) <= holes.marked(rounded, (nodata,))).all()


@pytest.mark.parametrize(
    ("bands", "options"),
    [
        (1, {"compress": "lerc"}),
        (
            1,
            {
                "compress": "lerc_zstd",
                "nodata": np.nan,
                "tiled": True,
                "blockxsize": 32,
                "blockysize": 32,
            },
        ),
        (2, {"compress": "lerc_deflate", "interleave": "pixel", "blockysize": 20}),
        (2, {"compress": "lerc", "interleave": "band", **TILES}),
    ],
)
def test_holes_under_lerc(bands, options):
    hidden = np.array([HOLES, HOLES.T])[:bands]
    create(np.where(hidden, np.nan, noisy((bands,))).astype("f4"), **options).close()
    denoised("in.tif", "out.tif")
    check(hidden)


@pytest.mark.parametrize("internal", [True, False])
@pytest.mark.parametrize("bands", [1, 2])
def test_a_mask_is_honoured_and_left_alone(internal, bands):
    values = np.where(HOLES, 5000, noisy((bands,))).astype("u2")
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=internal), create(values) as file:
        file.write_mask(~HOLES)
    denoised("in.tif", "out.tif")
    check()
    assert os.path.exists("out.tif.msk") != internal


@pytest.mark.parametrize("kind", ["inside", "beside", "cloud", "cloud with a mask"])
def test_overviews_are_rebuilt_and_the_layout_kept(kind, here):
    masked, cloud = "mask" in kind, "cloud" in kind
    values = np.where(HOLES, -1, noisy()).astype("f4")
    with (
        rasterio.Env(TIFF_USE_OVR=kind == "beside", GDAL_TIFF_INTERNAL_MASK=True),
        create(values, "plain.tif" if cloud else "in.tif", nodata=None if masked else -1) as file,
    ):
        if masked:
            file.write_mask(~HOLES)
        file.update_tags(1, STATISTICS_MEAN=3, SENSOR="kept")
        file.build_overviews([2, 16], rasterio.enums.Resampling.average)
    if cloud:
        rasterio.shutil.copy("plain.tif", "in.tif", driver="COG", blocksize=128)
    assert not denoised("in.tif", "out.tif").err
    check()
    with rasterio.open("out.tif") as file:
        assert file.overviews(1) == [2, 16]
        assert file.tags(1) == {"SENSOR": "kept"}
        assert (file.tags(ns="IMAGE_STRUCTURE").get("LAYOUT") == "COG") == cloud
        finest = file.read(1, masked=True)
    for level, side in enumerate((2, 16)):
        with rasterio.open("out.tif", overview_level=level) as file:
            found = file.read(1, masked=True)
        means = finest.reshape(48 // side, side, -1, side).mean(axis=(1, 3))
        assert np.abs(found - means).max() < 1e-3
        assert masked or (found.mask == means.mask).all()


def test_without_rasterio_a_cloud_layout_is_lost_aloud(monkeypatch):
    create(noisy().astype("u1"), "plain.tif").close()
    rasterio.shutil.copy("plain.tif", "in.tif", driver="COG")
    monkeypatch.setitem(sys.modules, "rasterio", None)
    assert "pip install rasterio" in denoised("in.tif", "out.tif").err


def test_side_cars_follow_without_their_statistics(here):
    with create(np.where(HOLES, 7, noisy()).astype("u1"), profile="baseline", tfw=True) as file:
        file.nodata = 7
    with rasterio.open("in.tif") as file:
        file.stats()
    (here / "in.PRJ").write_text("a projection")
    assert "STATISTICS" in (here / "in.tif.aux.xml").read_text()
    for stale in ("out.tif", "out.tif.ovr"):
        (here / stale).write_text("of an earlier output")
    denoised("in.tif", "out.tif")
    check()
    assert {p.name for p in here.glob("out*")} == {
        "out.tif",
        "out.tfw",
        "out.prj",
        "out.tif.aux.xml",
    }
    assert "STATISTICS" not in (here / "out.tif.aux.xml").read_text()
    denoised("in.tif", "picture.png")
    assert (here / "picture.pgw").read_bytes() == (here / "in.tfw").read_bytes()


@pytest.mark.parametrize("name", ["in.png", "in.tif"])
def test_a_depth_picture_gets_a_hint_and_nodata_leaves_its_holes_out(name):
    PIL.Image.fromarray(((noisy() + 1500) * ~HOLES).astype("u2")).save(name)
    assert "--nodata 0" in denoised(name, "out.png").err
    denoised(name, "out.png", "--nodata", 0)
    result = np.asarray(PIL.Image.open("out.png"))
    np.testing.assert_array_equal(result == 0, HOLES)
    assert np.std((result - CLEAN)[~HOLES]) < 5
    graphtv("denoise", name, "-o", "out.png", "--nodata", -1).refused("uint16", "--nodata")


def test_dark_counts_get_no_hint():
    counts = np.random.default_rng(0).poisson(np.where(CLEAN > 100, CLEAN, 0.5))
    assert not holes.zeros_look_like_holes(counts)
