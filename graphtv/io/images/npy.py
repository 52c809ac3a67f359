"""NumPy's .npy, which names no axes: they are guessed from the shape as the library does."""

import math
from pathlib import Path

import numpy as np

from graphtv import limits
from graphtv.io.atomic import CheckedFile
from graphtv.io.errors import FileError
from graphtv.io.images.axes import default_axes
from graphtv.io.images.image import Image, Stack


def read(path: Path) -> Image:
    with path.open("rb") as file:
        if np.lib.format.read_magic(file) == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(file)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(file)
        limits.PIXELS.check(math.prod(shape), path)
        if dtype.kind not in "buif" or not shape:
            raise FileError(path, f"holds {dtype} of shape {shape}; save an array of real numbers")
        if file.tell() + math.prod(shape) * dtype.itemsize > path.stat().st_size:
            raise ValueError(f"it is too short for shape {shape}")
        file.seek(0)
        pixels = np.lib.format.read_array(file, allow_pickle=False)
    axes = default_axes(shape)
    stack = Stack(pixels, axes, "rgb" if "S" in axes and shape[-1] == 3 else "grey")
    return Image(path, "NPY", (stack,))


def misfit(image: Image) -> str | None:
    return None


def write(image: Image, path: Path) -> None:
    stack = image.stacks[0]
    with CheckedFile(path) as file:
        np.save(file, stack.pixels if image.format == "NPY" else stack.true_values())
