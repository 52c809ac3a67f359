"""DICOM, FITS and MRC, each written and reopened by its own library."""

import io
import os
import shutil
import sys
from pathlib import Path

import imagecodecs
import mrcfile
import nibabel
import numpy as np
import pydicom
import pytest
import tifffile
from astropy.io import fits
from hypothesis import given, settings
from hypothesis import strategies as st

import graphtv as gt
from graphtv.io import images
from tests.files.command import CLEAN, denoised, graphtv, noisy

pytestmark = pytest.mark.usefixtures("here")
SAMPLES = Path(pydicom.__file__).parent / "data/test_files"  # They come with pydicom.
DERIVED = {"SOPInstanceUID", "SeriesInstanceUID", "ImageType", "DerivationDescription"}
DERIVED |= {"SourceImageSequence", "PixelData", "SmallestImagePixelValue", "LargestImagePixelValue"}


def assert_derived(old, new, *more):
    changed = {e.keyword for a, b in ((old, new), (new, old)) for e in a if b.get(e.tag) != e}
    assert changed - {""} <= DERIVED | set(more)
    assert [e for e in old if e.is_private] == [e for e in new if e.is_private]
    assert {"SOPInstanceUID", "SeriesInstanceUID"} <= changed
    assert new.ImageType[0] == "DERIVED"
    assert new.file_meta.MediaStorageSOPInstanceUID == new.SOPInstanceUID
    assert new.SourceImageSequence[0].ReferencedSOPInstanceUID == old.SOPInstanceUID


def ct(stored, depth=0.0, **more):
    """A sagittal slice, so that its depth is not its z."""
    dataset = pydicom.dcmread(SAMPLES / "CT_small.dcm")
    dataset.set_pixel_data(stored.astype("i2"), "MONOCHROME2", 12)
    del dataset.PixelPaddingValue
    dataset.ImageOrientationPatient, dataset.PixelSpacing = [0, 1, 0, 0, 0, 1], [0.5, 1]
    dataset.ImagePositionPatient = [depth, 5, 7]
    dataset.update(more)
    return dataset


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "name",
    [
        "CT_small",
        "MR_small_implicit",
        "MR_small_bigendian",
        "MR_small_RLE",
        "MR_small_jp2klossless",
        "image_dfl",
        "SC_rgb_rle_2frame",
        "SC_rgb_small_odd_big_endian",
        "ExplVR_BigEnd",
        "SC_rgb_jpeg_dcmtk",
        "rtdose",
        "SC_ybr_full_422_uncompressed",
    ],
)
def test_other_programs_dicom(name):
    denoised(SAMPLES / f"{name}.dcm", "out.dcm", "--strength", 0)
    old, new = pydicom.dcmread(SAMPLES / f"{name}.dcm"), pydicom.dcmread("out.dcm")
    np.testing.assert_array_equal(new.pixel_array, old.pixel_array)
    assert_derived(old, new, *["PhotometricInterpretation"] * (old.SamplesPerPixel == 3))


def test_lossless_jpeg_and_jpeg_ls_need_no_further_package(here):
    stored = (noisy() - 150).astype("i2")
    dataset, coded = (
        ct(stored),
        imagecodecs.ljpeg_encode(stored.view("u2") & 4095, bitspersample=12),
    )
    dataset.PixelData = pydicom.encaps.encapsulate([coded])
    dataset.file_meta.TransferSyntaxUID = pydicom.uid.JPEGLosslessSV1
    dataset.save_as("in.dcm")
    plain = pydicom.dcmread(SAMPLES / "MR_small.dcm").pixel_array
    for source, expected in (
        ("in.dcm", stored),
        (SAMPLES / "MR_small_jpeg_ls_lossless.dcm", plain),
    ):
        denoised(source, "out.dcm", "--strength", 0)
        np.testing.assert_array_equal(pydicom.dcmread("out.dcm").pixel_array, expected)


@pytest.mark.parametrize("slopes", [(2, 2, 2, 2), (1, 0.25, 2, 0.5)])
def test_a_series_is_one_volume_in_its_true_order_units_and_spacing(slopes, here):
    (here / "in").mkdir()
    slopes = np.reshape(slopes, (4, 1, 1))
    stored = np.rint((noisy((4,)) + np.reshape([0, 30, 60, 60], (4, 1, 1))) / slopes)
    names = "IM3", "IM0", "1.2.840.7", "a.dcm"
    for k, name in enumerate(names):
        scale = {"RescaleSlope": slopes[k].item(), "RescaleIntercept": -100}
        ct(stored[k], 1.5 * k, InstanceNumber=k % 2, **scale).save_as(f"in/{name}")
    ct(noisy(), SeriesInstanceUID="1.2.3").save_as("in/other")
    ran = denoised("in", "out", "--strength", 20)
    assert "a series of 4 files" in ran.out and "2 written" in ran.out
    expected = gt.denoise(stored * slopes - 100, strength=20, spacing=(3, 1, 2))
    written = [pydicom.dcmread(f"out/{name}") for name in names]
    for name, new, wanted in zip(names, written, expected, strict=True):
        assert_derived(pydicom.dcmread(f"in/{name}"), new)
        assert np.abs(pydicom.pixels.apply_rescale(new.pixel_array, new) - wanted).max() < 1.01
    assert len({new.SeriesInstanceUID for new in written}) == 1
    assert len({new.SOPInstanceUID for new in written}) == 4

    os.remove("in/other")
    denoised("in", "all.nii", "--strength", 20)
    volume = nibabel.load("all.nii")
    assert np.abs(volume.get_fdata().T - expected).max() < 1.01
    np.testing.assert_allclose(volume.affine @ [2, 4, 3, 1], [-4.5, -7, 9, 1], atol=1e-5)
    os.remove("in/IM0")
    assert "1.5 to 3 mm apart" in denoised("in", "out", "--strength", 0).err


