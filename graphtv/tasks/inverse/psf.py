"""Point-spread functions, as arrays or by name: "gaussian:1.5", "disc:3", "motion:12,30"."""

import functools
import itertools
import math
from typing import Any

import numpy as np

from graphtv import checks
from graphtv.checks import Array
from graphtv.graphs.graph import Graph

_FORMS = (
    "gaussian:SIGMA (one, or one for each axis), disc:RADIUS, motion:LENGTH or motion:LENGTH,ANGLE"
)
_NUMBERS = {"disc": (1,), "disk": (1,), "motion": (1, 2)}
_FINE = 8  # Samples along each cell of a disc or a line.


def kernel(psf: Any, grid: Graph, name: str = "psf") -> Array:
    """Return a PSF with the grid's number of axes. One with fewer acts along the last ones."""
    assert grid.shape is not None and grid.spacing is not None
    if isinstance(psf, str):
        array = _named(psf, grid.shape, grid.spacing, name)
    else:
        array = checks.real(psf, name).astype(np.float64)
    if not array.size or not 1 <= array.ndim <= len(grid.shape):
        raise ValueError(f"{name} has shape {array.shape}; the image has {len(grid.shape)} axes")
    if not array.any():
        raise ValueError(f"{name} is zero throughout, so nothing was observed")
    return array.reshape((1,) * (len(grid.shape) - array.ndim) + array.shape)


def in_units(text: str, spacing: tuple[float, ...] | None) -> str:
    """Restate a Gaussian whose sigmas count each axis's own cells in the units of `spacing`."""
    kind, numbers = _parsed(text)
    if kind != "gaussian" or spacing is None or len(numbers) != len(spacing):
        return text
    return f"gaussian:{','.join(map(str, np.multiply(numbers, spacing)))}"


def _parsed(text: str) -> tuple[str, list[float]]:
    kind, _, rest = text.lower().partition(":")
    try:
        return kind.strip(), [float(number) for number in rest.split(",")]
    except ValueError:
        return kind.strip(), []


def _named(text: str, shape: tuple[int, ...], spacing: tuple[float, ...], name: str) -> Array:
    kind, numbers = _parsed(text)
    counts = (1, len(shape)) if kind == "gaussian" else _NUMBERS.get(kind, ())
    if len(numbers) not in counts or not all(map(math.isfinite, numbers)):
        raise ValueError(f"{name} is {text!r}; a named blur is {_FORMS}, in pixels and degrees")
    sizes, extent = (
        numbers if kind == "gaussian" else numbers[:1],
        max(*np.multiply(shape, spacing), 16),
    )
    size = max(sizes)
    if not 0 < size <= extent or min(sizes) < 0:
        raise ValueError(f"{name} is {text!r}; its size must be above 0 and at most {extent:g}")
    if kind == "gaussian":
        array = functools.reduce(np.multiply.outer, map(_bell, np.divide(sizes, spacing), shape))
    elif len(shape) < 2 and (kind != "motion" or len(numbers) > 1):
        raise ValueError(f"{name} is {text!r}, which needs an image of two axes or more")
    elif kind == "motion":
        angle = math.radians(numbers[1]) if len(numbers) > 1 else 0.0
        travel = np.array([-math.sin(angle), math.cos(angle)])[-len(shape) :]
        array = _line(size * travel / spacing[-2:])
    else:
        array = _disc(*np.divide(size, spacing[-2:]))
    return array / array.sum()


def _bell(deviation: float, cells: int) -> Array:
    reach = min(int(4 * deviation + 0.5), 2 * cells)
    return np.exp(-0.5 * (np.arange(-reach, reach + 1) / (deviation or 1)) ** 2)


def _disc(height: float, width: float) -> Array:
    """Return the share of each cell that an ellipse with these radii covers, roughly."""
    rows, columns = (np.arange(-n, n + 1) for n in (math.ceil(r - 0.5) for r in (height, width)))
    y = rows[:, None] + (np.arange(_FINE + 1) - _FINE / 2) / (_FINE + 1)
    half = width * np.sqrt(1 - np.minimum(np.abs(y), height) ** 2 / height**2)[..., None]
    return (np.minimum(half, columns + 0.5) - np.maximum(-half, columns - 0.5)).clip(0).sum(axis=1)


def _line(travel: Array) -> Array:
    """Spread points along a centred segment over the cells around each."""
    count = _FINE * math.ceil(np.abs(travel).max() + 1e-9)
    reach = np.ceil(np.abs(travel) / 2 - 1e-9).astype(int)
    points = (np.outer((np.arange(count) + 0.5) / count - 0.5, travel) + reach).clip(0, 2 * reach)
    array = np.zeros(2 * reach + 2)
    for corner in itertools.product((0, 1), repeat=len(travel)):
        cells = points.astype(int) + corner
        np.add.at(array, tuple(cells.T), (1 - np.abs(points - cells)).prod(axis=1))
    return array[*map(slice, 2 * reach + 1)]
