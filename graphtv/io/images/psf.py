"""A file of a point-spread function, fitted to the picture that it is meant for."""

import math
from pathlib import Path

import numpy as np

from graphtv.checks import Array
from graphtv.io.errors import FileError
from graphtv.io.images.image import Part
from graphtv.tasks.inverse import measured

_METRES = {"m": 1, "mm": 1e-3, "µm": 1e-6, "nm": 1e-9}
_MOST_RATIO = 32  # Steps that differ by more have a wrong unit.


def fitted(path: Path, psf: Part, picture: Part, as_is: bool = False) -> tuple[Array, list[str]]:
    """Return the kernel on the picture's axes and steps, and what was done to get it."""
    values = psf.values.astype(np.float64)
    values = values if psf.channel_axis is None else values.mean(axis=-1)
    own, wanted = list(psf.steps), list(picture.steps)
    if len(own) > 1 and set(own) <= set(wanted):  # NIfTI has X first, and the others have it last.
        values = values.transpose([own.index(axis) for axis in wanted if axis in own])
        values = np.expand_dims(values, [k for k, axis in enumerate(wanted) if axis not in own])
        own = wanted
    try:
        if as_is:
            values = np.nan_to_num(values)
            if not values.sum() > 0:
                raise ValueError("it is no point-spread function; give one image, bright on black")
            return values / values.sum(), ["scaled it to sum to 1"]
        ratios = [_ratio(picture, psf, axis) for axis in own]
        kernel, done = measured.prepared(values, np.nan_to_num(ratios, nan=1.0).tolist())
    except ValueError as error:
        raise FileError(path, str(error)) from error
    stated = (step for part in (psf, picture) for step in part.steps.values())
    if all(map(math.isnan, ratios)) and not all(map(math.isnan, stated)):
        done.append("took its steps for the picture's, since the two files do not both give theirs")
    return kernel, done


def _ratio(picture: Part, psf: Part, axis: str) -> float:
    """The picture's step over the PSF's, or NaN if they cannot be compared."""
    steps = [part.steps.get(axis) or math.nan for part in (picture, psf)]
    ratio = steps[0] / steps[1]
    if picture.unit != psf.unit:
        ratio *= _METRES.get(picture.unit or "", math.nan) / _METRES.get(psf.unit or "", math.nan)
    if ratio > _MOST_RATIO or ratio < 1 / _MOST_RATIO:
        raise ValueError(
            f"its step along {axis} is {1 / ratio:.3g} times the picture's; "
            "correct the spacing, or pass --psf-as-is"
        )
    return ratio
