"""Images and volumes."""

from collections.abc import Callable
from typing import Any

import numpy as np

import graphtv
from graphtv.cli.job import Job
from graphtv.io import images
from graphtv.io.images.image import Image, Part


def denoise(job: Job, axes: str | None = None, **model: Any) -> None:
    def solve(part: Part) -> np.ndarray:
        return job.solve(
            graphtv.denoise,
            part.values,
            channel_axis=part.channel_axis,
            spacing=part.spacing,
            **model,
        )

    transform(job, solve, axes)


def denoise_nonlocal(job: Job, axes: str | None = None) -> None:
    def solve(part: Part) -> np.ndarray:
        return job.solve(graphtv.denoise_nonlocal, part.values, channel_axis=part.channel_axis)

    transform(job, solve, axes)


def transform(job: Job, solve: Callable[[Part], np.ndarray], axes: str | None = None) -> None:
    """Write the job's image with each of its parts replaced by what `solve` returns for it."""
    rewrite(job, images.read(job.source, axes), solve)


def rewrite(job: Job, image: Image, solve: Callable[[Part], np.ndarray]) -> None:
    """As `transform`, once the image has been read."""

    def solve_and_show(part: Part) -> np.ndarray:
        result = solve(part)
        job.show(part.middle(part.values), part.middle(result))
        return result

    images.check_fit(image, job.destination)
    job.bar.parts = image.n_parts
    images.write(image.map(solve_and_show), job.destination)
