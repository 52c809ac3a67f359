"""Moving metadata between a TIFF's tags and the blocks in which PNG and JPEG keep it."""

import io
import struct
import warnings
from pathlib import Path
from typing import Any

from graphtv.io.images.image import Metadata
from graphtv.io.images.tiff_directories import POINTERS, Directory, Structure, Tag, as_exif

_DESCRIPTION, _ORIENTATION, _XMP, _ICC = 270, 274, 700, 34675
_TEXTS = (269, 271, 272, 305, 306, 315, 33432)  # Name, make, model, software, date, artist, rights.
_RATIONALS = {5: "I", 10: "i"}
_OFFSET_TYPES = (13, 18)
_PORTABLE = {_ORIENTATION, *_TEXTS, *POINTERS}


def read_metadata(file: Any) -> Metadata:
    page = file.pages.first
    exif = _read(file, page, _PORTABLE)
    inches = {2: 1, 3: 2.54}.get(page.resolutionunit) if 282 in page.tags else None
    x, y = page.resolution if inches else (0, 0)
    structural = file.is_imagej or file.is_ome or file.is_shaped
    xmp = page.tags.valueof(_XMP)
    return Metadata(
        icc=page.iccprofile,
        exif=as_exif(exif) if exif else None,
        xmp=xmp.encode() if isinstance(xmp, str) else xmp if isinstance(xmp, bytes) else None,
        dpi=(x * inches, y * inches) if inches and x > 0 and y > 0 else None,
        comment=None if structural else page.description or None,
    )


def read_directories(file: Any, page: Any) -> Directory:
    """A page's EXIF and GPS directories."""
    return _read(file, page, set(POINTERS))


def _read(file: Any, page: Any, codes: set[int]) -> Directory:
    with open(file.filehandle.path, "rb") as raw:
        return Structure(raw).read(page.offset, codes)


def for_metadata(metadata: Metadata) -> tuple[list[tuple], Directory]:
    """The `extratags`, and the tags to `fill_in` later, that hold `metadata` but for its DPI."""
    exif: Directory = {}
    if metadata.exif:
        try:
            block = Structure(io.BytesIO(metadata.exif))
            exif = block.read(block.first, {_DESCRIPTION, *_PORTABLE})
        except ValueError:
            warnings.warn("its EXIF is damaged, and was left out", stacklevel=2)
    described = exif.pop(_DESCRIPTION, None)
    texts = [described.numbers.tobytes().rstrip(b"\0")] if isinstance(described, Tag) else []
    description = b"\n".join(filter(None, [*texts, (metadata.comment or "").encode()]))
    blocks = ((_DESCRIPTION, 2, description), (_XMP, 1, metadata.xmp), (_ICC, 7, metadata.icc))
    tags = [(code, kind, len(data), data, True) for code, kind, data in blocks if data]
    return tags + placeholders(exif), exif


def copies(page: Any, skipped: set[int]) -> list[tuple]:
    """The `extratags` that repeat a page's tags."""
    tags = []
    for tag in page.tags:
        if tag.code not in skipped and tag.count and tag.dtype not in _OFFSET_TYPES:
            code, kind, count, value, once = tag.astuple()
            if kind in _RATIONALS:  # Given as bytes, tifffile would count each of them twice.
                value = struct.unpack(
                    f"{page.parent.byteorder}{2 * count}{_RATIONALS[kind]}", value
                )
            tags.append((code, kind, count, value, once))
    return tags


def placeholders(tags: Directory) -> list[tuple]:
    """`extratags` for `fill_in` to replace. tifffile lets pointers through only by name."""
    return [(POINTERS.get(code, code), 4, 1, 0, True) for code in tags]


def fill_in(path: Path, pages: list[Directory]) -> None:
    """Give each page of a finished file the tags for which it has placeholders."""
    with path.open("rb+") as file:
        structure = Structure(file)
        offset = structure.first
        for tags in pages:
            structure.attach(offset, tags)
            offset = structure.following(offset)
