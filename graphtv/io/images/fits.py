"""FITS, by astropy. Science images are restored; errors, masks and tables are copied."""

import gzip
import io
import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from graphtv import extras, limits
from graphtv.io.errors import FileError
from graphtv.io.images import holes
from graphtv.io.images.image import Image, Stack

# Pipelines' names for the planes that describe the science image.
_ANCILLARY = re.compile(
    r"ERR|UNCERT|SIGMA|NOISE|VAR|STAT$|STDDEV|RMS|DQ|QUAL|FLAG|MASK|BPM|WHT|WEIGHT|WMAP|^CON$|CTX"
    r"|^SAMP$|^TIME$|^AREA$|^EXP|^COV|WAVE|PSF|WCSDVARR|D2IMARR|SEG"
)
_SKY = re.compile(r"RA--|DEC-|.LON|.LAT|..LN|..LT")
_ARCSECONDS = ("PIXELSCL", "PIXSCALE", "SECPIX")  # Where a file with no WCS gives a pixel's size.


def _astropy() -> Any:
    return extras.require("astropy.io.fits", "fits")


@contextmanager
def _opened(data: bytes) -> Iterator[Any]:
    """Open stored values as they are. astropy only warns of a file that is cut short."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.filterwarnings("error", ".*(truncated|validating header|extra bytes).*")
        with _astropy().open(io.BytesIO(data), do_not_scale_image_data=True, uint=False) as units:
            yield units


def _inflated(path: Path) -> bytes:
    """A file's bytes, through gzip if need be, and never more than the limit."""
    with path.open("rb") as file:
        if file.read(2) != b"\x1f\x8b":
            return path.read_bytes()
    data = io.BytesIO()
    with gzip.open(path) as file:
        while block := file.read(1 << 24):
            data.write(block)
            limits.BYTES.check(data.tell(), path)
    return data.getvalue()


def read(path: Path) -> Image:
    _astropy()
    data = _inflated(path)
    if not data.startswith(b"SIMPLE  ="):
        raise ValueError("it does not start like one")
    with _opened(data) as units:
        images = {
            number: unit
            for number, unit in enumerate(units)
            if unit.is_image and unit.shape and math.prod(unit.shape)
        }
        if not images:
            raise FileError(path, "holds only tables; export the column as CSV")
        named = [number for number, unit in images.items() if unit.name == "SCI"]
        rest = [number for number, unit in images.items() if not _ANCILLARY.search(unit.name)]
        chosen = named or rest or list(images)[:1]
        limits.PIXELS.check(sum(math.prod(images[number].shape) for number in chosen), path)
        stacks = tuple(_stack(path, images[number], units[0].header) for number in chosen)
        peculiar = ("FITS headers", *["further extensions"] * (len(units) > len(chosen) + 1))
    return Image(path, "FITS", stacks, native=(data, chosen), peculiar=peculiar)


def _stack(path: Path, unit: Any, primary: Any) -> Stack:
    header = unit.header
    if str(header.get("BAYERPAT", "")).strip().upper() not in ("", "NONE") and len(unit.shape) == 2:
        raise FileError(path, "is a raw colour mosaic (BAYERPAT); debayer it first")
    pixels = np.array(unit.data)
    blank = (
        math.nan if pixels.dtype.kind == "f" else holes.marker(header.get("BLANK"), pixels.dtype)
    )
    scale = float(header.get("BSCALE", 1)), float(header.get("BZERO", 0))
    if not scale[0]:
        raise ValueError("its BSCALE is 0")
    if pixels.dtype.kind == "i" and scale == (1, 2 ** (8 * pixels.itemsize - 1)):
        pixels, scale = _other_sign(pixels), (1, 0)  # This is how FITS spells unsigned.
        blank = None if blank is None else blank + 2 ** (8 * pixels.itemsize - 1)
    # Further axes are wavelengths, times or polarisations, unless they are named as depth.
    deep = pixels.ndim > 2 and str(header.get("CTYPE3", "")).strip().upper() == "Z"
    axes = ("T" * pixels.ndim + "Z" * deep + "YX")[-pixels.ndim :]
    spacing = _spacing(header, primary) if pixels.ndim > 1 else {}
    return Stack(
        pixels,
        axes,
        spacing=spacing,
        unit="deg" if spacing else None,
        scale=scale,
        nodata=() if blank is None else (blank,),
    )


def _other_sign(pixels: np.ndarray) -> np.ndarray:
    """Shift integers by half their range, from signed to unsigned or back."""
    size, kind = pixels.itemsize, "u" if pixels.dtype.kind == "i" else "i"
    bits = pixels.astype(pixels.dtype.newbyteorder("=")).view(f"u{size}")
    return (bits ^ bits.dtype.type(1 << (8 * size - 1))).view(f"{kind}{size}")


