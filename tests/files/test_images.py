"""Only the values change."""

import warnings

import nibabel
import numpy as np
import PIL.Image
import png
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

from graphtv.io import images
from graphtv.io.errors import FileError
from graphtv.io.images import tiff_tags
from graphtv.io.images.image import Metadata, quantise
from tests.files import samples
from tests.files.witness import assert_same, inspect


def convert(source, destination, change=lambda part: part.values):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        images.write(images.read(source).map(change), destination)
    return " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("name", samples.WRITERS)
def test_unchanged_values_give_the_same_file(name, tmp_path):
    source = samples.make(name, tmp_path)
    assert convert(source, tmp_path / f"out-{name}") == ""
    assert_same(source, tmp_path / f"out-{name}")


@pytest.mark.parametrize("name", [n for n in samples.WRITERS if not n.endswith(".jpg")])
def test_new_values_reach_the_file_and_nothing_else_moves(name, tmp_path):
    source, result = samples.make(name, tmp_path), tmp_path / f"out-{name}"
    convert(source, result, lambda part: np.flip(part.values, 0))
    assert inspect(result)[1] == inspect(source)[1]
    pairs = zip(images.read(source).parts(), images.read(result).parts(), strict=True)
    for old, new in pairs:
        expected = np.flip(old.values, 0)
        both = ~np.isnan(expected + old.values)
        np.testing.assert_array_equal(new.values[both], expected[both])
        np.testing.assert_array_equal(np.isnan(new.values), np.isnan(old.values))


@pytest.mark.parametrize(
    ("name", "count", "shape", "channel_axis", "spacing"),
    [
        ("slices.tif", 1, (3, 9, 8), None, None),
        ("declared.tif", 1, (3, 9, 8), None, None),
        ("document.tif", 3, (9, 8), None, None),
        ("planar.tif", 1, (9, 8, 3), -1, None),
        ("rgba.tif", 1, (9, 8, 3), -1, None),
        ("bands.tif", 5, (9, 8), None, None),
        ("shaped.tif", 2, (5, 9, 8), None, None),
        ("imagej.tif", 4, (3, 9, 8), None, (4, 1, 1)),
        ("stack.ome.tif", 2, (3, 9, 8), None, (3, 1, 1)),
        ("cmyk.jpg", 4, (18, 20), None, None),
        ("scaled.nii.gz", 1, (6, 5, 3), None, (1, 1, 4)),
        ("time.nii", 2, (6, 5, 4), None, (1, 1, 4)),
        ("colour.npy", 1, (5, 6, 3), -1, None),
        ("line.npy", 1, (20,), None, None),
    ],
)
def test_axes_come_from_the_file(name, count, shape, channel_axis, spacing, tmp_path):
    image = images.read(samples.make(name, tmp_path))
    assert len(image.parts()) == image.n_parts == count
    for part in image.parts():
        assert (part.values.shape, part.channel_axis) == (shape, channel_axis)
        assert part.spacing == pytest.approx(spacing)


def test_axes_can_be_overruled(tmp_path):
    path = samples.make("colour.npy", tmp_path)
    assert [part.channel_axis for part in images.read(path, "zyx").parts()] == [None]
    assert len(images.read(samples.make("slices.tif", tmp_path), "TYX").parts()) == 3
    for axes in ("YX", "YXX", "YX?", "TTT"):
        with pytest.raises(FileError, match="--axes"):
            images.read(path, axes)


def test_nifti_values_are_in_real_units(tmp_path):
    path = samples.make("scaled.nii.gz", tmp_path)
    (part,) = images.read(path).parts()
    np.testing.assert_array_equal(part.values, nibabel.load(path).get_fdata())


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".tif"])
@pytest.mark.parametrize("between", [".png", ".jpg", ".tif"])
def test_photographs_keep_their_metadata_between_formats(suffix, between, tmp_path):
    source, result = samples.make(f"photo{suffix}", tmp_path), tmp_path / f"out{between}"
    convert(source, result)
    with PIL.Image.open(result) as image:
        assert image.info["icc_profile"] == samples.ICC
        assert image.info["dpi"] == pytest.approx((300, 150), abs=0.02)
        exif = image.getexif()
        assert (exif[274], exif[271]) == (6, "Maker")
        assert exif.get_ifd(34665)[33434] == 0.125
        assert exif.get_ifd(34853)[2] == (48, 51, 30)
        if suffix != ".tif":
            assert exif.get_ifd(40965) == {1: "R98"}
            assert image.info["xmp"] == samples.XMP
            assert "a remark" in str([image.info, dict(exif)])
    old, new = inspect(source)[0][0], inspect(result)[0][0]
    assert np.abs(old.astype(int) - new).mean() <= (5 if between == ".jpg" else 0)


@pytest.mark.parametrize("big", [False, True])
@pytest.mark.parametrize("order", "<>")
def test_exif_directories_survive_recompression(big, order, tmp_path):
    source, result = tmp_path / "in.tif", tmp_path / "out.tif"
    _, directories = tiff_tags.for_metadata(Metadata(exif=samples.exif(True).tobytes()[6:]))
    tags = tiff_tags.placeholders(directories)
    pixels = samples.noise((5, 6))
    tifffile.imwrite(
        source, pixels, bigtiff=big, byteorder=order, compression="lzw", extratags=tags
    )
    tiff_tags.fill_in(source, [directories])
    convert(source, result)
    with tifffile.TiffFile(result) as file:
        found = file.pages.first.tags[34665].value
    assert (found["DateTimeOriginal"], found["ExposureTime"]) == ("2020:01:02 03:04:05", (1, 8))


