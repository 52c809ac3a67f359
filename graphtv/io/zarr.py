"""Zarr stores: which arrays are images, what their axes mean, and a copy without their values."""

import base64
import math
import os
import re
import shutil
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from graphtv import extras, limits
from graphtv.io.errors import FileError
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
    nodata: Any  # A number, or None.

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


def read(path: Path, axes: str | None = None) -> list[Volume]:
    """Find the store's array, the levels of its OME pyramid, or a group's only image."""
    if not path.exists():
        raise FileError(path, "does not exist; check the path")
    if not _is_store(path):
        raise FileError(
            path, "is not a Zarr store; name the folder that holds zarr.json or .zarray"
        )
    try:
        root = zarr.open(path.absolute(), mode="r")
        found = [("", root, None, None)] if isinstance(root, zarr.Array) else _in_group(root)
    except Exception as error:
        cause = str(error)[:200] or type(error).__name__
        raise FileError(path, f"cannot be read as Zarr ({cause}); export it again") from error
    if not found:
        raise FileError(
            path, "is a group without one clear image; copy the array to a store of its own"
        )
    return [_volume(path, axes, *each) for each in found]


def _is_store(path: Path) -> bool:
    return any((path / name).is_file() for name in _METADATA)


def _in_group(group: Any) -> list[tuple[str, Any, Any, Any]]:
    """List each image's path, its array, and any names and steps of its axes."""
    if pyramids := group.attrs.get("ome", group.attrs).get("multiscales"):
        names = [a if isinstance(a, str) else a["name"] for a in pyramids[0].get("axes", "tczyx")]
        levels = [(group[level["path"]], _scale(level)) for level in pyramids[0]["datasets"]]
        return [(array.path, array, names[-array.ndim :], scale) for array, scale in levels]
    members = group.members(max_depth=None)
    images = [(n, a, None, None) for n, a in members if isinstance(a, zarr.Array) and a.ndim > 1]
    return images if len(images) == 1 else []


def _scale(level: Any) -> list[float] | None:
    scales = (t["scale"] for t in level.get("coordinateTransformations", ()) if "scale" in t)
    return next(([float(step) for step in scale] for scale in scales), None)


def _volume(path: Path, axes: str | None, name: str, array: Any, names: Any, steps: Any) -> Volume:
    if array.dtype.kind not in "buif" or not array.ndim or not array.size:
        what = f"{array.dtype} of shape {array.shape}"
        raise FileError(path, f"holds {what}; save an array of real numbers")
    by_xarray = array.attrs.get("_ARRAY_DIMENSIONS")
    letters = _letters(
        array.shape, names or by_xarray or getattr(array.metadata, "dimension_names", None)
    )
    if axes is not None:
        letters = fitting_axes(path, array.shape, letters, axes)
    sizes = zip(letters, steps or (), strict=False)
    spacing = [step for axis, step in sizes if axis in SPACE]
    volume = Volume(
        name,
        array,
        letters,
        relative_spacing(spacing) if len(steps or ()) == array.ndim else None,
        _nodata(array),
    )
    # A store is never read whole, but a chunk is, and each chunk and frame takes a task.
    limits.PIXELS.check(math.prod(array.shards or array.chunks), f"{path}, in one chunk")
    chunks = math.prod(-(-n // side) for n, side in zip(array.shape, volume.chunks, strict=True))
    limits.NODES.check(max(chunks, volume.n_frames), f"{path}, with a node for each chunk or frame")
    return volume


def _nodata(array: Any) -> Any:
    """Return the value that marks cells without data, by the conventions of CF and xarray."""
    marker = array.attrs.get("_FillValue", array.attrs.get("missing_value"))
    if marker is None and "_ARRAY_DIMENSIONS" in array.attrs:  # Format 2.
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


def blank_copy(source: Path, volumes: list[Volume], destination: Path) -> list[Any]:
    """Copy everything but the chunks of `volumes`, and open their arrays for writing."""
    emptied = {source / volume.name for volume in volumes}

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
    return [zarr.open_array(destination / volume.name, mode="r+") for volume in volumes]


def tidy(array: Any) -> None:
    """Remove the half-written chunks that a lost worker leaves under temporary names."""
    for stray in array.store.root.rglob("*.partial"):
        stray.unlink()


def _is_chunk(name: str) -> bool:
    return all(part.isdecimal() or part == "c" for part in name.split("."))
