"""Images and volumes."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

import graphtv
from graphtv.cli.job import Job
from graphtv.io import images
from graphtv.io.errors import FileError
from graphtv.io.images import dicom_series
from graphtv.io.images.image import Image, Part

_MOST_FRAMES = 8  # Inputs, evenly spread, that a shared model is fitted to.
_UNLIKE = "the inputs differ in their channels or frames; leave out --same-noise"


def denoise(job: Job, **flags: Any) -> None:
    _denoise(job, graphtv.denoise, True, **flags)


def denoise_nonlocal(job: Job, **flags: Any) -> None:
    _denoise(job, graphtv.denoise_nonlocal, False, **flags)


def _denoise(
    job: Job,
    call: Callable[..., Any],
    is_spaced: bool,
    axes: str | None = None,
    nodata: float | None = None,
    same_noise: bool = False,
    **model: Any,
) -> None:
    noises = iter(_shared_noises(job, axes, nodata)) if same_noise else None

    def solve(part: Part) -> np.ndarray:
        more: dict[str, Any] = {"spacing": part.spacing} if is_spaced else {}
        if noises:
            more["noise"] = next(noises, None)
            if more["noise"] is None:
                raise FileError(job.source, _UNLIKE)
        return job.solve(call, part.values, channel_axis=part.channel_axis, **more, **model)

    transform(job, solve, axes, nodata)


def _shared_noises(job: Job, axes: str | None, nodata: float | None) -> list[Any]:
    """Return a model for each part of a file, such as a microscope's channels."""
    if "sigma" in job.keywords:
        raise ValueError("--same-noise fits the noise, and --sigma gives it; leave one out")
    if "noises" not in job.shared:
        files = []
        for path in job.batch[:: -(-len(job.batch) // _MOST_FRAMES)]:
            with suppress(FileError):  # It is reported in its own turn.
                files.append(images.read(path, axes, nodata).parts())
        files = files or [images.read(job.source, axes, nodata).parts()]
        if len({tuple((p.values.ndim, p.channel_axis) for p in parts) for parts in files}) > 1:
            raise FileError(job.source, _UNLIKE)
        job.shared["noises"] = [
            graphtv.fit_noise([part.values for part in same], channel_axis=same[0].channel_axis)
            for same in zip(*files, strict=True)
        ]
    return job.shared["noises"]


def transform(
    job: Job, solve: Callable[[Part], np.ndarray], axes: str | None, nodata: float | None
) -> None:
    """Write the job's image with each of its parts replaced by what `solve` returns for it."""
    rewrite(job, images.read(job.source, axes, nodata), solve)


def rewrite(job: Job, image: Image, solve: Callable[[Part], np.ndarray]) -> None:
    """As `transform`, once the image has been read."""

    def solve_and_show(part: Part) -> np.ndarray:
        result = solve(part)
        job.show(part.middle(part.values), part.middle(result))
        return result

    images.check_fit(image, job.destination)
    if image.looks_holed:
        warnings.warn("its zeros look like holes; --nodata 0 leaves them out", stacklevel=2)
    if (count := len(dicom_series.members(job.source))) > 1:
        stack = image.stacks[0]
        job.notes.append(f"a series of {count} files, taken as {stack.axes} {stack.pixels.shape}")
    job.bar.parts = image.n_parts
    images.write(image.map(solve_and_show), job.destination)
