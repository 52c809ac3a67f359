"""Zarr stores: which arrays are images, what their axes mean, and a copy without their values."""

import base64
import math
import os
import re
import shutil
import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from graphtv import extras, limits
from graphtv.io import ome
from graphtv.io.errors import FileError
from graphtv.io.images import holes
from graphtv.io.images.axes import SPACE, default_axes, fitting_axes, relative_spacing

zarr = extras.require("zarr", "dask")

_METADATA = ("zarr.json", ".zarray", ".zgroup", ".zattrs")
_NOT_SPACE = {"t": "T", "time": "T", "c": "C", "channel": "C", "channels": "C", "band": "C"}
_LEAST_TASK = 1 << 20  # Values: smaller chunks are read and written several at a time.


@dataclass(frozen=True)
class Volume:
    """An array to restore. Its `axes` are lettered as those of an image's `Stack`."""

    name: str  # Its path in the store.
    array: Any
    axes: str
    spacing: tuple[float, ...] | None  # Of the axes of space, relative to the finest.
    nodata: tuple[float, ...]  # Stored values that mark a cell without data.
    coarser: tuple["Volume", ...] = ()  # The further levels of its pyramid.

    @property
    def levels(self) -> tuple["Volume", ...]:
        return (self, *self.coarser)

    @property
    def chunks(self) -> tuple[int, ...]:
        """The sides of a task's part: whole chunks or shards, so no two tasks write one file."""
        shape, sides = self.array.shape, list(self.array.shards or self.array.chunks)
        space = [k for k, axis in enumerate(self.axes) if axis in SPACE]
        while short := [k for k in space if sides[k] < shape[k]]:
            if math.prod(map(min, sides, shape)) >= _LEAST_TASK:
                break
            sides[min(short, key=sides.__getitem__)] *= 2
        return tuple(sides)

    @property
    def channel_axis(self) -> int | None:
        """Where a frame has its colours."""
        kept = [axis for axis in self.axes if axis in SPACE + "S"]
        return kept.index("S") if "S" in kept else None

    @property
    def _counts(self) -> list[int]:
        sides = zip(self.axes, self.array.shape, strict=True)
        return [1 if axis in SPACE + "S" else size for axis, size in sides]

    @property
    def n_frames(self) -> int:
        return math.prod(self._counts)

    def frames(self) -> Iterator[tuple[slice, ...]]:
        """Index each image or volume that is restored on its own."""
        together = [axis in SPACE + "S" for axis in self.axes]
        for place in np.ndindex(*self._counts):
            pairs = zip(together, place, strict=True)
            yield tuple(slice(None) if whole else slice(k, k + 1) for whole, k in pairs)


def read(path: Path, axes: str | None = None, nodata: float | None = None) -> list[Volume]:
    """Find the store's array, its OME images, or a group's only image."""
    if not path.exists():
        raise FileError(path, "does not exist; check the path")
    if not _is_store(path):
        raise FileError(
            path, "is not a Zarr store; name the folder that holds zarr.json or .zarray"
        )
    try:
        root = zarr.open(path.absolute(), mode="r")
        is_array = isinstance(root, zarr.Array)
        pyramids = [] if is_array else list(ome.pyramids(root))
        plain = [root] if is_array else [] if pyramids else _images(root)
    except Exception as error:
        cause = str(error)[:200] or type(error).__name__
        raise FileError(path, f"cannot be read as Zarr ({cause}); export it again") from error
    if not pyramids and len(plain) != 1:
        raise FileError(
            path, "is a group without one clear image; copy the array to a store of its own"
        )
    volumes = [_volume(path, array, axes, nodata) for array in plain]
    for pyramid in pyramids:
        finest, *coarser = (_volume(path, array, axes, nodata, pyramid) for array in pyramid.levels)
        for level in coarser:
            sides = zip(level.array.shape, finest.array.shape, strict=False)
            if level.array.ndim != finest.array.ndim or any(small > n for small, n in sides):
                raise FileError(
                    path, f"has a level, {level.name}, unlike its first; export it again"
                )
        volumes.append(replace(finest, coarser=tuple(coarser)))
    return volumes


def _is_store(path: Path) -> bool:
    return any((path / name).is_file() for name in _METADATA)


def _images(group: Any) -> list[Any]:
    members = group.members(max_depth=None)
    return [array for _, array in members if isinstance(array, zarr.Array) and array.ndim > 1]


