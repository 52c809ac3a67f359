"""Image and volume files. A format is one module here and one row of `_FORMATS`.

A format's module has `read(path) -> Image`, `misfit(image) -> str | None`, which says why it
cannot hold an image, and `write(image, path)`. Modules load when first needed.
"""

import importlib
import warnings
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
    signatures: tuple[bytes, ...]
    holds_metadata: bool

    @property
    def module(self) -> ModuleType:
        return importlib.import_module(f"{__name__}.{self.name.lower()}")


JPEG_SUFFIXES = (".jpg", ".jpeg", ".jpe", ".jfif")
_FORMATS = (
    _Format("PNG", (".png",), (b"\x89PNG\r\n\x1a\n",), True),
    _Format("JPEG", JPEG_SUFFIXES, (b"\xff\xd8\xff",), True),
    _Format("TIFF", (".tif", ".tiff", ".btf"), (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), True),
    _Format("NIfTI", (".nii", ".nii.gz"), (), False),
    _Format("NPY", (".npy",), (b"\x93NUMPY",), False),
)
SUFFIXES = tuple(suffix for format in _FORMATS for suffix in format.suffixes)


def read(path: Path, axes: str | None = None) -> "Image":
    """Read an image, going by its content before its name. `axes` overrules the file's axes."""
    with reading(path, "an image"), path.open("rb") as file:
        start = file.read(8)
    format = next((f for f in _FORMATS if start.startswith(f.signatures)), None) or _named(path)
    with reading(path, format.name):
        if format.signatures and not start.startswith(format.signatures):
            raise ValueError("it does not start like one")
        image = format.module.read(path)
    for stack in image.stacks:
        if stack.pixels.dtype.kind not in "buif":
            raise FileError(path, f"holds {stack.pixels.dtype} values; save real numbers instead")
        if stack.pixels.size == 0:
            raise FileError(path, "holds no values; export it again")
    return image if axes is None else image.with_axes(axes)


def check_fit(image: "Image", path: Path) -> None:
    """Refuse a `path` whose format would lose values, depth or alpha of `image`."""
    format = _named(path)
    if format.name == image.format:
        return
    if len(image.stacks) > 1:
        raise FileError(path, f"cannot hold the {len(image.stacks)} separate images; write .tif")
    if reason := format.module.misfit(image):
        cure = "write .npy" if format.name == "TIFF" else "write .tif"
        raise FileError(path, f"{format.name} cannot hold {reason}; {cure} instead")


def write(image: "Image", path: Path) -> None:
    """Write `image` in the format that `path` names, with a warning of anything left behind."""
    check_fit(image, path)
    format = _named(path)
    with replacing(path) as temporary:
        format.module.write(image, temporary)
    if format.name != image.format:
        lost = [*image.peculiar, *(() if format.holds_metadata else image.metadata.present)]
        if image.stacks[0].spacing and format.name not in ("TIFF", "NIfTI"):
            lost.append("voxel spacing")
        if lost:
            warnings.warn(f"not carried over to {format.name}: {', '.join(lost)}", stacklevel=2)


def _named(path: Path) -> _Format:
    for format in _FORMATS:
        if path.name.lower().endswith(format.suffixes):
            return format
    raise FileError(path, f"is not named like an image; end it in one of {' '.join(SUFFIXES)}")
