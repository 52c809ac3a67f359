"""The noise in pictures and volumes: the readings of each channel, put together."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from graphtv.checks import Array
from graphtv.noise import colour, smeared, trend, white, windows
from graphtv.noise.model import Box, Noise, at_places
from graphtv.noise.windows import Windows

_TILTED = 1.25  # From this tilt on, the noise may be correlated.
_CORRELATED = 1.15  # It is, if the middle band's level is this many times that of white noise,
_MILD = 1.8  # and up to this, the finest scale still shows best how the level varies.
_NARROWEST = 0.46  # A narrower correlation cannot raise the middle band so: that is texture.
_TYPICAL = 0.4  # The share of windows that must have one spectrum, to go by the finest band alone,
_WIDEST = 0.75  # which holds too little of noise that is correlated more widely than this.
_ALIKE = 1.25  # Channels whose levels lie within this factor have one.
_UNLIKE = 2.0  # Those of a colour picture, beyond this factor, are no camera's.

# The richest form to consider: any; one level for each channel; or one level in all, which is that
# of white noise unless the picture is in colour.
Form = Literal["any", "uniform", "plain"]
Wide = Callable[[], Windows | None]


class _Channel(NamedTuple):
    noise: Noise  # If there is a `smear`, with the levels of the middle band.
    level: float  # A typical one.
    smear: smeared.Reading | None = None


def fit(frames: Sequence[Array], form: Form = "any") -> Noise | None:
    """Fit (channels, *grid) values, with NaN where missing; None if there are too few."""
    frames = [frame.reshape(len(frame), *[n for n in frame.shape[1:] if n > 1]) for frame in frames]
    every = [(frame, *known_part(frame)) for frame in frames]
    known = [
        (frame, None if form == "plain" else box, share) for frame, box, share in every if share
    ]

    def cut(plan: Callable[..., windows.Plan | None]) -> Windows | None:
        plans = [(plan(frame.shape[1:], box), frame) for frame, box, _ in known]
        parts = [windows.gather(each, frame) for each, frame in plans if each]
        parts = [part for part in parts if part.values.shape[2:] == parts[0].values.shape[2:]]
        return windows.joined(parts) if len(parts) > 1 else parts[0] if parts else None

    small, wide = cut(windows.small), functools.partial(cut, windows.wide)
    if small and (noise := of_windows(small, wide, form)):
        return noise
    if (share := min((share for *_, share in known), default=1)) == 1:
        return None
    size = white.cells_for_gaps(frames[0].ndim - 1, share)
    gappy = cut(functools.partial(windows.scattered, cells=size))
    assert gappy is not None
    readings = [reading for values in gappy.values if (reading := white.read_gappy(values, gappy))]
    return _by_channel(readings, _once(wide), form) if len(readings) == len(gappy.values) else None


def of_windows(small: Windows, wide: Wide, form: Form = "any") -> Noise | None:
    """Fit from windows, of which the wide ones are cut only if needed."""
    whole: Any = ~np.isnan(small.values).reshape(*small.values.shape[:2], -1).any(axis=2)
    least, wide = max(white.FEWEST, whole.shape[1] / 20), _once(wide)
    present = whole.any(axis=1) | ~np.isnan(small.values).reshape(len(whole), -1).all(axis=1)
    if not present.any() or (whole[present].sum(axis=1) < least).any():
        return None
    readings = []
    for channel, complete in enumerate(whole):
        own = small._replace(values=small.values[channel, None]).chosen(complete)
        readings.append(white.read(own.values[0], own) if complete.any() else white.Reading(0.0))
    if colour.is_colour(small.values.ndim - 2, len(whole)) and whole[:3].all(axis=0).sum() >= least:
        levels = [reading.level for reading in readings[: 3 if not readings[-1].level else 4]]
        rgb = small._replace(values=small.values[:3]).chosen(whole[:3].all(axis=0))
        if form == "plain" or max(levels) <= _UNLIKE * min(levels):
            return _of_colour(rgb, readings, wide, form)
    return _by_channel(readings, wide, form)


def known_part(frame: Array) -> tuple[Box | None, float]:
    """Return the box around the values that are not missing, and the share of it that they fill."""
    if not np.isnan(frame.min()):
        return None, 1.0
    known: Any = ~np.isnan(frame).all(axis=0)
    if not known.any():
        return None, 0.0
    axes = set(range(known.ndim))
    ends = [np.flatnonzero(known.any(axis=tuple(axes - {axis})))[[0, -1]] for axis in sorted(axes)]
    box = tuple(slice(int(first), int(last) + 1) for first, last in ends)
    return box, float(np.isfinite(frame[:, *box]).mean())


def _once(wide: Wide) -> Wide:
    @functools.cache
    def ready() -> Windows | None:
        found = wide()
        found = found and smeared.filled(found)
        return found if found and len(found.places) >= white.FEWEST else None

    return ready


def _channel(
    reading: white.Reading, planes: Callable[[Array], Array], wide: Wide, form: Form
) -> _Channel:
    """Choose between white and correlated noise; `planes` picks this channel from wide windows."""
    drifts = reading.ratios is not None  # Windows with gaps would take a texture for a drift.
    varying = trend.fit(reading.powers, drifts=drifts) if form == "any" and reading.powers else None
    plain, level = varying or Noise(reading.level), reading.level
    if varying and reading.powers:
        level = float(np.median(reading.powers.level[reading.powers.is_noise]))
    among = wide() if reading.tilt >= _TILTED and reading.level else None
    smear = among and smeared.read(planes(among.values), among)
    photons = _photons(reading) if among and form == "any" and not varying else None
    if not smear or (photons and photons.level > _MILD * np.median(smear.powers.level)):
        return photons or _Channel(plain, level)
    seen = smear.powers
    expected = at_places(plain, seen.brightness, seen.places)
    ratio = float(np.median((seen.level / np.maximum(expected, 1e-3 * level))[seen.is_noise]))
    if ratio < _CORRELATED or smear.width < _NARROWEST:
        return _Channel(plain, level)
    level = float(np.median(seen.level[seen.is_noise]))
    if varying and ratio < _MILD:
        return _Channel(scaled(varying, ratio), level, smear)
    return _Channel((form == "any" and trend.fit(seen, drifts=False)) or Noise(level), level, smear)


def _photons(reading: white.Reading) -> _Channel | None:
    """Find smeared noise by the law of shot noise alone, where the scene hides the middle band.

    In the finest band its variance rises in step with the light, as that of no texture does.
    """
    if not (found := white.tilted(reading)) or found[0].is_noise.mean() < _TYPICAL:
        return None
    seen, (width, left) = found[0], white.smear(found[1])
    shot = trend.fit(seen, drifts=False)
    if shot is None or not shot.gain or width > _WIDEST:
        return None
    factor = smeared.middle_power(width) ** 0.5 / left
    level = factor * float(np.median(seen.level[seen.is_noise]))
    return _Channel(scaled(shot, factor), level, smeared.Reading(seen, width, [width], 1.0))


def _of_colour(rgb: Windows, readings: list[white.Reading], wide: Wide, form: Form) -> Noise:
    """A camera's noise is mostly in luminance, and follows it."""
    luminance, *chroma = (white.read(plane, rgb) for plane in colour.planes(rgb.values))
    found = _channel(luminance, colour.planes, wide, form)
    if found.smear is None and form != "plain":
        each = [_channel(one._replace(tilt=1), colour.planes, wide, form) for one in readings[:3]]
        if sum(np.any(one.noise.gain) for one in each) >= 2 or not _alike([c.level for c in each]):
            return _by_channel([one._replace(tilt=1) for one in readings], wide, form)
    if not luminance.level:
        return Noise(max(plane.level for plane in chroma))
    tint = (
        found.smear.chroma
        if found.smear
        else max(plane.level for plane in chroma) / luminance.level
    )
    # Luminance is √3 times the mean of the channels, and holds what they share three times over.
    noise, shared = found.noise, (1 - tint**2) / (1 + 2 * tint**2) if tint * _ALIKE < 1 else 0.0
    curve = None if noise.curve is None else noise.curve / [3**0.5, 1]
    noise = replace(noise, gain=noise.gain * 3**0.5, offset=noise.offset / 3**0.5, curve=curve)
    noise = replace(scaled(noise, max(tint, 1) / math.sqrt(1 + 2 * shared)), shared=shared)
    return _correlated(noise, [found.smear] if found.smear else [])