def _volume(
    path: Path, array: Any, axes: str | None, nodata: float | None, pyramid: Any = None
) -> Volume:
    if array.dtype.kind not in "buif" or not array.ndim or not array.size:
        what = f"{array.dtype} of shape {array.shape}"
        raise FileError(path, f"holds {what}; save an array of real numbers")
    names = pyramid.names if pyramid else array.attrs.get("_ARRAY_DIMENSIONS")
    letters = _letters(array.shape, names or getattr(array.metadata, "dimension_names", None))
    if axes is not None:
        letters = fitting_axes(path, array.shape, letters, axes)
    markers = [holes.marker(value, array.dtype) for value in (_nodata(array, pyramid), nodata)]
    if nodata is not None and markers[-1] is None:
        raise FileError(path, f"holds {array.dtype}, which is never {nodata:g}; check --nodata")
    spacing = pyramid and _spacing(array.shape, letters, pyramid.steps)
    volume = Volume(array.path, array, letters, spacing, tuple(m for m in markers if m is not None))
    # A store is never read whole, but a chunk is, and each chunk and frame takes a task.
    limits.PIXELS.check(math.prod(array.shards or array.chunks), f"{path}, in one chunk")
    chunks = math.prod(-(-n // side) for n, side in zip(array.shape, volume.chunks, strict=True))
    limits.NODES.check(max(chunks, volume.n_frames), f"{path}, with a node for each chunk or frame")
    return volume


def _spacing(shape: tuple[int, ...], axes: str, steps: list[float]) -> tuple[float, ...] | None:
    """The step of an axis of one cell means nothing, and must not pass for the finest."""
    space = [(n, step) for n, axis, step in zip(shape, axes, steps, strict=False) if axis in SPACE]
    finest = min((step for n, step in space if n > 1), default=1.0)
    return relative_spacing([step if n > 1 else finest for n, step in space])


def _nodata(array: Any, pyramid: Any) -> Any:
    """Return the value that marks cells without data, by the conventions of CF and xarray.

    OME's writers may name axes as xarray does, but their fill value is only a dark cell.
    """
    marker = array.attrs.get("_FillValue", array.attrs.get("missing_value"))
    if marker is None and not pyramid and "_ARRAY_DIMENSIONS" in array.attrs:  # Format 2.
        marker = array.metadata.fill_value
    if isinstance(marker, str) and re.fullmatch(r"[A-Za-z0-9+/]{11}=", marker):  # Format 3.
        [marker] = struct.unpack("<d", base64.b64decode(marker))
    return marker if isinstance(marker, int | float | np.number) else None


def _letters(shape: tuple[int, ...], names: Any) -> str:
    """Take named axes of time and channels apart, and the last three others for space."""
    if not isinstance(names, list | tuple) or len(names) != len(shape):
        return default_axes(shape)
    known = [_NOT_SPACE.get(str(name).lower()) for name in names]
    if all(known):
        return default_axes(shape)
    pairs = [
        (n, str(name).lower()) for n, name, k in zip(shape, names, known, strict=True) if not k
    ]
    others = default_axes(tuple(n for n, _ in pairs))
    if pairs[-1][1] in ("x", "y", "z"):  # It is space, however short.
        others = ("T" * len(pairs) + SPACE)[-len(pairs) :]
    rest = iter(others)
    return "".join(letter or next(rest) for letter in known)


def check_destination(source: Path, destination: Path) -> None:
    """Refuse to replace what is not a store, or to write within or around the input."""
    if destination.suffix.lower() != ".zarr":
        raise FileError(destination, "a Zarr store is written only as one; end the name in .zarr")
    old, new = source.resolve(), destination.resolve()
    if old != new and (old.is_relative_to(new) or new.is_relative_to(old)):
        raise FileError(destination, f"and its input {source} lie one inside the other; change -o")
    if new.exists() and not _is_store(new) and (not new.is_dir() or any(new.iterdir())):
        raise FileError(destination, "exists and is not a Zarr store; remove it or change -o")


def check_room(source: Path, volumes: list[Volume], scratch: Path) -> None:
    """Refuse a store of which one frame, as float32, is more than the scratch disk can take."""
    least = 4 * max(math.prod(volume.array.shape) // volume.n_frames for volume in volumes)
    folder = next(place for place in (scratch, *scratch.parents) if place.exists())
    if least > (free := shutil.disk_usage(folder).free):
        raise FileError(
            source,
            f"needs over {least / 1e9:,.1f} GB for scratch files, with {free / 1e9:,.1f} GB free; "
            "set DASK_TEMPORARY_DIRECTORY to a folder on a larger disk",
        )


def blank_copy(source: Path, volumes: list[Volume], destination: Path) -> None:
    """Copy everything but the chunks of `volumes` and of their levels."""
    emptied = {source / level.name for volume in volumes for level in volume.levels}

    def fail(error: OSError) -> None:
        raise error

    for place, folders, files in os.walk(source, onerror=fail, followlinks=True):
        if Path(place) in emptied:
            folders[:] = [name for name in folders if not _is_chunk(name)]
            files = [name for name in files if not _is_chunk(name)]
        copy = destination / Path(place).relative_to(source)
        copy.mkdir()
        for name in files:
            shutil.copyfile(Path(place, name), copy / name)


def writable(store: Path, volume: Volume) -> Any:
    """Open the array that stands for `volume` in a copy."""
    return zarr.open_array(store / volume.name, mode="r+")


def tidy(array: Any) -> None:
    """Remove the half-written chunks that a lost worker leaves under temporary names."""
    for stray in array.store.root.rglob("*.partial"):
        stray.unlink()


def _is_chunk(name: str) -> bool:
    return all(part.isdecimal() or part == "c" for part in name.split("."))
