"""Projection of images and tables on a TV ball, and decompression of JPEGs."""

import sys
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import graphtv
from graphtv.cli.handlers import images as image_handlers
from graphtv.cli.job import Job
from graphtv.io import images
from graphtv.io.images.image import Part, quantise


def project_image(
    job: Job, axes: str | None = None, nodata: float | None = None, **ball: float
) -> None:
    def solve(part: Part) -> np.ndarray:
        return job.solve(
            _project, part.values, channel_axis=part.channel_axis, spacing=part.spacing, **ball
        )

    image_handlers.transform(job, solve, axes, nodata)


def project_table(
    job: Job, radius: float | None = None, fraction: float | None = None, **flags: Any
) -> None:
    from graphtv.cli.handlers import tables

    tables.denoise(job, call=partial(_project, radius=radius, fraction=fraction), **flags)


def _project(
    values: np.ndarray,
    graph: Any = None,
    radius: Any = None,
    fraction: float | None = None,
    **keywords: Any,
) -> Any:
    if fraction is not None:
        names = ("regularizer", "channel_axis", "spacing")
        model = {name: keywords[name] for name in names if name in keywords}
        whole = values
        if np.isnan(values).any():  # A ball that holds everything only fills the gaps.
            whole = np.nan_to_num(graphtv.project(values, sys.float_info.max, graph, **model))
        radius = fraction * graphtv.total_variation(whole, graph, tol=1e-4, **model)
    return graphtv.project(values, radius, graph, **keywords)


def decompress(job: Job, smoothing: float = 0.0) -> None:
    image = images.read(job.source)
    images.check_fit(image, job.destination)
    stack = image.stacks[0]
    restored = job.solve(graphtv.decompress, job.source, smoothing=smoothing)
    job.show(*(p[..., 0] if stack.colour == "cmyk" else p for p in (stack.pixels, restored)))
    stack = replace(stack, pixels=quantise(restored, stack.pixels.dtype))
    images.write(replace(image, stacks=(stack,)), job.destination)
