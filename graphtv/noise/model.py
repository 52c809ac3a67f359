"""The one description of noise."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from graphtv import checks
from graphtv.checks import Array

Box = tuple[slice, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Noise:
    """What the noise in a signal is like. `fit_noise` finds it, and `noise=` takes it.

    At a true value u its standard deviation is

        √(sigma² + gain · max(u − offset, 0)) · curve(u) · field(place).

    Parameters
    ----------
    sigma : float or sequence
        The standard deviation, for all channels or for each.
    gain : float or sequence
        Shot noise: how much one photon adds to a value.
    correlation : float or sequence, optional
        The noise is as if blurred by a Gaussian of this deviation, in cells or edges: one for all
        axes, or one for each.
    field : array, optional
        The relative level by place: one value a node, or a coarse grid that is stretched over the
        picture.
    offset : float or sequence
        The value that no light gives.
    curve : array, optional
        The relative level by brightness, as rows of (brightness, factor) between which it is
        interpolated. One table goes by the mean of the channels; or give one for each.
    shared : float
        The correlation between channels, from 0 to 1. It is high in a camera's pictures.
    step : float
        The step to which a surface's positions were rounded. Its error is part of `sigma`.

    Examples
    --------
    >>> Noise(2, gain=0.5, correlation=0.8)
    Noise of 2 plus shot noise of gain 0.5, correlated over 0.8 cells
    """

    sigma: Any
    gain: Any = 0.0
    correlation: Any = None
    field: Any = None
    offset: Any = 0.0
    curve: Any = None
    shared: float = 0.0
    step: float = 0.0

    def __post_init__(self) -> None:
        put = functools.partial(object.__setattr__, self)
        for name in ("sigma", "gain", "offset"):
            put(name, _numbers(getattr(self, name), name, signed=name == "offset"))
        if self.correlation is not None:
            widths = _numbers(self.correlation, "correlation")
            put("correlation", widths if np.any(widths) else None)
        if self.field is not None:
            put("field", checks.non_negative(self.field, "field"))
            if not self.field.ndim or not self.field.size:
                raise ValueError("field must be an array of relative levels")
        if self.curve is not None:
            put("curve", _table(self.curve))
        put("step", checks.number(self.step, "step"))
        put("shared", checks.number(self.shared, "shared"))
        if self.shared > 1:
            raise ValueError(f"shared is {self.shared}; it is a correlation, from 0 to 1")
        if len(_counts(self)) > 1:
            raise ValueError("sigma, gain, offset and curve describe different numbers of channels")

    def __repr__(self) -> str:
        if not (np.any(self.sigma) or np.any(self.gain)):
            return "No noise"
        is_white = is_uniform(self) and self.correlation is None
        words = [f"{'White noise' if is_white else 'Noise'} of {_listed(self.sigma)}"]
        if np.any(self.gain):
            words[0] += f" plus shot noise of gain {_listed(self.gain)}"
            words[0] += f" above {_listed(self.offset)}" if np.any(self.offset) else ""
        if self.curve is not None:
            words.append(f"{_span(self.curve[..., 1])} times that by brightness")
        if self.field is not None:
            words.append(f"{_span(self.field)} times that by place")
        if self.correlation is not None:
            words.append(f"correlated over {_listed(self.correlation, 2)} cells")
        if self.shared:
            words.append(f"{self.shared:.0%} shared between channels")
        if self.step:
            words.append(f"rounded to steps of {_listed(self.step)}")
        return ", ".join(words)


def is_uniform(noise: Noise) -> bool:
    """Whether the level is the same at every brightness and place."""
    return not np.any(noise.gain) and noise.curve is None and noise.field is None


def check_channels(noise: Noise, channels: int) -> None:
    """Refuse a model that was made for another number of channels."""
    if wrong := _counts(noise) - {channels}:
        raise ValueError(
            f"sigma or noise describes {wrong.pop()} channels, but the signal has {channels}"
        )


def of_channel(noise: Noise, channel: int) -> Noise:
    """Return the model of one channel alone."""
    sigma, gain, offset = (
        value[channel] if np.ndim(value) else value
        for value in (noise.sigma, noise.gain, noise.offset)
    )
    curve = noise.curve[channel] if np.ndim(noise.curve) == 3 else noise.curve
    return Noise(sigma, gain, noise.correlation, noise.field, offset, curve)


def by_brightness(noise: Noise, brightness: Array) -> Array:
    """Return the standard deviation, without the field, at true values whose channels come last.

    The result broadcasts against them.
    """
    kind = brightness.dtype
    level = np.broadcast_to(
        np.asarray(noise.sigma, kind), (*[1] * (brightness.ndim - 1), np.size(noise.sigma))
    )
    if np.any(noise.gain):
        light = np.maximum(brightness - np.asarray(noise.offset, kind), 0)
        level = np.hypot(level, np.sqrt(light) * np.sqrt(noise.gain).astype(kind))
    if np.ndim(noise.curve) == 2:
        return level * np.interp(brightness.mean(axis=-1, keepdims=True), *noise.curve.T).astype(
            kind
        )
    if noise.curve is not None:
        each = zip(np.moveaxis(brightness, -1, 0), noise.curve, strict=True)
        return level * np.stack([np.interp(u, *table.T) for u, table in each], -1).astype(kind)
    return level


def by_place(
    noise: Noise, shape: tuple[int, ...], places: tuple[Array, ...] | None = None
) -> Array:
    """Return the field on a grid of `shape`, or only at the given indices along each axis."""
    if noise.field is None:
        return np.ones([1] * len(shape), np.float32)
    field = noise.field
    if field.ndim != len(shape):
        long = [size > 1 for size in shape]
        if field.size == np.prod(shape):
            field = field.reshape(shape)
        elif field.ndim == sum(long):
            field = field[*(slice(None) if kept else None for kept in long)]
        else:
            raise ValueError(f"noise has a field of shape {field.shape}, unlike cells of {shape}")
    field = field.astype(np.float32)
    for axis, size in enumerate(shape):
        cells = np.arange(size) if places is None else places[axis]
        last = field.shape[axis] - 1
        at = np.clip((cells + 0.5) * (last + 1) / size - 0.5, 0, last)
        low = at.astype(np.intp)
        share = (at - low).astype(np.float32).reshape(-1, *[1] * (len(shape) - 1 - axis))
        start = field.take(low, axis)
        field = start + share * (field.take(np.minimum(low + 1, last), axis) - start)
    return field


def at_places(noise: Noise, brightness: Array, places: Array) -> Array:
    """Return one channel's standard deviation at `places`, which are shares of each axis."""
    level = by_brightness(noise, brightness[:, None])[:, 0]
    if noise.field is None:
        return level
    return level * noise.field[*(places * noise.field.shape).astype(np.intp).T]