def test_repeated_slices_are_times_and_enhanced_frames_have_their_own_places(here):
    dataset, groups = ct(np.arange(6)[:, None, None] * np.ones((4, 5))), []
    for depth in (4, 4, 0, 0, 2, 2):
        group, place = pydicom.Dataset(), pydicom.Dataset()
        place.ImagePositionPatient, group.PlanePositionSequence = [depth, 0, 0], [place]
        groups.append(group)
    dataset.PerFrameFunctionalGroupsSequence = groups
    dataset.save_as("in.dcm")
    [stack] = images.read(here / "in.dcm").stacks
    assert (stack.axes, stack.spacing["Z"]) == ("TZYX", 2)
    assert stack.pixels[..., 0, 0].tolist() == [[2, 4, 0], [3, 5, 1]]
    denoised("in.dcm", "out.dcm", "--strength", 0)
    np.testing.assert_array_equal(pydicom.dcmread("out.dcm").pixel_array, dataset.pixel_array)


def test_padding_stays_and_results_keep_to_the_stored_bits():
    stored = np.where(CLEAN > 100, 2040, -2000 * (CLEAN == 60))
    dataset = ct(stored)
    dataset.add_new("PixelPaddingValue", "SS", -2000)
    dataset.save_as("in.dcm")
    assert graphtv("deblur", "in.dcm", "-o", "out.dcm", "--psf", "gaussian:1").status == 0
    written = np.frombuffer(pydicom.dcmread("out.dcm").PixelData, "i2").reshape(48, 48)
    assert written.max() == 2047
    np.testing.assert_array_equal(written == -2000, stored == -2000)


@pytest.mark.parametrize("name", ["rtplan", "MR_truncated", "liver_1frame", "examples_palette"])
def test_dicom_with_no_intensities_is_refused(name):
    graphtv("denoise", SAMPLES / f"{name}.dcm", "-o", "out.dcm").refused(name)


def exposure(values, kind=fits.ImageHDU, **cards):
    science = kind(values, name="SCI")
    science.header.update({"BUNIT": ("adu", "a comment"), "HISTORY": "taken", **cards})
    table = fits.BinTableHDU.from_columns([fits.Column("a", "E", array=[1, 2])])
    return fits.HDUList([fits.PrimaryHDU(), science, fits.ImageHDU(noisy(), name="ERR"), table])


@pytest.mark.parametrize("name", ["a.fits", "a.fits.gz", "a.fits.fz"])
@pytest.mark.parametrize(
    ("dtype", "cards"), [("f4", {}), ("u2", {}), ("i2", {"BSCALE": 0.5, "BZERO": 9, "BLANK": -1})]
)
def test_fits_keeps_every_card_and_other_extensions(name, dtype, cards):
    values = noisy().astype(dtype)
    values[3:9, 4] = {"f4": np.nan, "u2": 60, "i2": -1}[dtype]
    kind = fits.CompImageHDU if name.endswith("fz") else fits.ImageHDU
    exposure(values, kind, **cards).writeto(name, checksum=True)
    assert not denoised(name, f"out-{name}").err
    sums = ["CHECKSUM", "DATASUM"]
    difference = fits.FITSDiff(name, f"out-{name}", ignore_keywords=sums)
    [(number, unit, *_)] = difference.diff_hdus
    assert number == 1 and unit.diff_headers.identical
    with fits.open(f"out-{name}", disable_image_compression=True) as units:
        assert all(unit.verify_checksum() == unit.verify_datasum() == 1 for unit in units)
    old, new = fits.getdata(name), fits.getdata(f"out-{name}")
    np.testing.assert_array_equal(np.isnan(new), np.isnan(old))
    assert np.nanstd((new - cards.get("BZERO", 0)) / cards.get("BSCALE", 1) - CLEAN) < 5


def test_the_planes_of_a_cube_do_not_mix_and_its_pixels_have_a_size(here):
    cards = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CD1_2": 2e-4, "CD2_1": -1e-4}
    exposure(noisy((3,)), CTYPE3="FREQ", **cards).writeto("in.fits")
    [stack] = images.read(here / "in.fits").stacks
    assert (stack.axes, stack.spacing) == ("TYX", {"X": 1e-4, "Y": 2e-4})
    exposure(noisy(), BAYERPAT="RGGB").writeto("raw.fits")
    graphtv("denoise", "raw.fits", "-o", "out.fits").refused("debayer")


