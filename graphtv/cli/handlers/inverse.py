"""Images with a blur, a mask, or companions. Directions and masks are as a viewer shows them."""

import itertools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import graphtv
from graphtv.cli.handlers.images import rewrite
from graphtv.cli.job import Job
from graphtv.io import images
from graphtv.io.errors import FileError
from graphtv.io.images.exif import Orientation
from graphtv.io.images.image import Image, Part
from graphtv.io.images.light import Curve
from graphtv.io.images.psf import fitted
from graphtv.tasks.inverse.psf import in_units


def deblur(
    job: Job,
    psf: str | Path,
    psf_as_is: bool = False,
    gamma: float | None = None,
    bounds: tuple[float, float] | None = None,
    axes: str | None = None,
    nodata: float | None = None,
    **model: Any,
) -> None:
    """A lens blurs light, so a camera's tone curve is undone first, and put back afterwards."""
    blur, image = _blur(job, psf, psf_as_is), images.read(job.source, axes, nodata)
    curve = Curve.of(image, gamma)
    if gamma is None and curve.gamma != 1:
        job.notes.append(f"from a camera, so deblurred in linear light (--gamma {curve.gamma})")
    limits = bounds and tuple(map(curve.light, bounds))

    def solve(part: Part) -> np.ndarray:
        light = curve.light(part.values)
        sharp = _solve(job, graphtv.deblur, part, light, blur(part), bounds=limits, **model)
        return curve.values(sharp)

    _upright(job, image, solve)


def inpaint(
    job: Job, mask: Path, axes: str | None = None, nodata: float | None = None, **model: Any
) -> None:
    masks = [_marked(part) for part in _parts(images.read(mask))]
    if not any(marks.any() for marks in masks) or all(marks.all() for marks in masks):
        raise FileError(mask, "marks nothing, or everything; paint what is missing white on black")
    image = images.read(job.source, axes, nodata)
    turn, cells = Orientation.of(image), _cells(_parts(image)[0])
    if image.n_parts > 1 and masks[0].shape == (image.n_parts, *cells):  # One for each frame.
        masks = list(masks[0])
    if len(masks) not in (1, image.n_parts):
        raise FileError(mask, f"holds {len(masks)} masks; give one, or {image.n_parts}")
    if masks[0].shape != cells and turn.applied(masks[0]).shape == cells:  # Drawn as stored.
        masks = [turn.applied(marks) for marks in masks]
    if masks[0].shape != cells[-masks[0].ndim :]:
        raise FileError(mask, f"has shape {masks[0].shape}, but {job.source} has {cells}")
    remaining = itertools.cycle(masks)

    def solve(part: Part) -> np.ndarray:
        missing = np.broadcast_to(next(remaining), _cells(part))
        return _solve(job, graphtv.inpaint, part, part.values, missing, **model)

    _upright(job, image, solve)


def fuse(
    job: Job,
    others: list[Path],
    psf: list[str | Path | None],
    psf_as_is: bool = False,
    sigma: list[float] | None = None,
    axes: str | None = None,
    nodata: float | None = None,
    **model: Any,
) -> None:
    image, count = images.read(job.source, axes, nodata), len(others) + 1
    blurs = [_blur(job, one, psf_as_is) for one in psf] * (count // len(psf))
    levels = sigma and sigma * (count // len(sigma))
    expected, streams = _outline(_parts(image)), []
    for path in others:
        other = images.read(path, axes, nodata)
        parts = _parts(other)
        if _outline(parts) != expected:
            raise FileError(path, f"differs from {job.source} in size or frames; align them first")
        types = _depth(image), _depth(other)
        if types[0] != types[1]:
            raise FileError(
                path, f"holds {types[1]}, unlike {types[0]} in {job.source}; convert it"
            )
        streams.append(parts)
    companions: Iterator[tuple[Part, ...]] = zip(*streams, strict=True)

    def solve(part: Part) -> np.ndarray:
        views = (part, *next(companions))
        if any((view.channel_axis is None) != (part.channel_axis is None) for view in views):
            raise FileError(job.source, "grey and colour inputs are mixed; convert them to one")
        values = [view.values for view in views]
        kernels = [blur(view) for blur, view in zip(blurs, views, strict=True)]
        return _solve(job, graphtv.fuse, part, values, psf=kernels, sigma=levels, **model)

    _upright(job, image, solve)


def _solve(job: Job, call: Callable[..., Any], part: Part, *arguments: Any, **model: Any) -> Any:
    return job.solve(
        call, *arguments, channel_axis=part.channel_axis, spacing=part.spacing, **model
    )


def _upright(job: Job, image: Image, solve: Callable[[Part], np.ndarray]) -> None:
    turn = Orientation.of(image)
    rewrite(job, image, lambda part: turn.undone(solve(turn.of_part(part))))


def _parts(image: Image) -> list[Part]:
    if not (parts := image.parts()):
        raise FileError(image.path, "is transparent throughout; export it again")
    return [Orientation.of(image).of_part(part) for part in parts]


def _cells(part: Part) -> tuple[int, ...]:
    return part.values.shape[: part.channel_axis]


def _outline(parts: list[Part]) -> list[tuple[int, ...]]:
    return [_cells(part) for part in parts]


def _depth(image: Image) -> str:
    """Name the kind of values, which decides their range."""
    dtype = image.stacks[0].pixels.dtype
    return "floats" if dtype.kind == "f" or image.stacks[0].scale != (1, 0) else dtype.name


def _marked(part: Part) -> np.ndarray:
    """What is bright; or on a transparent layer with one colour of paint, what is painted."""
    values = part.values if part.channel_axis is None else part.values.max(axis=-1)
    painted = ~np.isnan(values)
    if not painted.all() and np.ptp(values[painted]) == 0:
        return painted
    return values > max(float(values[painted].max(initial=0)) / 2, 0)


def _blur(job: Job, psf: str | Path | None, as_is: bool) -> Callable[[Part], Any]:
    """Return what gives the library's `psf` for a part. A file is fitted to it, with a note."""
    if not isinstance(psf, Path):
        return lambda part: psf and in_units(psf, part.spacing)
    own, *more = _parts(images.read(psf))
    if more:
        raise FileError(psf, "is no point-spread function; give one image, bright on black")
    kernels: dict[str, np.ndarray] = {}

    def kernel(part: Part) -> np.ndarray:
        if (key := str((part.steps, part.unit))) not in kernels:
            kernels[key], done = fitted(psf, own, part, as_is)
            job.notes.append(f"the PSF {psf.name}: {'; '.join(done)}")
        return kernels[key]

    return kernel
