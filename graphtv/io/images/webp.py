"""WebP, by Pillow. It is written losslessly, unless it came from a lossy photograph."""

import io
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL.WebPImagePlugin import WebPImageFile

from graphtv import limits
from graphtv.io.images import picture
from graphtv.io.images.image import Image, Stack

_KNOWN = (b"VP8 ", b"VP8L", b"VP8X", b"ALPH", b"ICCP", b"EXIF", b"XMP ")


def read(path: Path) -> Image:
    data = path.read_bytes()
    if data[12:16] == b"VP8X":  # The decoder allocates this canvas on opening.
        width, height = (int.from_bytes(data[at : at + 3], "little") + 1 for at in (24, 27))
        limits.PIXELS.check(3 * width * height, path)
    with WebPImageFile(io.BytesIO(data)) as file:
        picture.check(path, file)
        stack, metadata = Stack.of_picture(np.asarray(file)), picture.metadata(file.info)
    names = list(_chunks(data))
    dropped = tuple(
        picture.CREDENTIALS if name == b"C2PA" else f"the chunk {name.decode('latin-1')}"
        for name in names
        if name not in _KNOWN
    )
    return Image(path, "WebP", (stack,), metadata, b"VP8L" in names, dropped=dropped)


def _chunks(data: bytes) -> Iterator[bytes]:
    place, end = 12, min(len(data), 8 + int.from_bytes(data[4:8], "little"))
    while place + 8 <= end:
        yield data[place : place + 4]
        size = int.from_bytes(data[place + 4 : place + 8], "little")
        place += 8 + size + size % 2


def misfit(image: Image) -> str | None:
    return picture.misfit_rgb(image.stacks[0], 16_383)


def write(image: Image, path: Path) -> None:
    lossy = image.format in ("JPEG", "AVIF", "HEIC") or (
        image.format == "WebP" and not image.native
    )
    coding = {"quality": picture.QUALITY} if lossy else {"lossless": True}
    pixels, blocks = picture.eight_bits(image.stacks[0], "WebP"), picture.blocks(image.metadata)
    path.write_bytes(picture.encode(pixels, "WEBP", exact=True, **coding, **blocks))
