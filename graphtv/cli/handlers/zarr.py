"""Zarr stores, of any size."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

import graphtv
from graphtv import extras
from graphtv.cli.job import Job
from graphtv.io import atomic, zarr
from graphtv.io.errors import FileError
from graphtv.io.images.axes import SPACE
from graphtv.io.images.image import Part, quantise
from graphtv.kernels import threads

dask, da = (extras.require(module, "dask") for module in ("dask", "dask.array"))

_SHOWN = 1024  # The longest side of what --plot draws.


def denoise(job: Job, axes: str | None = None, scheduler: str | None = None) -> None:
    volumes = zarr.read(job.source, axes)
    zarr.check_destination(job.source, job.destination)
    job.bar.parts = sum(volume.n_frames for volume in volumes)
    with atomic.folder_beside(job.destination) as folder:
        scratch = dask.config.get("temporary-directory", None) or str(folder)
        zarr.check_room(job.source, volumes, Path(scratch).absolute())
        with _workers(scheduler), dask.config.set({"temporary-directory": scratch}):
            targets = zarr.blank_copy(job.source, volumes, folder / "new")
            for volume, target in zip(volumes, targets, strict=True):
                reader = _Reader(job.source, volume.array)
                stored = da.from_array(reader, volume.chunks, name=False, meta=reader.meta)
                for frame in volume.frames():
                    restored = _restored(job, volume, stored[frame])
                    da.store(restored, target, regions=frame, lock=False)
                zarr.tidy(target)
        atomic.replace_folder(folder / "new", job.destination)


@contextmanager
def _workers(address: str | None) -> Iterator[None]:
    """Send Dask's tasks to a cluster, or to threads that have all stopped when the block ends."""
    if address is None:
        with ThreadPoolExecutor(threads.available()) as pool, dask.config.set(scheduler=pool):
            yield
        return
    try:
        client = extras.require("distributed", "dask").Client(address)
    except (OSError, ValueError) as error:
        raise OSError(f"no scheduler answers at {address} ({error}); check --scheduler") from error
    with client:
        yield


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


def _restored(job: Job, volume: zarr.Volume, stored: Any) -> Any:
    """Return a frame's new values, in its stored type. Those marked as no data stay."""
    frame = tuple(slice(None) if axis in SPACE + "S" else 0 for axis in volume.axes)
    values = stored.astype(np.result_type(stored.dtype, np.float32))[frame]
    if volume.nodata is not None:
        values = da.where(stored[frame] == volume.nodata, np.nan, values)
    axis = volume.channel_axis
    result = job.solve(graphtv.denoise, values, channel_axis=axis, spacing=volume.spacing)
    if job.plotting and job.views is None:
        job.show(*dask.compute(_middle(values, axis), _middle(result, axis)))
    result = result[tuple(None if side == 0 else side for side in frame)]
    return da.map_blocks(_merged, stored, result, volume.nodata, dtype=stored.dtype)


def _merged(stored: np.ndarray, result: np.ndarray, nodata: float | None) -> np.ndarray:
    kept = (result == stored) | np.isnan(result)
    if nodata is not None:
        kept |= np.isnan(stored) if np.isnan(nodata) else stored == nodata
    return np.where(kept, stored, quantise(result, stored.dtype))


def _middle(values: Any, channel_axis: int | None) -> Any:
    """Return the centre of the central slice, with any colours last."""
    values = values if channel_axis is None else da.moveaxis(values, channel_axis, -1)
    view = Part(values, None if channel_axis is None else -1, None).middle(values)
    starts = (max(size - _SHOWN, 0) // 2 for size in view.shape)
    return view[tuple(slice(start, start + _SHOWN) for start in starts)]
