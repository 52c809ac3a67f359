"""`graphtv project` and `graphtv decompress`."""

import numpy as np
import pytest
from PIL import Image

import graphtv as gt
from tests.constraints.test_decompress import PHOTO
from tests.files.command import graphtv


def test_decompress_writes_a_png_beside_the_file_and_keeps_its_orientation(tmp_path):
    exif, source = Image.Exif(), tmp_path / "photo.JPG"
    exif[274] = 6
    PHOTO.save(source, quality=20, exif=exif)
    assert graphtv("decompress", source, "--smoothing", 2).status == 0
    with Image.open(tmp_path / "photo.decompressed.png") as written:
        assert written.getexif()[274] == 6
        np.testing.assert_array_equal(written, np.rint(gt.decompress(source, smoothing=2)))


def test_decompress_goes_on_after_a_bad_file(tmp_path):
    PHOTO.convert("L").save(tmp_path / "good.jpg")
    (tmp_path / "bad.jpg").write_bytes((tmp_path / "good.jpg").read_bytes()[:700])
    graphtv("decompress", tmp_path, "-o", tmp_path / "out").refused("bad.jpg", "truncated")
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["good.decompressed.png"]


def test_decompress_keeps_cmyk_and_its_limits(tmp_path):
    source, inks = tmp_path / "inks.jpg", PHOTO.convert("CMYK")
    inks.save(source)
    graphtv("decompress", source).refused("CMYK", ".tif")
    arguments = "decompress", source, "-o", tmp_path / "inks.tif"
    graphtv(*arguments, "--max-pixels", 100).refused("past the limit")
    assert graphtv(*arguments).status == 0
    with Image.open(tmp_path / "inks.tif") as written:
        assert written.mode == "CMYK"
        assert np.abs(np.asarray(written, float) - inks).mean() < 3


def test_project_meets_a_radius_or_a_fraction(tmp_path):
    image, source, out = (
        np.asarray(PHOTO, float)[::3, ::3, 0],
        tmp_path / "a.npy",
        tmp_path / "b.npy",
    )
    np.save(source, image)
    for flags, radius in (
        (("--radius", 900), 900),
        (("--fraction", 0.25), gt.total_variation(image) / 4),
    ):
        assert graphtv("project", source, "-o", out, *flags).status == 0
        assert gt.total_variation(np.load(out)) == pytest.approx(radius, rel=1e-3)
    for flags in ((), ("--radius", 1, "--fraction", 1)):
        graphtv("project", source, "-o", out, *flags).refused("either --radius or --fraction")


def test_project_a_table_with_a_gap(tmp_path):
    table, edges, out = (tmp_path / name for name in ("t.csv", "e.csv", "out.csv"))
    table.write_text("id,value\na,0.0\nb,\nc,4.0\n")
    edges.write_text("source,target\na,b\nb,c\n")
    flags = "--graph", edges, "--fraction", 0.5, "--regularizer", "anisotropic", "--tol", 1e-6
    assert graphtv("project", table, "-o", out, *flags).status == 0
    first, middle, last = np.loadtxt(out, delimiter=",", skiprows=1, usecols=1)
    assert (first, last) == pytest.approx((1, 3), abs=0.01)
    assert first <= middle <= last