def tomogram(name, values):
    with mrcfile.new(name, values, compression="gzip" if name.endswith("gz") else None) as file:
        file.voxel_size, file.header.origin.x = (2, 2, 6), 17
        file.set_extended_header(np.frombuffer(b"a microscope's notes", "V20"))
        file.add_label("a label")


@pytest.mark.parametrize(("name", "dtype"), [("a.mrc", "f4"), ("a.map.gz", ">i2"), ("a.rec", "f2")])
def test_mrc_keeps_its_header_and_renews_its_statistics(name, dtype):
    values = noisy((3,)).astype(dtype)
    tomogram(name, values)
    assert not denoised(name, f"out-{name}", "--strength", 15).err
    expected = gt.denoise(values.astype("f4"), strength=15, spacing=(3, 1, 1))
    with mrcfile.open(name) as old, mrcfile.open(f"out-{name}") as new:
        assert np.abs(new.data - expected).max() < 0.51 and new.data.dtype == old.data.dtype
        fields = old.header.dtype.names
        changed = {key for key in fields if not np.array_equal(old.header[key], new.header[key])}
        assert changed <= {"dmin", "dmax", "dmean", "rms"}
        assert new.header.dmax == new.data.max()
        assert new.extended_header.tobytes() == old.extended_header.tobytes()


def test_mrc_image_stacks_and_unsigned_bytes(here):
    values = noisy((3,)).clip(0, 255).astype("u1")
    with mrcfile.new("in.mrc", values.view("i1")) as file:
        file.set_image_stack()
        file.header.dmin, file.header.dmax = values.min(), values.max()
    [stack] = images.read(here / "in.mrc").stacks
    assert stack.axes == "TYX"
    np.testing.assert_array_equal(stack.pixels, values)


def test_a_volume_goes_round_the_formats():
    values = noisy((3,)).astype("f4")
    tomogram("a.mrc", values)
    for source, output in (
        ("a.mrc", "b.tif"),
        ("b.tif", "c.mrc"),
        ("c.mrc", "d.fits"),
        ("d.fits", "e.tif"),
    ):
        assert "not carried over" in denoised(source, output, "--strength", 0).err
    with mrcfile.open("c.mrc") as file:
        assert file.voxel_size.tolist() == pytest.approx((2, 2, 6))
    assert mrcfile.validate("c.mrc", io.StringIO())
    np.testing.assert_array_equal(tifffile.imread("e.tif"), values)
    graphtv("denoise", "e.tif", "-o", "f.dcm").refused("patient")


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("instruments")
    ct(noisy()).save_as(folder / "a.dcm")
    fits.writeto(folder / "a.fits", noisy().astype("u2"), checksum=True)
    tomogram(str(folder / "a.mrc"), noisy((2,)).astype("f4"))
    np.save(folder / "a.npy", noisy().astype("u1"))
    for suffix in ("webp", "avif", "bmp"):
        denoised(folder / "a.npy", folder / f"a.{suffix}", "--strength", 0)
    shutil.copy(Path(__file__).with_name("turned.heic"), folder / "a.heic")
    return folder


@pytest.mark.parametrize("suffix", ["dcm", "fits", "mrc", "webp", "avif", "bmp", "heic"])
@settings(max_examples=20)
@given(random=st.randoms(use_true_random=True))
def test_damage_gives_a_result_or_one_line(suffix, originals, here, random):
    data = bytearray((originals / f"a.{suffix}").read_bytes())
    if cut := random.random() < 0.3:
        del data[random.randrange(len(data) * 3 // 4) :]
    else:
        for _ in range(3):
            data[random.randrange(min(len(data), random.choice([99, 900, 9999])))] ^= (
                random.randint(1, 255)
            )
    (here / f"in.{suffix}").write_bytes(data)
    output = here / f"out.{suffix.replace('heic', 'png')}"
    output.unlink(missing_ok=True)
    ran = graphtv("denoise", f"in.{suffix}", "-o", output, "--strength", 0, "--max-pixels", 1e6)
    if ran.status or cut:
        ran.refused(f"in.{suffix}")
    assert output.exists() == (ran.status == 0)


def test_a_heic_item_whose_type_is_not_text_is_refused(originals, here):
    (here / "in.heic").write_bytes(
        (originals / "a.heic").read_bytes().replace(b"Exif", b"E\x96if", 1)
    )
    graphtv("denoise", "in.heic", "-o", "out.png").refused("in.heic")


@pytest.mark.parametrize(
    ("suffix", "module", "package"),
    [
        ("dcm", "pydicom", "pydicom"),
        ("fits", "astropy.io.fits", "astropy"),
        ("mrc", "mrcfile", "mrcfile"),
        ("heic", "pi_heif", "pi-heif"),
    ],
)
def test_a_missing_extra_and_a_limit(suffix, module, package, originals, monkeypatch):
    command = "denoise", originals / f"a.{suffix}", "-o", "out.tif"
    graphtv(*command, "--max-pixels", 99).refused("--max-pixels")
    monkeypatch.setitem(sys.modules, module, None)
    graphtv(*command).refused(f"pip install {package}")