@pytest.mark.parametrize("name", ["grey16-alpha.png", "rgb16.png", "palette.png", "grey4-key.png"])
def test_png_survives_a_trip_through_tiff(name, tmp_path):
    source = samples.make(name, tmp_path)
    convert(source, tmp_path / "a.tif")
    convert(tmp_path / "a.tif", tmp_path / "b.png")
    np.testing.assert_array_equal(inspect(tmp_path / "b.png")[0], inspect(source)[0], strict=True)


@pytest.mark.parametrize(
    ("name", "suffix"), [("negative.tif", ".png"), ("fax.tif", ".png"), ("cmyk.jpg", ".tif")]
)
def test_converted_files_are_not_inverted(name, suffix, tmp_path):
    source = samples.make(name, tmp_path)
    convert(source, tmp_path / f"out{suffix}")
    with PIL.Image.open(source) as old, PIL.Image.open(tmp_path / f"out{suffix}") as new:
        np.testing.assert_array_equal(new.convert("RGB"), old.convert("RGB"))


def test_volumes_keep_axes_and_spacing_between_formats(tmp_path):
    source = samples.make("imagej.tif", tmp_path)
    assert "ImageJ metadata" in convert(source, tmp_path / "a.nii")
    volume = nibabel.load(tmp_path / "a.nii")
    assert volume.header.get_zooms()[:3] == (0.5, 0.5, 2)
    assert volume.header.get_xyzt_units()[0] == "micron"
    np.testing.assert_array_equal(volume.dataobj, tifffile.imread(source).transpose(4, 3, 1, 0, 2))
    assert "affine" in convert(tmp_path / "a.nii", tmp_path / "b.tif")
    with tifffile.TiffFile(tmp_path / "b.tif") as file:
        assert file.series[0].axes == "TZCYX"
        assert 'PhysicalSizeZ="2.0"' in file.ome_metadata
        np.testing.assert_array_equal(file.asarray(), tifffile.imread(source))


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".tif", ".nii.gz", ".npy"])
def test_every_conversion_keeps_the_values_or_is_refused(suffix, tmp_path):
    written = 0
    for name in samples.WRITERS:
        source, result = samples.make(name, tmp_path), tmp_path / f"{name}{suffix}"
        try:
            convert(source, result)
        except FileError as error:
            assert "cannot hold" in str(error)
            assert not result.exists()
            continue
        written += 1
        old, new = (images.read(path).stacks[0].true_values() for path in (source, result))
        if suffix != ".jpg":
            scaled = old * np.uint8(255) if old.dtype == bool != new.dtype else old
            np.testing.assert_array_equal(np.sort(new, None), np.sort(scaled, None), name)
    assert written > 10


def test_png_background_follows_the_new_depth(tmp_path):
    convert(samples.make("grey4-key.png", tmp_path), tmp_path / "out.png")
    info = png.Reader(bytes=(tmp_path / "out.png").read_bytes()).read()[3]
    assert info["background"] == (5 * 17,)


def test_premultiplied_colour_is_solved_straight(tmp_path):
    pixels = np.array([[[50, 25, 0, 51], [250, 125, 0, 255], [0, 0, 0, 0]]], np.uint8)
    tifffile.imwrite(tmp_path / "in.tif", pixels, photometric="rgb", extrasamples=[1])
    (part,) = images.read(tmp_path / "in.tif").parts()
    np.testing.assert_allclose(part.values[0], [[250, 125, 0], [250, 125, 0], [np.nan] * 3])
    convert(tmp_path / "in.tif", tmp_path / "out.png")
    assert inspect(tmp_path / "out.png")[0][0][0, 0].tolist() == [250, 125, 0, 51]


def test_content_counts_before_the_name(tmp_path):
    path = samples.make("photo.jpg", tmp_path).rename(tmp_path / "photo.png")
    assert images.read(path).format == "JPEG"


def test_animations_are_refused_rather_than_cut_to_a_frame(tmp_path):
    frames = [PIL.Image.new("L", (4, 4), grey) for grey in (0, 9)]
    frames[0].save(tmp_path / "a.png", save_all=True, append_images=frames[1:])
    with pytest.raises(FileError, match="animated"):
        images.read(tmp_path / "a.png")


@given(
    st.sampled_from(["u1", "i1", "u2", ">i2", "u4", "i4", "u8", "i8"]),
    st.floats(allow_nan=False, width=32),
    st.sampled_from([np.float32, np.float64]),
)
def test_integers_are_rounded_and_clipped(dtype, value, precision):
    span = np.iinfo(dtype)
    for number in (value, -0.6, span.max + 1.0, span.min - 1.0):
        number = precision(number)
        expected = round(min(max(float(number), span.min), span.max))
        found = int(quantise(np.array([number]), np.dtype(dtype))[0])
        assert abs(found - expected) <= abs(expected) // 2**22
