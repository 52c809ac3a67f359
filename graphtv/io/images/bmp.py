"""BMP. Pillow reads it; plain pixels are replaced where they lie, which keeps every header."""

import io
import struct
from pathlib import Path

import imagecodecs
import numpy as np
from PIL.BmpImagePlugin import BmpImageFile

from graphtv.io.images import picture
from graphtv.io.images.image import Image, Metadata, Stack

_INCH = 0.0254
_DENSITY = 38  # Where the header has its pixels per metre.


def read(path: Path) -> Image:
    data = path.read_bytes()
    with BmpImageFile(io.BytesIO(data)) as file:
        picture.check(path, file)
        if file.width * file.height > 128 * len(data):  # The best ratio of its run lengths.
            raise ValueError(f"it is too short for {file.width}×{file.height} pixels")
        coder, _, offset, layout = file.tile[0]
        assert isinstance(layout, tuple)
        # Pillow spells a pixel's bytes with letters, and its other packings with a semicolon.
        plain = coder == "raw" and set(layout[0]) <= set("LRGBAX")
        mode = {"1": "L", "P": "RGB"}.get(file.mode, file.mode)
        pixels, dpi = np.asarray(file.convert(mode)), file.info.get("dpi", (0, 0))
    if plain and offset + layout[1] * file.height > len(data):
        raise ValueError(f"it is cut short at byte {len(data):,}")
    metadata = Metadata(dpi=(round(dpi[0], 1), round(dpi[1], 1)) if min(dpi) >= 1 else None)
    native = (data, offset, *layout) if plain else None
    profile = ("ICC profile",) * (data[14] > 108 and data[70:74] == b"DEBM")
    return Image(path, "BMP", (Stack.of_picture(pixels),), metadata, native, profile)


def misfit(image: Image) -> str | None:
    return picture.misfit_rgb(image.stacks[0], 2**31 - 1)


def write(image: Image, path: Path) -> None:
    pixels = picture.eight_bits(image.stacks[0], "BMP")
    height, width, samples = pixels.shape
    if image.format == "BMP" and image.native:
        data, offset, letters, stride, direction = image.native
        data = bytearray(data)
        rows = np.frombuffer(data, np.uint8, height * stride, offset).reshape(height, stride)
        for place, letter in enumerate(letters):
            if letter in "LRGB":
                column = slice(place, width * len(letters), len(letters))
                rows[::direction, column] = pixels[..., max("RGB".find(letter), 0)]
    else:  # Pillow would write alpha in a form that it does not read.
        pixels = pixels[..., [0, 0, 0, 1]] if samples == 2 else pixels
        pixels = np.ascontiguousarray(pixels[..., 0] if samples == 1 else pixels)
        data = bytearray(imagecodecs.bmp_encode(pixels))
        density = (min(round(dpi / _INCH), 2**31 - 1) for dpi in image.metadata.dpi or (0, 0))
        struct.pack_into("<2i", data, _DENSITY, *density)  # The encoder takes one for both axes.
    path.write_bytes(data)
