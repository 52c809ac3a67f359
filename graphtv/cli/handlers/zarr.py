"""Zarr stores, of any size."""

from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import graphtv
from graphtv import extras
from graphtv.cli.job import Job
from graphtv.io import atomic, chunks, zarr
from graphtv.io.images.axes import SPACE
from graphtv.io.images.image import Part
from graphtv.kernels import threads
from graphtv.tasks.inverse.psf import in_units

dask, da = (extras.require(module, "dask") for module in ("dask", "dask.array"))

_SHOWN = 1024  # The longest side of what --plot draws.


def denoise(job: Job, **flags: Any) -> None:
    _rewrite(job, graphtv.denoise, **flags)


def denoise_nonlocal(job: Job, **flags: Any) -> None:
    def call(values: Any, spacing: Any, **keywords: Any) -> Any:
        return graphtv.denoise_nonlocal(values, **keywords)

    _rewrite(job, call, **flags)


def deblur(job: Job, psf: str | Path, **flags: Any) -> None:
    if isinstance(psf, Path):
        raise ValueError("for a Zarr store, name the blur, as --psf gaussian:3,1,1")

    def call(values: Any, spacing: Any, **keywords: Any) -> Any:
        return graphtv.deblur(values, in_units(psf, spacing), spacing=spacing, **keywords)

    _rewrite(job, call, **flags)


def _rewrite(
    job: Job,
    call: Callable[..., Any],
    axes: str | None = None,
    nodata: float | None = None,
    scheduler: str | None = None,
    **model: Any,
) -> None:
    from graphtv.tasks.large import folders  # It needs the extra.

    volumes = zarr.read(job.source, axes, nodata)
    zarr.check_destination(job.source, job.destination)
    job.bar.parts = sum(volume.n_frames for volume in volumes)
    with atomic.folder_beside(job.destination) as folder:
        scratch, new = folders.parent() or str(folder), folder / "new"
        if not folders.is_url(scratch):
            zarr.check_room(job.source, volumes, Path(scratch).absolute())
        with _workers(scheduler), dask.config.set({"graphtv.scratch": scratch}):
            zarr.blank_copy(job.source, volumes, new)
            for volume in volumes:
                stored, target = chunks.lazy(job.source, volume), zarr.writable(new, volume)
                for frame in volume.frames():
                    restored = _restored(job, partial(call, **model), volume, stored[frame])
                    da.store(restored, target, regions=frame, lock=False)
                zarr.tidy(target)
                chunks.rebuild_levels(new, volume)
        atomic.replace_folder(new, job.destination)


@contextmanager
def _workers(address: str | None) -> Iterator[None]:
    """Send Dask's tasks to a cluster, or to threads that have all stopped when the block ends."""
    if address is None:
        pool = futures.ThreadPoolExecutor(threads.available())
        with pool, dask.config.set(scheduler=pool):
            yield
        return
    try:
        client = extras.require("distributed", "dask").Client(address)
    except (OSError, ValueError) as error:
        raise OSError(f"no scheduler answers at {address} ({error}); check --scheduler") from error
    with client:
        yield


def _restored(job: Job, call: Callable[..., Any], volume: zarr.Volume, stored: Any) -> Any:
    """Return a frame's new values, in its stored type. Those marked as no data stay."""
    frame = tuple(slice(None) if axis in SPACE + "S" else 0 for axis in volume.axes)
    values, axis = chunks.values(stored[frame], volume), volume.channel_axis
    result = job.solve(call, values, channel_axis=axis, spacing=volume.spacing)
    if job.plotting and job.views is None:
        job.show(*dask.compute(_middle(values, axis), _middle(result, axis)))
    result = result[tuple(None if side == 0 else side for side in frame)]
    return chunks.merged(stored, result, volume)


def _middle(values: Any, channel_axis: int | None) -> Any:
    """Return the centre of the central slice, with any colours last."""
    values = values if channel_axis is None else da.moveaxis(values, channel_axis, -1)
    view = Part(values, None if channel_axis is None else -1, None).middle(values)
    starts = (max(size - _SHOWN, 0) // 2 for size in view.shape)
    return view[tuple(slice(start, start + _SHOWN) for start in starts)]
