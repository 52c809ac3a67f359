"""Images and volumes."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import graphtv
from graphtv.cli.job import Job
from graphtv.io import images
from graphtv.io.images import dicom_series
from graphtv.io.images.image import Image, Part


def denoise(job: Job, axes: str | None = None, nodata: float | None = None, **model: Any) -> None:
    def solve(part: Part) -> np.ndarray:
        return job.solve(
            graphtv.denoise,
            part.values,
            channel_axis=part.channel_axis,
            spacing=part.spacing,
            **model,
        )

    transform(job, solve, axes, nodata)


def denoise_nonlocal(job: Job, axes: str | None = None, nodata: float | None = None) -> None:
    def solve(part: Part) -> np.ndarray:
        return job.solve(graphtv.denoise_nonlocal, part.values, channel_axis=part.channel_axis)

    transform(job, solve, axes, nodata)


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
