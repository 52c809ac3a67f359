"""TIFF, with ImageJ's and OME's axes and spacing. `tiff_writing` has the way back."""

import logging
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from graphtv import limits
from graphtv.io.errors import FileError
from graphtv.io.images import geotiff, tiff_tags
from graphtv.io.images.image import Image, Stack
from graphtv.io.images.tiff_writing import CREDENTIALS, Layout, Source, misfit, write

__all__ = ["misfit", "read", "write"]

_COLOURS: dict[int, Any] = {
    PHOTOMETRIC.MINISBLACK: "grey",
    PHOTOMETRIC.MINISWHITE: "negative",
    PHOTOMETRIC.MASK: "grey",
    PHOTOMETRIC.PALETTE: "grey",
    PHOTOMETRIC.RGB: "rgb",
    PHOTOMETRIC.SEPARATED: "cmyk",
}
_METRES = {"m": 1, "cm": 1e-2, "mm": 1e-3, "µm": 1e-6, "nm": 1e-9, "Å": 1e-10, "pm": 1e-12}
_MICRONS = ("um", "micron", "microns", "\\u00B5m", "μm")


def read(path: Path, levels_apart: bool = False) -> Image:
    """Read each image at its finest level; or with `levels_apart`, each level as an image."""
    with _strictly(), tifffile.TiffFile(path) as file:
        _check_size(path, [file.pages.first], file.pages.first.size)
        levels = [(n, level) for n, series in enumerate(file.series) for level in series.levels]
        limits.PIXELS.check(sum(math.prod(level.shape) for _, level in levels), path)
        only_masks = all(level.keyframe.is_mask for _, level in levels)
        stacks: list[Stack] = []
        layouts, coarser, masks = [], [], []
        for number, level in levels:
            pages = [level.keyframe] if level.dataoffset is not None else list(level.pages)
            if any(page is None or page.parent is not file for page in pages):
                raise FileError(path, "has planes in other files; export it as a single file")
            _check_size(path, pages, math.prod(level.shape))
            stack, expanded = _stack(path, level)
            stack, layout = _as_declared(stack, file, number), Layout.of(level, expanded)
            own = file.series[number]
            # Nested in a series that tifffile only guessed, a smaller page may be another picture.
            reduced = level.keyframe.is_reduced or (level is not own and own.kind != "generic")
            finer = [k for k, other in enumerate(stacks) if reduced and _is_under(stack, other)]
            if level.keyframe.is_mask and not only_masks:
                masks.append(stack)
            elif finer and not levels_apart:
                coarser.append((finer[-1], stack, layout))
            else:
                spacing, unit = _spacing(file, own.keyframe, number)
                stacks.append(replace(stack, spacing=spacing, unit=unit))
                layouts.append(layout)
        for mask in masks:
            stacks = [s.masked_by(mask) if _covers(mask, s) else s for s in stacks]
        metadata = tiff_tags.read_metadata(file)
        kinds = {"imagej": "ImageJ metadata", "ome": "OME metadata", "geotiff": "georeferencing"}
        peculiar = tuple(name for kind, name in kinds.items() if getattr(file, f"is_{kind}"))
        dropped = ("content credentials",) * (CREDENTIALS in file.pages.first.tags)
    source = Source(layouts, coarser, [stack.pixels for stack in stacks], Source.stamp_of(path))
    peculiar += ("coarser levels",) * bool(coarser)
    return Image(path, "TIFF", tuple(stacks), metadata, source, peculiar, dropped)


def _is_under(level: Stack, finest: Stack) -> bool:
    """Whether `level` can be a smaller copy of `finest`, unlike a slide's label or a preview."""
    if (level.axes, level.pixels.dtype) != (finest.axes, finest.pixels.dtype):
        return False
    for axis, small, large in zip(level.axes, level.pixels.shape, finest.pixels.shape, strict=True):
        if small > large or (small < large and axis not in "ZYX"):
            return False
    (height, width), (rows, columns) = ((s.size("Y"), s.size("X")) for s in (level, finest))
    return abs(height * columns - width * rows) <= rows + columns


def _covers(mask: Stack, stack: Stack) -> bool:
    sizes = zip(mask.axes, mask.pixels.shape, strict=True)
    return all(axis in stack.axes and stack.size(axis) == size for axis, size in sizes)


@contextmanager
def _strictly() -> Iterator[None]:
    """tifffile logs damage and carries on with fewer pages, or zeros; make that an error."""
    records: list[logging.LogRecord] = []
    logger = logging.getLogger("tifffile")

    def divert(record: logging.LogRecord) -> bool:
        records.append(record)
        return False

    logger.addFilter(divert)
    try:
        yield
    finally:
        logger.removeFilter(divert)
    for record in records:
        text = record.getMessage().rpartition("> ")[2]
        if record.levelno >= logging.ERROR:
            raise ValueError(text)
        if "GDAL_NODATA" not in text:  # `geotiff` reads that tag.
            warnings.warn(text, stacklevel=2)


def _check_size(path: Path, pages: list[Any], count: int) -> None:
    limits.PIXELS.check(count, path)
    size = path.stat().st_size
    for page in pages:
        key = page.keyframe
        limits.PIXELS.check(math.prod(key.chunks), path)
        ends = list(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True)))
        if len(ends) < math.prod(key.chunked) or max(ends) > size:
            raise ValueError(f"the page at byte {page.offset:,} is cut short")
        if key.compression == 1 and all(page.databytecounts) and key.size > 8 * size:
            raise ValueError(f"it is too short for shape {key.shape}")


