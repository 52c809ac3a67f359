"""Small files of every supported kind, written by other libraries."""

import nibabel
import numpy as np
import PIL.Image
import png
import tifffile
from PIL import ImageCms, PngImagePlugin
from PIL.TiffImagePlugin import IFDRational

ICC = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/">rating</x:xmpmeta>'
AFFINE = np.array([[0, -0.5, 0, 10], [0.5, 0, 0, -20], [0, 0, 2, 30], [0, 0, 0, 1]])


def noise(shape, dtype=np.uint8, top=None):
    rng = np.random.default_rng(0)
    if np.dtype(dtype).kind == "f":
        return rng.normal(size=shape).astype(dtype)
    return rng.integers(0, top or np.iinfo(dtype).max, shape, endpoint=True).astype(dtype)


def exif(interoperability):
    tags = PIL.Image.Exif()
    tags[274], tags[271] = 6, "Maker"
    tags[34665] = {36867: "2020:01:02 03:04:05", 33434: IFDRational(1, 8)}
    if interoperability:
        tags[34665][40965] = {1: "R98"}
    tags[34853] = {1: "N", 2: (48.0, 51.0, 30.0)}
    return tags


def _png(planes, bitdepth, **keywords):
    def write(path):
        top = len(keywords["palette"]) - 1 if "palette" in keywords else 2**bitdepth - 1
        grey = planes < 3 and "palette" not in keywords
        writer = png.Writer(
            11, 9, greyscale=grey, alpha=planes % 2 == 0, bitdepth=bitdepth, **keywords
        )
        with path.open("wb") as file:
            writer.write(file, noise((9, 11 * planes), np.uint16, top).tolist())

    return write


def _pillow(mode, **keywords):
    def write(path):
        image = PIL.Image.fromarray(noise((18, 20, 3)))
        image.convert(mode).save(path, **keywords)

    return write


def _photo(path):
    text = PngImagePlugin.PngInfo()
    text.add_itxt("XML:com.adobe.xmp", XMP.decode())
    text.add_text("Comment", "a remark", zip=True)
    PIL.Image.fromarray(noise((18, 20, 3))).save(
        path,
        exif=exif(path.suffix != ".tif").tobytes(),  # Pillow misplaces that directory in a TIFF.
        icc_profile=ICC,
        dpi=(300, 150),
        xmp=XMP,
        comment="a remark",
        pnginfo=text,
    )


def _tiff(shape, dtype=np.uint8, top=None, **keywords):
    keywords.setdefault("photometric", "minisblack")
    return lambda path: tifffile.imwrite(path, noise(shape, dtype, top), **keywords)


def _series(**keywords):
    def write(path):
        with tifffile.TiffWriter(path) as out:
            out.write(noise((2, 9, 8)), metadata=None, description="first", **keywords)
            out.write(noise((5, 6, 3)), metadata=None, description="second", **keywords)

    return write


def _pyramid(path):
    with tifffile.TiffWriter(path, ome=True) as out:
        pixels = noise((2, 32, 32), np.uint16)
        keywords = {"tile": (16, 16), "compression": "zlib", "metadata": {"axes": "CYX"}}
        out.write(pixels, subifds=1, **keywords)
        out.write(pixels[:, ::2, ::2], subfiletype=1, **keywords)


def _nifti(shape, dtype, kind=nibabel.Nifti1Image, order="<", scale=None):
    def write(path):
        header = kind.header_class(endianness=order)
        image = kind(noise(shape, dtype), AFFINE, header, dtype=dtype)
        image.header.set_xyzt_units("mm", "sec")
        image.header["descrip"] = b"a scan"
        image.header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", b"a remark"))
        if scale:
            image.header.set_slope_inter(*scale)
        image.to_filename(path)

    return write


def _npy(array):
    return lambda path: np.save(path, array)