def _numbers(given: Any, name: str, *, signed: bool = False) -> float | tuple[float, ...]:
    if not (signed or np.iterable(given)) or isinstance(given, str):
        return checks.number(given, name)
    values = checks.real(given, name) if signed else checks.non_negative(given, name)
    if values.ndim > 1 or not values.size:
        raise ValueError(f"{name} has shape {values.shape}; give one number, or a list of them")
    return values.item() if values.size == 1 else tuple(values.tolist())


def _table(given: Any) -> Array:
    table = np.array(checks.real(given, "curve"), np.float64)
    if table.ndim not in (2, 3) or table.shape[-1] != 2 or not table.size:
        raise ValueError(f"curve has shape {table.shape}; give rows of (brightness, factor)")
    if (np.diff(table[..., 0]) < 0).any() or (table[..., 1] < 0).any():
        raise ValueError("curve must rise in brightness, and its factors be zero or more")
    return checks.frozen(table)


def _counts(noise: Noise) -> set[int]:
    listed = [
        noise.sigma,
        noise.gain,
        noise.offset,
        noise.curve if np.ndim(noise.curve) == 3 else 0,
    ]
    return {np.shape(each)[0] for each in listed if np.ndim(each)}


def _listed(values: Any, digits: int = 3) -> str:
    texts = [f"{float(f'{value:.{digits}g}'):g}" for value in np.atleast_1d(values)]
    if len(set(texts)) == 1:
        return texts[0]
    return _span(np.asarray(values)) if len(texts) > 6 else f"({', '.join(texts)})"


def _span(values: Array) -> str:
    return f"{_listed(values.min(), 2)} to {_listed(values.max(), 2)}"
