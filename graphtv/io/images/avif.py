"""AVIF. Pillow has the metadata and writes 8 bits; imagecodecs reads 10 and 12."""

import io
import struct
from collections.abc import Iterator
from pathlib import Path

import imagecodecs
import numpy as np
from PIL.AvifImagePlugin import AvifImageFile

from graphtv.io.images import picture
from graphtv.io.images.image import Image, Stack, quantise
from graphtv.kernels import threads

_COLOUR = b"\0\0\0\x13colrnclx"
_C2PA = bytes.fromhex("d8fec3d61b0e483c92975828877ec481")


def read(path: Path) -> Image:
    data = path.read_bytes()
    header = next((body for name, body in boxes(data) if name == b"meta"), b"")
    with AvifImageFile(io.BytesIO(data)) as file:
        picture.check(path, file)
        flags = header.partition(b"av1C")[2][2:3]
        if flags and flags[0] & 0x40:  # More than 8 bits; the next flag tells 12 from 10.
            white = 4095 if flags[0] & 0x20 else 1023
            deep = imagecodecs.avif_decode(data) * np.float32(65535 / white)
            pixels = quantise(deep, np.dtype(np.uint16))
        else:
            pixels = np.asarray(file)
    colour = header.partition(_COLOUR)[2][:4]
    metadata = picture.metadata(file.info, struct.unpack(">HH", colour) if colour else None)
    dropped = attachments(data) + ("a gain map",) * (b"tmap" in data[:64])
    return Image(path, "AVIF", (Stack.of_picture(pixels),), metadata, dropped=dropped)


def boxes(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """The outer boxes of an AVIF or HEIC file, by name, each cut to its first megabyte."""
    place = 0
    while place + 8 <= len(data):
        size, name = struct.unpack_from(">I4s", data, place)
        size = int.from_bytes(data[place + 8 : place + 16]) if size == 1 else size or len(data)
        yield name, data[place + 8 : place + min(size, 1 << 20)]
        place += max(size, 8)


def attachments(data: bytes) -> tuple[str, ...]:
    """Name what such a file holds beside its pictures."""
    found = [
        picture.VIDEO if name == b"mpvd" else picture.CREDENTIALS
        for name, body in boxes(data)
        if name == b"mpvd" or (name == b"uuid" and body.startswith(_C2PA))
    ]
    return tuple(dict.fromkeys(found))


def misfit(image: Image) -> str | None:
    return picture.misfit_rgb(image.stacks[0], 32_768)


def write(image: Image, path: Path) -> None:
    stack, metadata = image.stacks[0], image.metadata
    pixels = picture.eight_bits(stack, "AVIF")
    data = picture.encode(
        pixels,
        "AVIF",
        quality=picture.QUALITY if stack.alpha is None else 100,  # Alpha is coded like colour.
        subsampling="4:0:0" if pixels.shape[2] == 1 else "4:4:4",
        max_threads=threads.available(),
        **picture.blocks(metadata),
    )
    if metadata.cicp:  # Pillow always declares sRGB.
        before, box, after = data.partition(_COLOUR)
        data = before + box + struct.pack(">HH", *metadata.cicp) + after[4:] if box else data
    path.write_bytes(data)
