"""Between a Dask array and a store, in the array's own chunks."""

from dataclasses import dataclass
from typing import Any

import dask
import dask.array as da
import numpy as np

from graphtv import checks
from graphtv.checks import Array
from graphtv.tasks.large.data import Input
from graphtv.tasks.large.folders import Folder
from graphtv.tasks.large.store import Store
from graphtv.tasks.tiles.tiling import Box, Index, Tiling, extent


@dataclass(frozen=True)
class Axes:
    """Which axes of a user's array are those of a store."""

    grid: tuple[int, ...]  # Those of length 1 are left out.
    channel: int | None

    def select(self, items: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(items[axis] for axis in self.grid)

    def inward(self, chunk: Array) -> Array:
        """Return a chunk as (channels, *grid)."""
        fields = chunk[None] if self.channel is None else np.moveaxis(chunk, self.channel, 0)
        return fields.reshape(len(fields), *self.select(chunk.shape))

    def outward(self, store: Input, box: Box) -> Array:
        """Read the chunk at a box of the user's array."""
        fields, shape = store.read(self.select(box)), extent(box)
        if self.channel is None:
            return fields.reshape(shape)
        fields = fields[box[self.channel]]
        cells = shape[: self.channel] + shape[self.channel + 1 :]
        return np.moveaxis(fields.reshape(len(fields), *cells), 0, self.channel)


def stage(array: da.Array, axes: Axes, folder: Folder, name: str) -> tuple[Input, list[Any]]:
    """Return where `array` will lie on disk, and the tasks that check it and put it there."""
    real = checks.real(np.zeros(0, array.dtype), name).dtype
    masked = np.ma.isMaskedArray(da.utils.meta_from_array(array))
    kept = real if masked or array.dtype == object else array.dtype
    chunks, tiling = Tiling.of_chunks(array.chunks), Tiling.of_chunks(axes.select(array.chunks))
    counts = (1,) if axes.channel is None else array.chunks[axes.channel]
    stores = [Store(folder, f"{name}{k}", tiling, count, kept) for k, count in enumerate(counts)]
    tasks = []
    for index, chunk in zip(chunks, array.to_delayed().ravel(), strict=True):
        if all(extent(box := chunks.box(index))):
            store = stores[0 if axes.channel is None else index[axes.channel]]
            writer = _Writer(store, axes.select(index), axes, name, box)
            tasks.append(dask.delayed(writer.write, pure=False)(chunk))
    return Input(tuple(store for store in stores if store.count), real), tasks


@dataclass(frozen=True)
class _Writer:
    store: Store
    index: Index
    axes: Axes
    name: str
    box: Box

    def write(self, chunk: Any) -> None:
        name = f"{self.name}[{', '.join(f'{side.start}:{side.stop}' for side in self.box)}]"
        if np.shape(chunk) != extent(self.box):
            raise ValueError(f"{name} came out with shape {np.shape(chunk)}; correct its chunks")
        values = checks.real(chunk, name, missing=self.name == "signal")
        if self.name != "signal":
            checks.refuse(values < 0, values, name, "it must be zero or more")
        if np.ma.is_masked(chunk) and self.store.dtype.kind != "f":
            raise TypeError(f"{name} is masked, unlike the array's meta; convert it to floats")
        fields = values if self.store.dtype.kind == "f" else np.asarray(chunk)
        self.store.write(self.index, self.axes.inward(fields))
