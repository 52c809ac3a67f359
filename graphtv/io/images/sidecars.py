"""The files in which a GIS keeps a raster's place, mask, overviews and statistics."""

import re
import shutil
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from graphtv.io.errors import FileError, reading

if TYPE_CHECKING:
    from graphtv.io.images.image import Image

_AFTER_NAME = (".aux.xml", ".msk", ".ovr", ".msk.ovr", ".xml")
_AFTER_STEM = (".wld", ".prj", ".tab", ".rpb", ".imd", "_rpc.txt")
_STATISTICS = re.compile(
    rb'[ \t]*<(Item name|MDI key)="STATISTICS_[^>]*>[^<]*</\w+>\s*?\n?'
    rb"|[ \t]*<Histograms>.*?</Histograms>\s*?\n?",
    re.DOTALL,
)
_NODATA = re.compile(rb"<NoDataValue[^>]*>([^<]*)<")


def without_statistics(xml: bytes) -> bytes:
    """Drop what GDAL's XML says of the old values. A GIS computes it again."""
    return _STATISTICS.sub(b"", xml)


def _names(path: Path) -> dict[str, Path]:
    """The name that each kind of side-car would have."""
    kind = path.suffix.lower()
    by_stem = {end: end for end in _AFTER_STEM}
    by_stem |= {"world": f".{kind[1:2]}{kind[-1:]}w", "long world": f"{kind}w"}
    names = {end: path.with_name(path.name + end) for end in _AFTER_NAME}
    return names | {key: path.with_name(path.stem + end) for key, end in by_stem.items()}


def found(path: Path) -> dict[str, Path]:
    """The side-cars that exist, by kind, with their endings in either case."""
    existing = {}
    for kind, name in _names(path).items():
        stem = len(path.name if kind in _AFTER_NAME else path.stem)
        shouted = name.with_name(name.name[:stem] + name.name[stem:].upper())
        for spelling in (shouted, name):
            try:
                if spelling.is_file():
                    existing[kind] = spelling
            except OSError:  # The name is too long to exist.
                continue
    return existing


def applied(image: "Image") -> "Image":
    """Honour a mask and a no-data value that lie beside the file."""
    from graphtv.io.images import holes

    cars, first = found(image.path), image.stacks[0]
    if ".aux.xml" in cars:
        with reading(cars[".aux.xml"], "XML"):
            texts = set(_NODATA.findall(cars[".aux.xml"].read_bytes()))
        values = (holes.marker(text.decode("latin-1"), first.pixels.dtype) for text in texts)
        first = replace(first, nodata=(*first.nodata, *(v for v in values if v is not None)))
    if ".msk" in cars:
        mask = _tiff(cars[".msk"]).stacks[0]
        try:
            first = first.masked_by(mask)
        except ValueError as error:
            raise FileError(cars[".msk"], f"does not fit {image.path}; remove it") from error
    return replace(image, stacks=(first, *image.stacks[1:]))


def beside(image: "Image", path: Path) -> Iterator[tuple[Path, Callable[[Path], object]]]:
    """Yield each further file to write with `path`, and a function that writes it somewhere."""
    names = _names(path)
    for kind, car in found(image.path).items():
        if kind == ".ovr":
            yield names[kind], partial(_overviews, car, image)
        elif kind == ".aux.xml":
            xml = without_statistics(car.read_bytes())
            yield names[kind], partial(Path.write_bytes, data=xml)
        elif not (names[kind].exists() and names[kind].samefile(car)):
            yield names[kind], partial(shutil.copyfile, car)


def outdated(image: "Image", path: Path) -> list[Path]:
    """What describes the pixels of an earlier file at `path`, and would be taken for the new."""
    own = found(image.path)
    earlier = found(path) if path.exists() else {}
    return [car for kind, car in earlier.items() if kind in _AFTER_NAME[:4] and kind not in own]


def _tiff(path: Path) -> "Image":
    from graphtv.io.images import tiff

    with reading(path, "TIFF"):
        return tiff.read(path, levels_apart=True)


def _overviews(source: Path, image: "Image", path: Path) -> None:
    from graphtv.io.images import pyramid, tiff

    levels, finest = _tiff(source), image.stacks[0]
    stacks = []
    for level in levels.stacks:
        if sorted(level.axes) != sorted(finest.axes) or level.size("S") != finest.size("S"):
            raise FileError(source, f"does not fit {image.path}; remove it")
        stacks.append(pyramid.rebuilt(level, finest.transposed(level.axes)))
    tiff.write(replace(levels, stacks=tuple(stacks)), path)
