"""Writing TIFF: over a copy of the source, page by page with its tags, or from another format."""

import shutil
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC

from graphtv.io.atomic import CheckedFile
from graphtv.io.errors import FileError
from graphtv.io.images import geotiff, pyramid, sidecars, tiff_tags
from graphtv.io.images.image import Image, Stack

_LOSSLESS = {
    COMPRESSION[name]
    for name in ("NONE", "LZW", "ADOBE_DEFLATE", "DEFLATE", "PACKBITS", "LZMA", "ZSTD")
}
# Tags that tifffile writes itself, or that tell how the old pixels were coded.
_REWRITTEN = {254, 282, 283, 288, 289, 292, 293, 296, 320, 347, *range(512, 533)}
_REWRITTEN |= {geotiff.LERC_PARAMETERS}
CREDENTIALS = 52545  # C2PA signs the old pixels.
_SAMPLE_RANGE = {280, 281}
_CLASSIC_BYTES = 2**32 - 2**28


@dataclass(frozen=True)
class Layout:
    """Where a stack lay in its file."""

    pages: tuple[int, ...]  # The offsets of its pages' directories.
    runs: tuple[int, ...] | None  # The offsets of equal runs of plain pixels, if it is stored so.
    expanded: bool  # Whether it had a palette, or samples of no whole number of bytes.

    @classmethod
    def of(cls, series: Any, expanded: bool) -> Self:
        runs = None
        if series.keyframe.is_final and not expanded:
            if series.dataoffset is not None:
                runs = (series.dataoffset,)
            elif all(_is_one_run(page) for page in series.pages):
                runs = tuple(page.dataoffsets[0] for page in series.pages)
        return cls(tuple(page.offset for page in series.pages), runs, expanded)


def _is_one_run(page: Any) -> bool:
    offsets, counts = np.array(page.dataoffsets), np.array(page.databytecounts)
    return bool(counts.all()) and np.array_equal(np.diff(offsets), counts[:-1])


@dataclass(frozen=True)
class Source:
    """The file that an image came from, which is read again for its tags."""

    layouts: list[Layout]  # Of the image's stacks.
    coarser: list[tuple[int, Stack, Layout]]  # The levels of pyramids, by their stack's number.
    pixels: list[np.ndarray]  # Of the stacks, as they were read.
    stamp: tuple[int, int]

    @staticmethod
    def stamp_of(path: Path) -> tuple[int, int]:
        status = path.stat()
        return status.st_size, status.st_mtime_ns

    def placed(self, stacks: tuple[Stack, ...]) -> list[tuple[np.ndarray, Layout]]:
        """All new pixels with their places. The levels under a changed stack are made again."""
        placed = [(s.pixels, layout) for s, layout in zip(stacks, self.layouts, strict=True)]
        for number, level, layout in self.coarser:
            if not np.array_equal(stacks[number].pixels, self.pixels[number], equal_nan=True):
                level = pyramid.rebuilt(level, stacks[number])
            placed.append((level.pixels, layout))
        return placed


def misfit(image: Image) -> str | None:
    return None


def write(image: Image, path: Path) -> None:
    if image.format != "TIFF":
        _convert(image, path)
        return
    if Source.stamp_of(image.path) != image.native.stamp:
        raise FileError(image.path, "changed while it was being worked on; run again")
    placed, ordered = image.native.placed(image.stacks), geotiff.is_cloud_optimised(image.path)
    try:
        if all(layout.runs for _, layout in placed) and not (ordered or image.dropped):
            _overlay(image.path, placed, path)
        else:
            _rewrite(image.path, placed, path)
        _drop_statistics(image.path, path)
    except (ValueError, TypeError, LookupError, struct.error) as error:
        problem = f"has tags that cannot be carried over ({error}); export it again"
        raise FileError(image.path, problem) from error
    if ordered:
        with tifffile.TiffFile(image.path) as source:
            geotiff.optimise(path, source.pages.first)


def _drop_statistics(source: Path, path: Path) -> None:
    with tifffile.TiffFile(source) as file:
        if "STATISTICS_" not in str(file.pages.first.tags.valueof(geotiff.METADATA)):
            return
    with tifffile.TiffFile(path, mode="r+") as file:
        tag = file.pages.first.tags[geotiff.METADATA]
        tag.overwrite(sidecars.without_statistics(tag.astuple()[3]))


def _overlay(source: Path, placed: list[tuple[np.ndarray, Layout]], path: Path) -> None:
    """Uncompressed pixels are replaced where they lie, which keeps even a vendor's private data."""
    shutil.copyfile(source, path)
    with path.open("rb+") as file:
        order: Any = "<" if file.read(2) == b"II" else ">"
        for pixels, layout in placed:
            runs = layout.runs or ()
            pixels = np.ascontiguousarray(pixels, pixels.dtype.newbyteorder(order))
            for offset, run in zip(runs, pixels.reshape(len(runs), -1), strict=True):
                file.seek(offset)
                file.write(run.data)