def _stack(path: Path, series: Any) -> tuple[Stack, bool]:
    """The series, and whether its pixels had to be widened from how they are stored."""
    page, file = series.keyframe, series.parent
    photometric = page.photometric if 262 in page.tags else PHOTOMETRIC.MINISBLACK
    if photometric == PHOTOMETRIC.YCBCR and page.compression in (6, 7):
        photometric = PHOTOMETRIC.RGB  # The JPEG decoder converts.
    if photometric not in _COLOURS or not isinstance(page.bitspersample, int):
        name = getattr(photometric, "name", photometric)
        raise FileError(path, f"has an unusual colour coding ({name}); save it as grey or RGB")
    nodata = () if page.is_mask else geotiff.nodata(page)
    page.nodata = nodata[0] if nodata else 0  # tifffile fills absent tiles with it.
    pixels, axes, colour = series.asarray(), series.axes, _COLOURS[photometric]
    if pixels.shape != series.shape:
        raise ValueError(f"its pages do not make up the shape {series.shape}")
    pixels, absent = geotiff.with_lerc_holes(pixels, series)

    # In microscopy a palette is only a way to display intensities.
    indexed = photometric == PHOTOMETRIC.PALETTE and not (file.is_imagej or file.is_ome)
    if indexed:
        if nodata:  # It is an index, and the output has none.
            raise FileError(path, "is a map of classes; restore the measurements behind it")
        palette = page.colormap >> 8 if page.colormap.max() > 255 else page.colormap
        pixels = palette.T.astype(np.uint8)[pixels.astype(np.uint16)]
        axes, colour = axes + "S", "rgb"
    elif page.bitspersample < 8 and photometric != PHOTOMETRIC.PALETTE:
        pixels = np.rint(pixels * (255 / (2**page.bitspersample - 1))).astype(np.uint8)

    extras = list(page.extrasamples)
    kinds = [kind for kind in extras if kind in (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)]
    alpha = page.samplesperpixel - len(extras) + extras.index(kinds[0]) if kinds else None
    if colour == "rgb" and page.samplesperpixel == 4 and not extras:
        alpha = 3
    stack = Stack(
        pixels,
        _axes(axes, pixels.shape, page, colour),
        colour,
        alpha,
        premultiplied=kinds[:1] == [EXTRASAMPLE.ASSOCALPHA],
        nodata=nodata,
        mask=absent,
    )
    if stack.size("S") < {"rgb": 3, "cmyk": 4}.get(colour, 1) or not 0 <= (alpha or 0) < stack.size(
        "S"
    ):
        raise ValueError("it has too few samples a pixel")
    return stack, indexed or page.bitspersample != 8 * pixels.itemsize


def _as_declared(stack: Stack, file: Any, number: int) -> Stack:
    """tifffile stores three or four slices as RGB, then overrules the axes that it was given."""
    notes = file.shaped_metadata or ()
    axes = str(notes[number].get("axes", "")) if number < len(notes) else ""
    if stack.colour != "rgb" or len(axes) != stack.pixels.ndim or not set(axes) <= set("TCZYX"):
        return stack
    if axes.endswith("C") or len(set(axes)) < len(axes) or "X" not in axes:
        return stack
    return replace(stack, axes=axes, colour="grey", alpha=None)


def _axes(axes: str, shape: tuple[int, ...], page: Any, colour: str) -> str:
    """Our letters for tifffile's. Unlabelled grey pages are a volume, unless a document's."""
    if "X" not in axes or (page.samplesperpixel > 1 and "S" not in axes):
        # tifffile's own files may give a shape with no axes, or other letters for the page's.
        own = page.axes if shape[-page.ndim :] == page.shape else "X"
        axes = axes[: len(axes) - len(own)] + own
    last = max(axes.rfind("I"), axes.rfind("Q"))
    document = page.is_multipage or 297 in page.tags  # The latter numbers the pages.
    if last >= 0 and "Z" not in axes and colour in ("grey", "negative") and not document:
        axes = f"{axes[:last]}Z{axes[last + 1 :]}"
    return "".join(axis if axis in "CZYXS" else "T" for axis in axes)


def _spacing(file: Any, page: Any, number: int) -> tuple[dict[str, float], str | None]:
    """Steps along the axes for which the file gives one, in micrometres if it names a unit."""
    steps: dict[str, tuple[Any, Any]] = {}
    if file.is_ome:
        found = ElementTree.fromstring(file.ome_metadata).findall(".//{*}Pixels")
        sizes = found[number].attrib if number < len(found) else {}
        steps = {
            axis: (sizes[f"PhysicalSize{axis}"], sizes.get(f"PhysicalSize{axis}Unit", "µm"))
            for axis in "ZYX"
            if f"PhysicalSize{axis}" in sizes
        }
    elif file.is_imagej and {"unit", "spacing"} & set(notes := file.imagej_metadata or {}):
        x, y = (1 / density if density else 1 for density in page.resolution)
        steps = {
            axis: (step, notes.get(f"{axis.lower()}unit", notes.get("unit")))
            for axis, step in (("Z", notes.get("spacing", 1)), ("Y", y), ("X", x))
        }
    metres = [_METRES.get("µm" if unit in _MICRONS else unit) for _, unit in steps.values()]
    known = bool(steps) and all(metres)
    spacing = {
        axis: abs(float(step)) * (size / 1e-6 if known and size else 1)
        for (axis, (step, _)), size in zip(steps.items(), metres, strict=True)
    }
    return spacing, "µm" if known else None
