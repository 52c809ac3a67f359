"""PNG. libpng codes the pixels, since Pillow cuts 16-bit colour to 8; other chunks are copied."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import imagecodecs
import numpy as np

from graphtv import limits
from graphtv.io.errors import FileError
from graphtv.io.images import picture
from graphtv.io.images.image import Image, Metadata, Stack

Chunk = tuple[bytes, bytes]

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_CODING = (b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"IEND")
# A chunk whose last letter is a capital may depend on the pixels. These are known not to.
_LASTING: tuple[bytes, ...] = (
    b"gAMA",
    b"cHRM",
    b"sRGB",
    b"iCCP",
    b"cICP",
    b"mDCV",
    b"cLLI",
    b"sBIT",
    b"bKGD",
)
_LASTING += (b"sPLT", b"tIME", b"pCAL", b"sCAL", b"sTER")
_NAMES = {b"caBX": picture.CREDENTIALS, b"dSIG": "a signature", b"hIST": "a histogram"}
_PECULIAR = {b"gAMA": "gamma", b"cHRM": "chromaticities", b"cICP": "colour space"}
_TEXTS = (b"tEXt", b"zTXt", b"iTXt")
_XMP = "XML:com.adobe.xmp"
_INCH = 0.0254
_MOST_INFLATED = 64_000_000


def read(path: Path) -> Image:
    chunks = list(_split(path.read_bytes()))
    first = dict(reversed(chunks))
    if chunks[0][0] != b"IHDR":
        raise ValueError("it has no header")
    width, height, depth, kind = struct.unpack_from(">IIBB", first[b"IHDR"])
    limits.PIXELS.check(width * height * {2: 3, 3: 3, 4: 2, 6: 4}.get(kind, 1), path)
    if b"acTL" in first:
        raise FileError(path, "is animated; save its frames as a TIFF stack or separate files")
    coded = [chunk for chunk in chunks if chunk[0] in _CODING]
    if width * height * depth / 8 > 1032 * sum(len(data) for _, data in coded):
        raise ValueError(f"it is too short for {width}×{height} pixels")  # Deflate's best ratio.
    stack = Stack.of_picture(imagecodecs.png_decode(_join(coded)))

    stale = [name for name in first if name[3:].isupper() and name not in _CODING + _LASTING]
    kept = [
        (name, _widen(name, data, first, stack))
        for name, data in chunks
        if name not in (*_CODING, *stale)
    ]
    texts = dict(_text(name, data) for name, data in kept if name in _TEXTS)
    dpi = None
    if first.get(b"pHYs", b"")[8:] == b"\1":
        x, y = struct.unpack_from(">II", first[b"pHYs"])
        dpi = (_dpi(x), _dpi(y)) if x and y else None
    metadata = Metadata(
        icc=_inflate(first[b"iCCP"].partition(b"\0")[2][1:]) if b"iCCP" in first else None,
        exif=first.get(b"eXIf", b"").removeprefix(b"Exif\0\0") or None,
        xmp=texts.pop(_XMP, "").encode() or None,
        dpi=dpi,
        comment="\n".join(v if k == "Comment" else f"{k}: {v}" for k, v in texts.items()) or None,
    )
    peculiar = tuple(label for name, label in _PECULIAR.items() if name in first)
    dropped = tuple(_NAMES.get(name, f"the chunk {name.decode('latin-1')}") for name in stale)
    return Image(path, "PNG", (stack,), metadata, kept, peculiar, dropped)


def misfit(image: Image) -> str | None:
    return picture.misfit_rgb(image.stacks[0], 2**31 - 1)


def write(image: Image, path: Path) -> None:
    stack = image.stacks[0]
    own = image.format == "PNG"
    pixels = np.ascontiguousarray(stack.pixels if own else picture.flatten(stack))
    header, *rest = _split(bytes(imagecodecs.png_encode(pixels)))
    others = image.native if own else _chunks_for(image.metadata)
    path.write_bytes(_join([header, *others, *rest]))


def _split(data: bytes) -> Iterator[Chunk]:
    place, name = len(_SIGNATURE), b""
    while name != b"IEND":
        end = place + 8 + int.from_bytes(data[place : place + 4])
        if end + 4 > len(data):
            raise ValueError(f"it is cut short at byte {len(data):,}")
        name, body = data[place + 4 : place + 8], data[place + 8 : end]
        if zlib.crc32(body, zlib.crc32(name)) != int.from_bytes(data[end : end + 4]):
            raise ValueError(f"the chunk at byte {place:,} fails its checksum")
        yield name, body
        place = end + 4


def _join(chunks: list[Chunk]) -> bytes:
    pieces = [_SIGNATURE]
    for name, body in chunks:
        pieces += [len(body).to_bytes(4), name, body, zlib.crc32(name + body).to_bytes(4)]
    return b"".join(pieces)


def _widen(name: bytes, data: bytes, chunks: dict[bytes, bytes], stack: Stack) -> bytes:
    """Restate a chunk for pixels that lost their palette, gained alpha or grew to 8 bits."""
    depth, kind = chunks[b"IHDR"][8:10]
    if name == b"bKGD" and kind == 3:
        return struct.pack(">3H", *chunks[b"PLTE"][3 * data[0] : 3 * data[0] + 3])
    if name == b"bKGD" and depth < 8:
        return (int.from_bytes(data) * 255 // (2**depth - 1)).to_bytes(2)
    if name == b"sBIT":
        return data.ljust(stack.size("S"), bytes([8 * stack.pixels.itemsize]))
    return data


def _inflate(data: bytes) -> bytes:
    inflater = zlib.decompressobj()
    inflated = inflater.decompress(data, _MOST_INFLATED)
    if inflater.unconsumed_tail:
        raise ValueError(f"a profile or text in it is over {_MOST_INFLATED:,} bytes")
    return inflated


def _text(name: bytes, data: bytes) -> tuple[str, str]:
    key, _, body = data.partition(b"\0")
    if name == b"iTXt":
        text = body[2:].split(b"\0", 2)[-1]
        return key.decode("latin-1"), (_inflate(text) if body[0] else text).decode(errors="replace")
    return key.decode("latin-1"), (_inflate(body[1:]) if name == b"zTXt" else body).decode(
        "latin-1"
    )


def _dpi(per_metre: int) -> float:
    """PNG counts whole pixels a metre, so 300 DPI is stored as 299.9994."""
    dpi = per_metre * _INCH
    return round(dpi) if round(round(dpi) / _INCH) == per_metre else dpi


def _chunks_for(metadata: Metadata) -> Iterator[Chunk]:
    if metadata.cicp:
        yield b"cICP", bytes([*metadata.cicp, 0, 1])
    if metadata.icc:
        yield b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.icc)
    if metadata.dpi:
        x, y = (min(round(dpi / _INCH), 2**31 - 1) for dpi in metadata.dpi)
        yield b"pHYs", struct.pack(">IIB", x, y, 1)
    if metadata.exif:
        yield b"eXIf", metadata.exif
    for key, text in ((_XMP, metadata.xmp), ("Comment", (metadata.comment or "").encode())):
        if text:
            yield b"iTXt", key.encode() + bytes(5) + text
