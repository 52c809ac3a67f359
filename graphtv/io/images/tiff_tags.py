"""Moving metadata between a TIFF's tags and the blocks in which PNG and JPEG keep it."""

import struct
from pathlib import Path
from typing import Any

import PIL.Image
import tifffile
from PIL.TiffImagePlugin import ImageFileDirectory_v2

from graphtv.io.images.image import Metadata

_DESCRIPTION, _ORIENTATION, _XMP, _ICC, _INTEROP = 270, 274, 700, 34675, 40965
_TEXTS = (269, 271, 272, 305, 306, 315, 33432)  # Name, make, model, software, date, artist, rights.
DIRECTORIES = {34665: "ExifTag", 34853: "GPSTag"}

Directories = dict[int, dict[int, Any]]


def read_metadata(file: Any) -> Metadata:
    page = file.pages.first
    exif = PIL.Image.Exif()
    for code in _TEXTS:
        if isinstance(text := page.tags.valueof(code), str):
            exif[code] = text
    if page.tags.valueof(_ORIENTATION) in range(1, 9):
        exif[_ORIENTATION] = int(page.tags.valueof(_ORIENTATION))
    exif.update(read_directories(file, page))
    inches = {2: 1, 3: 2.54}.get(page.resolutionunit) if 282 in page.tags else None
    x, y = page.resolution if inches else (0, 0)
    structural = file.is_imagej or file.is_ome or file.is_shaped
    xmp = page.tags.valueof(_XMP)
    return Metadata(
        icc=page.iccprofile,
        exif=exif.tobytes().removeprefix(b"Exif\0\0") if len(exif) else None,
        xmp=xmp.encode() if isinstance(xmp, str) else xmp if isinstance(xmp, bytes) else None,
        dpi=(x * inches, y * inches) if inches and x > 0 and y > 0 else None,
        comment=None if structural else page.description or None,
    )


def read_directories(file: Any, page: Any) -> Directories:
    """A page's EXIF and GPS directories."""
    if not any(code in page.tags for code in DIRECTORIES):
        return {}
    with open(file.filehandle.path, "rb") as raw:
        exif = PIL.Image.Exif()
        exif.bigtiff, exif.endian = file.is_bigtiff, file.byteorder
        exif.load_from_fp(raw, page.offset)
        return _directories(exif)


def _directories(exif: PIL.Image.Exif) -> Directories:
    found = {code: dict(exif.get_ifd(code)) for code in DIRECTORIES if code in exif}
    for entries in found.values():
        if _INTEROP in entries:
            entries[_INTEROP] = dict(exif.get_ifd(_INTEROP))
    return {code: entries for code, entries in found.items() if entries}


def for_metadata(metadata: Metadata) -> tuple[list[tuple], Directories]:
    """The `extratags` and directories that hold `metadata`, but for its DPI."""
    exif = PIL.Image.Exif()
    exif.load(metadata.exif or b"")
    texts = {code: exif.get(code) for code in (_DESCRIPTION, *_TEXTS)}
    described = dict.fromkeys(filter(None, (texts[_DESCRIPTION], metadata.comment)))
    texts[_DESCRIPTION] = "\n".join(map(str, described))
    tags: list[tuple] = [
        (code, 2, 0, text.encode(), True)
        for code, text in texts.items()
        if text and isinstance(text, str)
    ]
    if exif.get(_ORIENTATION) in range(1, 9):
        tags.append((_ORIENTATION, 3, 1, exif[_ORIENTATION], True))
    for code, kind, block in ((_XMP, 1, metadata.xmp), (_ICC, 7, metadata.icc)):
        if block:
            tags.append((code, kind, len(block), block, True))
    directories = _directories(exif)
    return tags + placeholders(directories), directories


def placeholders(directories: Directories) -> list[tuple]:
    """Tags for `append_directories` to fill in. tifffile lets these through only by name."""
    return [(DIRECTORIES[code], 4, 1, 0, True) for code in directories]


def append_directories(path: Path, by_page: dict[int, Directories]) -> None:
    """Write the directories, which tifffile cannot, after the rest of the file."""
    if not any(by_page.values()):
        return
    with tifffile.TiffFile(path) as file, path.open("rb+") as raw:
        header = raw.read(16 if file.is_bigtiff else 8)
        for number, directories in by_page.items():
            for code, entries in directories.items():
                # Pillow takes a file for BigTIFF by its third byte, whatever the byte order.
                start = header[:2] + b"+\0" + header[4:] if file.is_bigtiff else header
                directory = ImageFileDirectory_v2(start, group=code)
                directory.update(entries)
                offset = raw.seek(raw.seek(0, 2) % 2, 2)
                raw.write(directory.tobytes(offset))
                raw.seek(_entry(file, number, code))
                kind, form = (16, "HQQ") if file.is_bigtiff else (4, "HII")
                raw.write(struct.pack(file.byteorder + form, kind, 1, offset))


def _entry(file: Any, number: int, code: int) -> int:
    """Where a tag's type, count and value stand."""
    return int(file.pages[number].aspage().tags[code].offset) + 2
