"""What the formats that hold one flat picture share."""

import io
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import PIL.Image

from graphtv import limits
from graphtv.io.errors import FileError
from graphtv.io.images.image import Metadata, Stack, opaque, quantise

CREDENTIALS, VIDEO = "content credentials", "a motion photo's video"
QUALITY = 95
_MOTION = re.compile(rb"""(Camera:(?:MotionPhoto|MicroVideo)(?:=["']|>))1""")


def still(xmp: bytes) -> bytes:
    """Tell viewers that no video follows the picture any more. The length stays."""
    return _MOTION.sub(rb"\g<1>0", xmp)


def check(path: Path, file: Any) -> None:
    """Refuse, from its header, a file of Pillow's that is too large or is a film."""
    limits.PIXELS.check(file.width * file.height * len(file.getbands()), path)
    if getattr(file, "n_frames", 1) > 1:
        raise FileError(path, "is animated; save its frames as a TIFF stack or separate files")


def metadata(info: dict[Any, Any], cicp: tuple[int, int] | None = None) -> Metadata:
    """Read the blocks of a Pillow `info`. A profile overrules `cicp`, and sRGB needs no word."""
    usual = cicp is None or (cicp[0] in (0, 1, 2) and cicp[1] in (0, 1, 2, 6, 13))
    return Metadata(
        icc=info.get("icc_profile") or None,
        exif=(info.get("exif") or b"").removeprefix(b"Exif\0\0") or None,
        xmp=still(info.get("xmp") or b"") or None,
        cicp=None if usual or info.get("icc_profile") else cicp,
    )


def blocks(metadata: Metadata) -> dict[str, bytes]:
    """The keywords by which Pillow saves them."""
    exif = metadata.exif and b"Exif\0\0" + metadata.exif
    found = {"icc_profile": metadata.icc, "exif": exif, "xmp": metadata.xmp}
    return {key: value for key, value in found.items() if value}


def encode(pixels: np.ndarray, format: str, **keywords: Any) -> bytes:
    coded = io.BytesIO()
    PIL.Image.fromarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels).save(
        coded, format, **keywords
    )
    return coded.getvalue()


def is_transparent(stack: Stack) -> bool:
    pixels = flatten(stack)
    return stack.alpha is not None and bool((pixels[..., -1] != opaque(pixels.dtype)).any())


def eight_bits(stack: Stack, format: str) -> np.ndarray:
    """As `flatten`, for a format that is written with no more."""
    pixels = flatten(stack)
    if pixels.dtype == np.uint8:
        return pixels
    warnings.warn(f"{format} holds 8 bits of the 16; .png and .tif keep all", stacklevel=2)
    return quantise(pixels / np.float32(257), np.dtype(np.uint8))


def misfit_rgb(stack: Stack, longest: int) -> str | None:
    """As `misfit`, for a format with no CMYK and a `longest` side."""
    if max(stack.pixels.shape) > longest:
        return f"a side of over {longest:,} pixels"
    return "CMYK" if stack.colour == "cmyk" else misfit(stack)


def misfit(stack: Stack) -> str | None:
    pixels = stack.arranged("YXS")
    if pixels is None:
        return f"the axes {stack.axes} of shape {stack.pixels.shape}"
    if pixels.dtype not in (np.bool_, np.uint8, np.uint16):
        return f"{pixels.dtype} values"
    colours = {"rgb": 3, "cmyk": 4}.get(stack.colour, 1)
    if pixels.shape[2] != colours + (stack.alpha is not None):
        return f"{pixels.shape[2]} channels that are not colour and alpha"
    return None


def flatten(stack: Stack) -> np.ndarray:
    """Unsigned pixels shaped (height, width, samples), with straight alpha."""
    pixels = stack.arranged("YXS")
    assert pixels is not None
    if pixels.dtype == bool:
        return pixels * np.uint8(255)
    if stack.premultiplied:
        alpha = pixels[..., -1:]
        colour = pixels[..., :-1] / np.maximum(alpha, 1) * opaque(pixels.dtype)
        return np.concatenate([quantise(colour, pixels.dtype), alpha], axis=2)
    return pixels
