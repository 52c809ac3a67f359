"""NIfTI-1 and -2. nibabel reads the header; it is written back byte for byte, with extensions."""

import gzip
import math
from pathlib import Path
from typing import Any

import numpy as np

from graphtv import extras, limits
from graphtv.io.errors import FileError
from graphtv.io.images.image import Image, Stack

_UNITS = {"meter": "m", "mm": "mm", "micron": "µm"}
_LONGEST_HEADER = 256_000_000
_BLOCK = 1 << 24
_CIFTI = range(3000, 3100)  # Its intent codes.


def read(path: Path) -> Image:
    nibabel = extras.require("nibabel", "nifti")
    with path.open("rb") as file:
        zipped = file.read(2) == b"\x1f\x8b"
    with gzip.open(path) if zipped else path.open("rb") as file:
        start = file.read(540)
        # `nibabel.load` would repair the header, and hide its scaling from whoever saves it.
        if start[344:348] == b"n+1\0":
            header = nibabel.Nifti1Header(start[:348], check=False)
        elif start[4:8] == b"n+2\0":
            header = nibabel.Nifti2Header(start, check=False)
        else:
            raise ValueError("it does not start like one")
        if int(header["intent_code"]) in _CIFTI:
            raise FileError(
                path,
                "is CIFTI, whose values lie on surfaces and not on a grid; separate it with "
                "wb_command -cifti-separate, and give graphtv.denoise each surface's graph",
            )
        shape, dtype = header.get_data_shape(), header.get_data_dtype()
        offset = header.get_data_offset() or header.single_vox_offset
        if not (0 < len(shape) < 8 and min(shape) > 0):
            raise ValueError(f"its header gives the shape {shape}")
        if not header.sizeof_hdr <= offset <= _LONGEST_HEADER:
            raise ValueError(f"its header puts the data at byte {offset}")
        limits.PIXELS.check(math.prod(shape), path)
        if dtype.kind not in "uif":
            raise FileError(path, f"holds {dtype} voxels; save real numbers instead")
        file.seek(0)
        preamble = file.read(offset)
        data = _read_exactly(file, math.prod(shape) * dtype.itemsize)
        file.read(1)  # gzip verifies its checksum on reaching the end.
    slope, intercept = header.get_slope_inter()
    stack = Stack(
        np.frombuffer(data, dtype).reshape(shape, order="F"),
        "XYZTCCC"[: len(shape)],
        spacing={a: abs(float(step)) for a, step in zip("XYZ", header.get_zooms(), strict=False)},
        unit=_UNITS.get(nibabel.nifti1.unit_codes.label.get(int(header["xyzt_units"]) % 8)),
        scale=(1.0, 0.0) if slope is None else (slope, intercept),
    )
    return Image(path, "NIfTI", (stack,), native=preamble, peculiar=("header and affine",))


def _read_exactly(file: Any, count: int) -> bytearray:
    """Grow as data arrives, so that a header's false claim costs no memory."""
    data = bytearray()
    while len(data) < count:
        block = file.read(min(count - len(data), _BLOCK))
        if not block:
            raise ValueError(f"it has {len(data):,} of {count:,} bytes of voxels")
        data += block
    return data


def misfit(image: Image) -> str | None:
    extras.require("nibabel", "nifti")
    stack = image.stacks[0]
    if stack.arranged("XYZTC") is None:
        return f"the axes {stack.axes} of shape {stack.pixels.shape}"
    dtype = stack.pixels.dtype
    return f"{dtype} values" if dtype.kind == "b" or dtype.name == "float16" else None


def write(image: Image, path: Path) -> None:
    stack = image.stacks[0]
    zipped = path.name.lower().endswith(".gz")
    with path.open("wb") as raw, gzip.GzipFile("", "wb", 1, raw, 0) if zipped else raw as file:
        if image.format == "NIfTI":
            file.write(image.native)
            file.write(stack.pixels.ravel(order="F").data)
        else:
            file.write(_convert(stack).to_bytes())


def _convert(stack: Stack) -> Any:
    nibabel = extras.require("nibabel", "nifti")
    voxels = stack.arranged("XYZTC")
    assert voxels is not None
    while voxels.ndim > 2 and voxels.shape[-1] == 1:
        voxels = voxels[..., 0]
    factor, unit = (1e-3, "µm") if stack.unit == "nm" else (1, stack.unit)
    affine = np.diag([*(factor * stack.spacing.get(axis, 1) for axis in "XYZ"), 1])
    affine = affine if stack.affine is None else stack.affine
    kind = nibabel.Nifti1Image if max(voxels.shape) < 2**15 else nibabel.Nifti2Image
    converted = kind(voxels, affine, dtype=voxels.dtype)
    converted.header.set_xyzt_units(next((k for k, v in _UNITS.items() if v == unit), None))
    return converted