def _spacing(header: Any, primary: Any) -> dict[str, float]:
    """A pixel's sides on the sky, in degrees."""
    if all(_SKY.match(str(header.get(f"CTYPE{k}", ""))) for k in (1, 2)):

        def entry(row: int, column: int) -> float:
            if "CD1_1" in header or "CD1_2" in header:
                return float(header.get(f"CD{row}_{column}", 0))
            turn = header.get(f"PC{row}_{column}", row == column)
            return float(header.get(f"CDELT{row}", 0)) * float(turn)

        steps = {a: math.hypot(entry(1, k), entry(2, k)) for k, a in enumerate("XY", 1)}
        if all(steps.values()):
            return steps
    sizes = (cards.get(key) for cards in (header, primary) for key in _ARCSECONDS)
    size = next((size for size in sizes if isinstance(size, int | float) and size > 0), None)
    return dict.fromkeys("XY", size / 3600) if size else {}


def misfit(image: Image) -> str | None:
    _astropy()
    stack = image.stacks[0]
    if stack.arranged("TCSZYX") is None:
        return f"the axes {stack.axes} of shape {stack.pixels.shape}"
    dtype = stack.pixels.dtype
    return f"{dtype} values" if dtype.kind == "b" or dtype.name == "float16" else None


def write(image: Image, path: Path) -> None:
    data = _replaced(image) if image.format == "FITS" else _converted(image.stacks[0])
    path.write_bytes(gzip.compress(data, 1, mtime=0) if path.suffix.lower() == ".gz" else data)


def _converted(stack: Stack) -> bytes:
    pixels, written = stack.arranged("TCSZYX"), io.BytesIO()
    assert pixels is not None
    shape = [size for size in pixels.shape[:-2] if size > 1]
    unit = _astropy().PrimaryHDU(pixels.reshape(*shape, *pixels.shape[-2:]))
    if stack.size("Z") > 1:
        unit.header["CTYPE3"] = "Z"
    unit.writeto(written)
    return written.getvalue()


def _replaced(image: Image) -> bytes:
    """Splice new pixels into the file's own bytes, so that no card is even spelled anew."""
    data, chosen = image.native
    pieces, done = [], 0
    with _opened(data) as units:
        for number, stack in zip(chosen, image.stacks, strict=True):
            unit, place, pixels = units[number], units.fileinfo(number), stack.pixels
            if pixels.dtype.kind == "u" and pixels.itemsize > 1:
                pixels = _other_sign(pixels)
            start, end = place["hdrLoc"], place["datLoc"] + place["datSpan"]
            header = data[start : place["datLoc"]]
            if isinstance(unit, _astropy().CompImageHDU):
                new = _compressed(unit, pixels, b"CHECKSUM=" in header)
            else:
                body = pixels.astype(pixels.dtype.newbyteorder(">")).tobytes()
                new = _summed(header + body.ljust(place["datSpan"], b"\0"), len(header))
            pieces += [data[done:start], new]
            done = end
    return b"".join([*pieces, data[done:]])


def _summed(unit: bytes, length: int) -> bytes:
    """Renew the checksums of a unit that has any, in its header of that `length`."""
    cards = {unit[at : at + 9]: at for at in range(0, length, 80)}
    renewed, fits = bytearray(unit), _astropy()
    for key in ("DATASUM", "CHECKSUM"):  # The second covers the first.
        if (at := cards.get(f"{key:8}=".encode())) is None:
            continue
        comment = fits.Card.fromstring(unit[at : at + 80].decode("latin-1")).comment
        if key == "DATASUM":
            value = str(_ones_sum(renewed[length:]))
        else:
            renewed[at : at + 80] = fits.Card(key, "0" * 16, comment).image[:80].encode()
            value = _spelled(~_ones_sum(renewed) & 0xFFFFFFFF)
        renewed[at : at + 80] = fits.Card(key, value, comment).image[:80].encode()
    return bytes(renewed)


def _ones_sum(data: bytearray) -> int:
    total = int(np.frombuffer(data, ">u4").sum(dtype=np.uint64))
    return (total - 1) % 0xFFFFFFFF + 1 if total else 0


def _spelled(checksum: int) -> str:
    """The standard's 16 letters and digits whose words add `checksum` to those of 16 zeros."""
    columns = []
    for byte in checksum.to_bytes(4):
        codes = [48 + byte // 4 + byte % 4, *[48 + byte // 4] * 3]
        for k in (0, 2):
            while not bytes(codes[k : k + 2]).isalnum():
                codes[k], codes[k + 1] = codes[k] + 1, codes[k + 1] - 1
        columns.append(codes)
    text = bytes(code for row in zip(*columns, strict=True) for code in row).decode()
    return text[-1] + text[:-1]


def _compressed(unit: Any, pixels: np.ndarray, checksum: bool) -> bytes:
    """Code a unit in tiles again. Floats are kept exactly, where rounding would add noise."""
    fits, written = _astropy(), io.BytesIO()
    exact = pixels.dtype.kind == "f" or unit.compression_type == "HCOMPRESS_1"
    coding = {"compression_type": "GZIP_2" if exact else unit.compression_type}
    new = fits.CompImageHDU(
        pixels, unit.header, tile_shape=unit.tile_shape, quantize_level=0, **coding
    )
    for key in ("BSCALE", "BZERO"):  # A new unit forgets them.
        if key in unit.header:
            new.header[key] = unit.header[key], unit.header.comments[key]
    fits.HDUList([fits.PrimaryHDU(), new]).writeto(written, "ignore", checksum=checksum)
    with _opened(written.getvalue()) as units:
        return written.getvalue()[units.fileinfo(1)["hdrLoc"] :]
