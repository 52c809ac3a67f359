"""Image and volume files. A format is one module here and one row of `_FORMATS`.

A format's module has `read(path) -> Image`, `misfit(image) -> str | None`, which says why it
cannot hold an image, and `write(image, path)`. One that writes further files has `beside`, as in
`sidecars`. Modules load when first needed.
"""

import importlib
import re
import warnings
from contextlib import ExitStack
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple

from graphtv.io.atomic import replacing
from graphtv.io.errors import FileError, reading

if TYPE_CHECKING:
    from graphtv.io.images.image import Image


class _Format(NamedTuple):
    name: str
    suffixes: tuple[str, ...]
    signature: bytes | None  # A pattern for the first bytes, unless they may be compressed.
    holds: tuple[str, ...]  # Of `Image.transferable`.

    @property
    def module(self) -> ModuleType:
        return importlib.import_module(f"{__name__}.{self.name.lower()}")

    def starts(self, start: bytes) -> bool:
        return bool(self.signature and re.match(self.signature, start, re.DOTALL))


JPEG_SUFFIXES = (".jpg", ".jpeg", ".jpe", ".jfif")
READ_ONLY = (".heic", ".heif", ".hif")
_FITS = tuple(f".{name}{zip}" for name in ("fits", "fit", "fts") for zip in ("", ".gz", ".fz"))
_MRC = (".mrc", ".mrcs", ".map", ".rec", ".st", ".ali", ".mrc.gz", ".map.gz")
_BLOCKS, _SPACING = ("ICC profile", "EXIF", "XMP"), "voxel spacing"
_ALL = (*_BLOCKS, "DPI", "comment")
# DICOM comes first, since its preamble may be a TIFF's header.
_DICOM = _Format("DICOM", (".dcm", ".dicom", ".ima"), rb".{128}DICM", ())
_FORMATS = (
    _DICOM,
    _Format("PNG", (".png",), rb"\x89PNG\r\n\x1a\n", (*_ALL, "colour space")),
    _Format("JPEG", JPEG_SUFFIXES, rb"\xff\xd8\xff", _ALL),
    _Format("TIFF", (".tif", ".tiff", ".btf"), rb"II[*+]\0|MM\0[*+]", (*_ALL, _SPACING)),
    _Format("WebP", (".webp",), rb"RIFF....WEBP", _BLOCKS),
    _Format("AVIF", (".avif",), rb"....ftyp(....){0,8}avi[fs]", (*_BLOCKS, "colour space")),
    _Format("HEIC", READ_ONLY, rb"....ftyp(he..|m[is]f1)", ()),
    _Format("BMP", (".bmp",), rb"BM.{12}[\x0c-\x7c]\0\0\0", ("DPI",)),
    _Format("NIfTI", (".nii", ".nii.gz"), None, (_SPACING, "position in the patient")),
    _Format("FITS", _FITS, None, ()),
    _Format("MRC", _MRC, None, (_SPACING,)),
    _Format("NPY", (".npy",), rb"\x93NUMPY", ()),
)
SUFFIXES = tuple(suffix for format in _FORMATS for suffix in format.suffixes)
_START = 132


def is_dicom(path: Path) -> bool:
    """Scanners often leave the extension out, so this goes by the content."""
    if path.name.upper() == "DICOMDIR":
        return False
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return _DICOM.starts(file.read(_START))
    except OSError:
        return False


def holds_volume(path: Path) -> bool:
    """Whether the name is that of a format which takes a whole series in one file."""
    formats = (f for f in _FORMATS if f.name in ("TIFF", "NIfTI", "FITS", "MRC", "NPY"))
    return any(path.name.lower().endswith(format.suffixes) for format in formats)


def read(path: Path, axes: str | None = None, nodata: float | None = None) -> "Image":
    """Read an image, going by its content before its name.

    `axes` overrules the file's axes. Cells equal to `nodata` are holes, beside the file's own.
    """
    from graphtv.io.images import sidecars

    with reading(path, "an image"), path.open("rb") as file:
        start = file.read(_START)
    format = next((f for f in _FORMATS if f.starts(start)), None) or _named(path)
    with reading(path, format.name):
        if format.signature and not format.starts(start) and format is not _DICOM:
            raise ValueError("it does not start like one")
        image = format.module.read(path)
    for stack in image.stacks:
        if stack.pixels.dtype.kind not in "buif":
            raise FileError(path, f"holds {stack.pixels.dtype} values; save real numbers instead")
        if stack.pixels.size == 0:
            raise FileError(path, "holds no values; export it again")
    image = sidecars.applied(image)
    image = image if nodata is None else image.with_nodata(nodata)
    return image if axes is None else image.with_axes(axes)


def check_fit(image: "Image", path: Path) -> None:
    """Refuse a `path` whose format would lose values, depth or alpha of `image`."""
    format = _named(path, image)
    if path.name.lower().endswith(READ_ONLY):
        raise FileError(path, "HEIC is only read; write .png, .jpg or .avif with -o")
    if format.name == image.format:
        return
    if len(image.stacks) > 1:
        raise FileError(
            path, f"cannot hold the {len(image.stacks)} separate images; write {image.format}"
        )
    if reason := format.module.misfit(image):
        cure = "write .npy" if format.name == "TIFF" else "write .tif"
        raise FileError(path, f"{format.name} cannot hold {reason}; {cure} instead")


def write(image: "Image", path: Path) -> None:
    """Write `image` in the format that `path` names, with a warning of anything left behind."""
    from graphtv.io.images import sidecars

    check_fit(image, path)
    format = _named(path, image)
    further = getattr(format.module, "beside", sidecars.beside)
    outdated = sidecars.outdated(image, path)
    with ExitStack() as finished:  # No file takes its place until all are written.
        format.module.write(image, finished.enter_context(replacing(path)))
        for other, save in further(image, path):
            save(finished.enter_context(replacing(other)))
    for other in outdated:
        other.unlink(missing_ok=True)
    if image.dropped:
        text = f"dropped, since the pixels have changed: {', '.join(image.dropped)}"
        warnings.warn(text, stacklevel=2)
    if format.name != image.format:
        lost = [*image.peculiar, *(n for n in image.transferable if n not in format.holds)]
        if lost:
            warnings.warn(f"not carried over to {format.name}: {', '.join(lost)}", stacklevel=2)


def _named(path: Path, image: "Image | None" = None) -> _Format:
    for format in _FORMATS:
        if path.name.lower().endswith(format.suffixes):
            return format
    if image is not None and image.format == _DICOM.name and path.suffix == image.path.suffix:
        return _DICOM
    usual = " ".join(f.suffixes[0] for f in _FORMATS if f.suffixes != READ_ONLY)
    raise FileError(path, f"is not named like an image; end it in one of {usual}")