def _rewrite(original: Path, placed: list[tuple[np.ndarray, Layout]], path: Path) -> None:
    fresh = {
        offset: (page, layout.expanded)
        for pixels, layout in placed
        for offset, page in zip(layout.pages, pixels.reshape(len(layout.pages), -1), strict=True)
    }
    directories = []
    with tifffile.TiffFile(original) as source, CheckedFile(path) as file:
        big = source.is_bigtiff or sum(pixels.nbytes for pixels, _ in placed) > _CLASSIC_BYTES
        with tifffile.TiffWriter(file, bigtiff=big, byteorder=source.byteorder, ome=False) as out:
            for frame in source.pages:
                page = frame.aspage()
                children = [child.aspage() for child in page.pages or ()]
                directories.append(tiff_tags.read_directories(source, page))
                more = tiff_tags.placeholders(directories[-1])
                _write_page(out, page, fresh, more, len(children))
                for child in children:
                    _write_page(out, child, fresh, [], 0)
    tiff_tags.fill_in(path, directories)


def _write_page(out: Any, page: Any, fresh: dict, more: list[tuple], children: int) -> None:
    pixels, expanded = fresh.get(page.offset) or (page.asarray(), False)
    photometric = page.photometric if 262 in page.tags else PHOTOMETRIC.MINISBLACK
    indexed = photometric == PHOTOMETRIC.PALETTE and pixels.size != page.size
    if indexed or photometric == PHOTOMETRIC.YCBCR:
        photometric = PHOTOMETRIC.RGB
    elif photometric == PHOTOMETRIC.MASK and expanded:
        pixels = pixels > 127
    skipped = {*tifffile.TIFF.TAG_FILTERED, *_REWRITTEN, CREDENTIALS}
    if expanded:
        skipped |= _SAMPLE_RANGE
    if indexed and page.is_shaped:
        skipped.add(270)  # It gives the shape of the indices.
    compression = page.compression if page.compression in _LOSSLESS else COMPRESSION.ADOBE_DEFLATE
    resolution = [page.tags.valueof(code) for code in (282, 283)]
    out.write(
        pixels.reshape(*page.shape, 3) if indexed else pixels.reshape(page.shape),
        photometric=photometric,
        planarconfig=page.planarconfig if page.samplesperpixel > 1 else None,
        extrasamples=page.extrasamples or None,
        volumetric=page.imagedepth > 1,
        tile=page.tile,
        rowsperstrip=page.rowsperstrip or None,
        compression=compression,
        predictor=page.predictor != 1 and compression != COMPRESSION.NONE,
        colormap=page.colormap if photometric == PHOTOMETRIC.PALETTE else None,
        resolution=resolution if all(r and r[1] for r in resolution) else None,
        resolutionunit=page.resolutionunit if 282 in page.tags else None,
        subfiletype=page.subfiletype,
        subifds=children or None,
        software=False,
        metadata=None,
        extratags=tiff_tags.copies(page, skipped) + more,
    )


def _convert(image: Image, path: Path) -> None:
    stack = image.stacks[0]
    tags, directories = tiff_tags.for_metadata(image.metadata)
    pixels, keywords = _arrange(stack)
    if "S" in stack.axes:
        keywords["planarconfig"] = "contig"
    if stack.alpha is not None:
        keywords["extrasamples"] = ["unassalpha"]
    if image.metadata.dpi:
        keywords.update(resolution=image.metadata.dpi, resolutionunit="inch")
    keywords["photometric"] = {"rgb": "rgb", "cmyk": "separated"}.get(stack.colour, "minisblack")
    keywords["bigtiff"] = pixels.nbytes > _CLASSIC_BYTES
    with CheckedFile(path) as file:
        tifffile.imwrite(file, pixels, software=False, extratags=tags, **keywords)
    tiff_tags.fill_in(path, [directories])


def _arrange(stack: Stack) -> tuple[np.ndarray, dict[str, Any]]:
    """The pixels in TIFF's order, and the keywords that record their axes and spacing."""
    axes = "".join(axis for axis in "TZCYXS" if axis in stack.axes + "YX")
    pixels = stack.arranged(axes)
    if pixels is None:
        return stack.true_values(), {"metadata": {}, "ome": False}
    spacing = {axis: step for axis, step in stack.spacing.items() if 0 < step < np.inf}
    if spacing and stack.unit != "deg" and pixels.dtype.name not in ("int64", "uint64"):
        sizes: dict[str, Any] = {f"PhysicalSize{axis}": step for axis, step in spacing.items()}
        sizes |= {f"{name}Unit": stack.unit or "pixel" for name in sizes}
        return pixels, {"metadata": {"axes": axes, **sizes}, "ome": True}
    return pixels, {"metadata": None if axes in ("YX", "YXS") else {"axes": axes}, "ome": False}