_IMAGEJ = {"axes": "TZCYX", "spacing": 2.0, "unit": "um", "Info": "a remark"}
_OME = {"axes": "ZCYX", "PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5, "PhysicalSizeZ": 1500.0}
_PALETTE = [(0, 9, 200, 0), (40, 30, 20, 128), (255, 0, 0), (1, 2, 3)]
_WHITE = [(318, 5, 2, (31, 100, 33, 100), True)]
_NODATA = [(42113, "s", 0, "3", True), (33550, "d", 3, (30, 30, 0), True)]

WRITERS = {
    "grey1.png": _png(1, 1),
    "grey4-key.png": _png(1, 4, transparent=3, background=5),
    "grey16-alpha.png": _png(2, 16, interlace=True),
    "rgb16.png": _png(3, 16, gamma=0.7),
    "rgba8.png": _png(4, 8),
    "palette.png": _png(1, 2, palette=_PALETTE),
    "photo.png": _photo,
    "photo.jpg": _photo,
    "grey.jpg": _pillow("L", progressive=True),
    "cmyk.jpg": _pillow("CMYK"),
    "direct-rgb.jpg": _pillow("RGB", keep_rgb=True),
    "photo.tif": _photo,
    "fax.tif": _pillow("1", compression="group4"),
    "palette.tif": _pillow("P", compression="tiff_lzw"),
    "cmyk.tif": _pillow("CMYK", compression="packbits"),
    "jpeg.tif": _tiff((32, 32, 3), photometric="rgb", compression="jpeg"),
    "float.tif": _tiff((9, 8), np.float32, compression="zlib", predictor=True, byteorder=">"),
    "big.tif": _tiff((20, 40), np.int16, bigtiff=True, tile=(16, 16), byteorder=">"),
    "planar.tif": _tiff((3, 9, 8), np.uint16, photometric="rgb", planarconfig="separate"),
    "rgba.tif": _tiff(
        (9, 8, 4), photometric="rgb", extrasamples=[2], compression="lzw", extratags=_WHITE
    ),
    "negative.tif": _tiff((9, 8), photometric="miniswhite"),
    "bands.tif": _tiff((9, 8, 5), top=9, planarconfig="contig", extratags=_NODATA),
    "slices.tif": _tiff((3, 9, 8), metadata=None),
    "declared.tif": _tiff((3, 9, 8), photometric="rgb", planarconfig=2, metadata={"axes": "ZYX"}),
    "document.tif": _tiff((3, 9, 8), metadata=None, subfiletype=2),
    "shaped.tif": _tiff((2, 1, 5, 9, 8), compression="zstd"),
    "imagej.tif": _tiff((2, 3, 2, 9, 8), imagej=True, metadata=_IMAGEJ, resolution=(2, 2)),
    "imagej-zip.tif": _tiff((2, 3, 2, 9, 8), imagej=True, metadata=_IMAGEJ, compression="zlib"),
    "one-page.tif": _tiff((3, 9, 8), imagej=True, metadata={"axes": "ZYX"}, truncate=True),
    "stack.ome.tif": _tiff((3, 2, 9, 8), np.uint16, metadata={**_OME, "PhysicalSizeZUnit": "nm"}),
    "pyramid.ome.tif": _pyramid,
    "series.tif": _series(),
    "series-zip.tif": _series(compression="zlib"),
    "scaled.nii.gz": _nifti((6, 5, 3), np.int16, scale=(0.25, -1024)),
    "time.nii": _nifti((6, 5, 4, 2), np.float32, order=">"),
    "flat.nii.gz": _nifti((6, 5), np.uint8),
    "version2.nii": _nifti((6, 5, 4), np.uint8, nibabel.Nifti2Image),
    "line.npy": _npy(noise(20, np.float16)),
    "fortran.npy": _npy(np.asfortranarray(noise((5, 6, 7), ">f8"))),
    "counts.npy": _npy(noise((5, 6), np.int64)),
    "mask.npy": _npy(noise((5, 6)) > 99),
    "colour.npy": _npy(noise((5, 6, 3))),
}


def make(name, folder):
    WRITERS[name](folder / name)
    return folder / name