def _by_channel(readings: list[white.Reading], wide: Wide, form: Form) -> Noise:
    if form == "plain":
        return Noise(
            math.hypot(*(reading.level for reading in readings)) / math.sqrt(len(readings))
        )
    found = [
        _channel(reading, lambda values, k=k: values[k, None], wide, form)  # type: ignore[misc]
        for k, reading in enumerate(readings)
    ]
    each, smears = [one.noise for one in found], [one.smear for one in found if one.smear]
    sigma, gain, offset = ([getattr(n, name) for n in each] for name in ("sigma", "gain", "offset"))
    curves, fields = ([getattr(n, name) for n in each] for name in ("curve", "field"))
    curve = None
    if any(one is not None for one in curves):
        curves = [np.array([[0, 1]]) if one is None else one for one in curves]
        most = max(map(len, curves))
        curve = [np.pad(one, [(0, most - len(one)), (0, 0)], "edge") for one in curves]
    elif not any(gain) and _alike(sigma):
        sigma = [math.hypot(*sigma) / math.sqrt(len(sigma))]
    # One field serves all channels, and only if most show it.
    fields = [one for one in fields if one is not None]
    field = None
    if 2 * len(fields) >= len(each):
        field = np.mean([one for one in fields if one.shape == fields[0].shape], axis=0)
    noise = Noise(
        sigma,
        gain if any(gain) else 0,
        None,
        field,
        offset if any(offset) else 0,
        curve[0] if curve and len(curve) == 1 else curve,
    )
    return _correlated(noise, smears if 2 * len(smears) >= len(each) else [])


def _alike(levels: list[float]) -> bool:
    return max(levels) <= _ALIKE * min(levels)


def _correlated(noise: Noise, smears: list[smeared.Reading]) -> Noise:
    """Turn the levels of the middle band into those of single cells."""
    if not smears:
        return noise
    widths = np.median([smear.widths for smear in smears], axis=0)
    width = float(np.median([smear.width for smear in smears]))
    return replace(scaled(noise, smeared.middle_power(width) ** -0.5), correlation=widths)


def scaled(noise: Noise, factor: float) -> Noise:
    return replace(
        noise, sigma=np.multiply(noise.sigma, factor), gain=np.multiply(noise.gain, factor**2)
    )
