"""A Zarr array's values as a Dask array, and new values back in its type."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from graphtv import extras
from graphtv.io import zarr
from graphtv.io.errors import FileError
from graphtv.io.images import holes, pyramid
from graphtv.io.images.image import quantise

da = extras.require("dask.array", "dask")


class _Reader:
    """An array whose damaged chunks are reported as such."""

    def __init__(self, path: Path, array: Any) -> None:
        self._path, self._array = path, array
        self.shape, self.dtype, self.ndim = array.shape, array.dtype, array.ndim
        self.meta = np.empty((0,) * self.ndim, self.dtype)

    def __getitem__(self, box: tuple[slice, ...]) -> np.ndarray:
        # Zarr takes an absent chunk for an empty one, so a worker that cannot see the store would
        # read it as all zeros.
        if not self._array.store.root.exists():
            raise FileError(self._path, "is not on a disk that all workers share; move it to one")
        try:
            return self._array[box]
        except MemoryError:
            raise
        except Exception as error:
            corner = tuple(getattr(side, "start", side) or 0 for side in box)
            problem = f"has a damaged chunk from {corner} on ({str(error)[:200]}); copy it again"
            raise FileError(self._path, problem) from error


def lazy(path: Path, volume: zarr.Volume) -> Any:
    reader = _Reader(path, volume.array)
    return da.from_array(reader, volume.chunks, name=False, meta=reader.meta)


def values(stored: Any, volume: zarr.Volume) -> Any:
    """Return floats, with NaN where there is no data."""
    exact = np.result_type(stored.dtype, np.float32)
    return da.map_blocks(partial(_values, nodata=volume.nodata), stored, dtype=exact)


def _values(stored: np.ndarray, nodata: tuple[float, ...]) -> np.ndarray:
    found = stored.astype(np.result_type(stored.dtype, np.float32))
    found[holes.marked(stored, nodata)] = np.nan
    return found


def merged(stored: Any, result: Any, volume: zarr.Volume) -> Any:
    """Return `result` in the stored type. Cells with no data stay so, and the others stay valid."""
    return da.map_blocks(partial(_merged, nodata=volume.nodata), stored, result, dtype=stored.dtype)


def _merged(stored: np.ndarray, result: np.ndarray, nodata: tuple[float, ...]) -> np.ndarray:
    kept = (result == stored) | np.isnan(result) | holes.marked(stored, nodata)
    new = holes.stepped_off(quantise(result, stored.dtype), result, stored, nodata)
    return np.where(kept, stored, new)


def rebuild_levels(store: Path, volume: zarr.Volume) -> None:
    """Fill each coarser level of a copied store with the means of the smallest one above it."""
    done = [zarr.writable(store, volume)]
    for level in volume.coarser:
        target = zarr.writable(store, level)
        finer = next(a for a in done[::-1] if np.greater_equal(a.shape, target.shape).all())
        chunks = da.core.normalize_chunks(level.chunks, target.shape)
        block = partial(_means, finer, target.shape, target.dtype, volume.nodata)
        means = da.map_blocks(block, chunks=chunks, meta=np.empty((0,) * target.ndim, target.dtype))
        da.store(means, target, lock=False)
        zarr.tidy(target)
        done.append(target)


def _means(
    finer: Any, shape: tuple[int, ...], dtype: Any, nodata: tuple[float, ...], block_info: Any
) -> np.ndarray:
    box, firsts = [], []
    for fine, coarse, (low, high) in zip(
        finer.shape, shape, block_info[None]["array-location"], strict=True
    ):
        edges = np.append(pyramid.starts(fine, coarse), fine)[low : high + 1]
        box.append(slice(int(edges[0]), int(edges[-1])))
        firsts.append(edges[:-1] - edges[0])
    stored = finer[tuple(box)]
    exact = pyramid.means(_values(stored, nodata), firsts)
    # Where a whole block is absent, its first cell says so in the store's own way.
    corners = stored[np.ix_(*firsts)].astype(dtype)
    new = holes.stepped_off(quantise(exact, np.dtype(dtype)), exact, corners, nodata)
    return np.where(np.isnan(exact), corners, new)
