"""What other programs find in a file, without any of graphtv's reading code."""

import nibabel
import numpy as np
import PIL.Image
import png
import tifffile

# How pixels are laid out and coded, which may differ.
_STORAGE = {258, 259, 266, 273, 278, 279, 284, 292, 317, 324, 325, 330, 339, 347, 530, 532}
# What TIFF assumes of a tag that is absent.
_DEFAULTS = {254: 0, 262: 1, 277: 1, 282: (1, 1), 283: (1, 1), 296: 1}


def inspect(path):
    """The file's arrays, and a dict of all else."""
    name = path.name.lower()
    for suffixes, reader in _READERS.items():
        if name.endswith(suffixes):
            return reader(path)
    raise AssertionError(name)


def _png(path):
    data = path.read_bytes()
    reader = png.Reader(bytes=data)
    reader.preamble()
    reader.sbit = None
    width, height, rows, info = reader.asDirect()
    pixels = np.array([list(row) for row in rows]).reshape(height, width, -1)
    if info["bitdepth"] < 8:
        pixels = pixels * 255 // (2 ** info["bitdepth"] - 1)
    coding = (b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"bKGD", b"sBIT", b"hIST")
    chunks = [chunk for chunk in png.Reader(bytes=data).chunks() if chunk[0] not in coding]
    return [pixels.astype("u2" if info["bitdepth"] == 16 else "u1")], {"chunks": chunks}


def _jpeg(path):
    with PIL.Image.open(path) as image:
        segments = [segment for segment in image.applist if segment[0] != "APP14"]
        return [np.asarray(image)], {"mode": image.mode, "segments": segments}


def _tiff(path):
    with tifffile.TiffFile(path) as file:
        first = file.pages.first
        recoded = first.photometric in (3, 6) or first.bitspersample == 1
        arrays = [level.asarray() for series in file.series for level in series.levels]
        notes = {"order": file.byteorder, "big": file.is_bigtiff, "pages": len(file.pages)}
        if recoded:
            with PIL.Image.open(path) as image:
                arrays = [np.asarray(image.convert("L" if image.mode == "1" else "RGB"))]
        for number, page in enumerate(file.pages):
            tags = {tag.code: tag.value for tag in page.aspage().tags if tag.code not in _STORAGE}
            if first.photometric in (2, 3, 6):
                tags |= {262: "colour", 277: None, 320: None}
            notes[number] = repr(sorted(_plain({**_DEFAULTS, **tags}).items()))
        notes["axes"] = [s.axes + "S" * (first.photometric == 3) for s in file.series]
    return arrays, notes


def _plain(value):
    if isinstance(value, dict):
        # The EXIF directory points at the interoperability directory by its offset.
        return {k: _plain(v) for k, v in sorted(value.items()) if k != "InteroperabilityTag"}
    return int(value) if isinstance(value, int) else value


def _nifti(path):
    image = nibabel.load(path, mmap=False)
    scale = (image.dataobj.slope, image.dataobj.inter)
    notes = {"header": image.header.binaryblock, "more": image.header.extensions, "scale": scale}
    return [image.dataobj.get_unscaled()], notes


def _npy(path):
    array = np.load(path)
    return [array], {"fortran": array.flags.f_contiguous}


_READERS = {
    (".png",): _png,
    (".jpg",): _jpeg,
    (".tif", ".tiff"): _tiff,
    (".nii", ".nii.gz"): _nifti,
    (".npy",): _npy,
}


def assert_same(source, result):
    (before, notes), (after, kept) = inspect(source), inspect(result)
    assert kept == notes
    for old, new in zip(before, after, strict=True):
        assert (new.dtype, new.shape) == (old.dtype, old.shape)
        if source.name in ("jpeg.tif",) or source.suffix == ".jpg":
            assert np.abs(new.astype(int) - old).mean() < 5
        else:
            np.testing.assert_array_equal(new, old)
