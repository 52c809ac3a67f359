"""MRC and CCP4 maps, by mrcfile. The header is written back with only its statistics renewed."""

import gzip
import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from graphtv import extras, limits
from graphtv.io.errors import FileError
from graphtv.io.images.image import Image, Stack

_IMOD = 1146047817  # Its stamp. The word after it says whether bytes have a sign.
_NANOMETRES = {"m": 1e9, "mm": 1e6, "µm": 1e3, "nm": 1}
_TYPES = ("int8", "uint8", "int16", "uint16", "float16", "float32")


def read(path: Path) -> Image:
    mrcfile = extras.require("mrcfile", "mrc")
    with warnings.catch_warnings():
        # Microscopes write headers that bend the standard. What matters is checked here.
        warnings.simplefilter("ignore")
        with mrcfile.open(path, permissive=True, header_only=True) as file:
            header, zipped = file.header.copy(), type(file) is not mrcfile.mrcfile.MrcFile
        dtype = mrcfile.utils.data_dtype_from_header(header)
        sides = [int(side) for side in (header.nz, header.ny, header.nx)]
        if min(sides) < 1:
            raise ValueError(f"its header gives the shape {sides}")
        limits.PIXELS.check(math.prod(sides), path)
        if dtype.kind == "c":
            raise FileError(path, "holds a Fourier transform; save the map itself")
        if not zipped and math.prod(sides) * dtype.itemsize > path.stat().st_size:
            raise ValueError(f"it is too short for shape {sides}")
        with mrcfile.open(path, permissive=True) as file:
            if file.data is None:
                raise ValueError(f"it is too short for shape {sides}")
            pixels, extended = np.array(file.data), file.extended_header.tobytes()
    if pixels.dtype == np.int8 and _is_unsigned(header):
        pixels = pixels.view(np.uint8)
    # Space group 0 is a stack of separate images, such as a film or a tilt series.
    apart = int(header.ispg) == 0 and not path.name.lower().endswith((".rec", ".map", ".map.gz"))
    axes = ("TYX" if apart or path.suffix.lower() == ".mrcs" else "TZYX")[-pixels.ndim :]
    axes = axes.rjust(pixels.ndim, "T")
    stack = Stack(pixels, axes, spacing=_spacing(header), unit="nm")
    return Image(path, "MRC", (stack,), native=(header, extended), peculiar=("MRC header",))


def _is_unsigned(header: Any) -> bool:
    stamp, flags = np.frombuffer(header.tobytes(), header.mode.dtype, 2, 152)
    return not flags & 1 if stamp == _IMOD else bool(header.dmin >= 0 and header.dmax > 127)


def _spacing(header: Any) -> dict[str, float]:
    """Steps along columns, rows and sections, each of which may be any axis of the cell."""
    counts = header.mx, header.my, header.mz
    lengths = header.cella.x, header.cella.y, header.cella.z
    order = [int(axis) - 1 for axis in (header.mapc, header.mapr, header.maps)]
    order = order if sorted(order) == [0, 1, 2] else [0, 1, 2]
    return {
        letter: float(lengths[axis]) / int(counts[axis]) / 10
        for letter, axis in zip("XYZ", order, strict=True)
        if counts[axis] > 0 and lengths[axis] > 0
    }


def misfit(image: Image) -> str | None:
    extras.require("mrcfile", "mrc")
    stack = image.stacks[0]
    pixels = stack.arranged("TZYX")
    if pixels is None:
        return f"the axes {stack.axes} of shape {stack.pixels.shape}"
    fits = pixels.dtype.name in _TYPES or stack.scale != (1, 0)
    return None if fits else f"{pixels.dtype} values"


def write(image: Image, path: Path) -> None:
    stack = image.stacks[0]
    header: Any
    header, extended, pixels = (
        (*image.native, stack.pixels) if image.format == "MRC" else _converted(stack, path)
    )
    header = header.copy()
    if header.dmin <= header.dmax:  # The reverse says that they are not known.
        header.dmin, header.dmax = np.nanmin(pixels), np.nanmax(pixels)
        header.dmean = np.nanmean(pixels, dtype=np.float64)
    if header.rms >= 0:
        header.rms = np.nanstd(pixels, dtype=np.float64)
    zipped = path.suffix.lower() == ".gz"
    with path.open("wb") as raw, gzip.GzipFile("", "wb", 1, raw, 0) if zipped else raw as file:
        file.write(header.tobytes() + extended)
        file.write(np.ascontiguousarray(pixels).data)


def _converted(stack: Stack, path: Path) -> tuple[Any, bytes, np.ndarray]:
    pixels = stack.arranged("TZYX")
    assert pixels is not None
    frames, slices = pixels.shape[:2]
    pixels = pixels if min(frames, slices) > 1 else pixels.reshape(-1, *pixels.shape[2:])
    with extras.require("mrcfile", "mrc").new(path, overwrite=True) as file:
        file.set_data(pixels.astype(np.float32) if pixels.dtype == np.float64 else pixels)
        if slices == 1:
            file.set_image_stack()
        if factor := _NANOMETRES.get(stack.unit or ""):
            file.voxel_size = tuple(10 * factor * stack.spacing.get(axis, 0) for axis in "XYZ")
        return file.header.copy(), b"", np.array(file.data)
