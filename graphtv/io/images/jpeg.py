"""JPEG. Pillow codes the pixels; a JPEG's own metadata segments are copied byte for byte."""

import io
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import PIL.Image
from PIL.JpegImagePlugin import JpegImageFile

from graphtv import limits
from graphtv.io.images import picture
from graphtv.io.images.image import Image, Metadata, Stack

_LONGEST_SIDE = 65_500
_LONGEST_SEGMENT = 65_500
_APP0, _APP1, _APP2, _APP11, _APP13 = 0xE0, 0xE1, 0xE2, 0xEB, 0xED
_ADOBE, _COMMENT, _SCAN = 0xEE, 0xFE, 0xDA
_VIDEO = re.compile(rb"\0\0\0.ftyp(mp4|iso|qt  )|MotionPhoto_Data", re.DOTALL)


def read(path: Path) -> Image:
    data = path.read_bytes()
    # `Image.open` would apply Pillow's own size limit, which is global and lower than ours.
    with JpegImageFile(io.BytesIO(data)) as file:
        width, height = file.size
        limits.PIXELS.check(width * height * len(file.getbands()), path)
        if width * height > 64 * 8 * len(data):  # libjpeg would pad with grey; a block takes a bit.
            raise ValueError(f"it is too short for {width}×{height} pixels")
        pixels, info = np.asarray(file), file.info
    stack = Stack(pixels, "YXS", "cmyk") if file.mode == "CMYK" else Stack.of_picture(pixels)
    # Pillow makes up 72 DPI for any file with EXIF, so only a stated density counts.
    stated = info.get("jfif_unit") in (1, 2) or 282 in file.getexif()
    dpi = tuple(map(float, info.get("dpi", ()))) if stated else ()
    metadata = Metadata(
        icc=info.get("icc_profile"),
        exif=info.get("exif", b"").removeprefix(b"Exif\0\0") or None,
        xmp=picture.still(info.get("xmp") or b"") or None,
        dpi=(dpi[0], dpi[1]) if dpi and all(value > 0 for value in dpi) else None,
        comment=info.get("comment", b"").decode(errors="replace").rstrip("\0") or None,
    )
    kept, segments = [], list(_segments(data))
    dropped = [picture.VIDEO] * bool(_VIDEO.search(data, sum(map(len, segments))))
    for segment in segments:
        if segment[1] == _APP2 and segment[4:8] == b"MPF\0":
            warnings.warn("only the main picture is kept, not those appended to it", stacklevel=2)
        elif segment[1] == _APP11 and segment[4:6] == b"JP" and segment[16:20] == b"jumb":
            dropped.append(picture.CREDENTIALS)
        elif segment[1] == _APP1 and segment[4:].startswith(b"http://ns.adobe.com/xap/"):
            kept.append(picture.still(segment))
        elif _APP0 <= segment[1] <= 0xEF or segment[1] == _COMMENT:
            kept.append(segment)
    peculiar = ("Photoshop and IPTC data",) if any(s[1] == _APP13 for s in kept) else ()
    return Image(path, "JPEG", (stack,), metadata, kept, peculiar, tuple(dict.fromkeys(dropped)))


def misfit(image: Image) -> str | None:
    stack, metadata = image.stacks[0], image.metadata
    if reason := picture.misfit(stack):
        return reason
    if picture.is_transparent(stack):
        return "transparency"
    if max(stack.pixels.shape) > _LONGEST_SIDE:
        return f"a side of over {_LONGEST_SIDE:,} pixels"
    blocks = (metadata.exif, metadata.xmp, (metadata.comment or "").encode())
    if any(len(block or b"") > _LONGEST_SEGMENT for block in blocks):
        return "this much metadata"
    return None


def write(image: Image, path: Path) -> None:
    stack = image.stacks[0]
    if image.format != "JPEG":
        pixels = picture.eight_bits(stack, "JPEG")[..., : stack.alpha]
        path.write_bytes(_encode(pixels, **_keywords(image.metadata)))
        return

    coded = _encode(np.atleast_3d(stack.pixels))
    # The encoder opens with a JFIF or Adobe segment, which gives way to the file's own. Adobe's
    # says that CMYK is stored inverted, so it stays present or absent, and how colour is coded:
    # as YCbCr (1) for three channels here, otherwise directly (0).
    transform = bytes([stack.size("S") == 3])
    kept = (
        s[:15] + transform + s[16:] if s[1] == _ADOBE and s[4:9] == b"Adobe" and s[15:] else s
        for s in image.native
    )
    path.write_bytes(b"".join([coded[:2], *kept, coded[2 + len(next(_segments(coded))) :]]))


def _encode(pixels: np.ndarray, **keywords: Any) -> bytes:
    height, width, samples = pixels.shape
    mode = {1: "L", 3: "RGB", 4: "CMYK"}[samples]
    coded = io.BytesIO()
    PIL.Image.frombytes(mode, (width, height), pixels.tobytes()).save(
        coded, "JPEG", quality=picture.QUALITY, subsampling="4:4:4", **keywords
    )
    return coded.getvalue()


def _keywords(metadata: Metadata) -> dict[str, Any]:
    keywords = {
        **picture.blocks(metadata),
        "dpi": metadata.dpi if metadata.dpi and max(metadata.dpi) < 65_535 else None,
        "comment": metadata.comment,
    }
    return {key: value for key, value in keywords.items() if value}


def _segments(data: bytes) -> Iterator[bytes]:
    """The segments before the first scan, each with its marker."""
    place = 2
    while data[(place := data.index(0xFF, place)) + 1] != _SCAN:
        if data[place + 1] in (0, 0xFF):  # Padding.
            place += 1
            continue
        end = place + 2 + int.from_bytes(data[place + 2 : place + 4])
        yield data[place:end]
        place = end
