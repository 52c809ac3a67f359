"""Images and volumes."""

from collections.abc import Callable

import numpy as np

import graphtv
from graphtv.cli.job import Job
from graphtv.io import images
from graphtv.io.images.image import Part


def denoise(job: Job, axes: str | None = None) -> None:
    def solve(part: Part) -> np.ndarray:
        return job.solve(
            graphtv.denoise, part.values, channel_axis=part.channel_axis, spacing=part.spacing
        )

    transform(job, solve, axes)


def denoise_nonlocal(job: Job, axes: str | None = None) -> None:
    def solve(part: Part) -> np.ndarray:
        return job.solve(graphtv.denoise_nonlocal, part.values, channel_axis=part.channel_axis)

    transform(job, solve, axes)


def transform(job: Job, solve: Callable[[Part], np.ndarray], axes: str | None = None) -> None:
    """Write the job's image with each of its parts replaced by what `solve` returns for it."""

    def solve_and_show(part: Part) -> np.ndarray:
        result = solve(part)
        job.show(part.middle(part.values), part.middle(result))
        return result

    image = images.read(job.source, axes)
    images.check_fit(image, job.destination)
    job.bar.parts = image.n_parts
    images.write(image.map(solve_and_show), job.destination)
