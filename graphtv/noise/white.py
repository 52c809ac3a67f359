"""White noise in one channel, read from small windows.

Each window is parted into low frequencies, where a picture's structure lies, and high ones. White
noise is independent between the two. So choosing the windows with the least structure does not
bias the level in their high band (Ponomarenko et al., "An automatic approach to lossy compression
of AVIRIS images"), and choosing those whose bands are alike does not bias their total.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from graphtv.checks import Array
from graphtv.noise import smeared, trend, windows
from graphtv.noise.windows import Windows

FEWEST = 24  # Windows that a reading needs.
_CALMEST = 0.03  # The share of them from which one level is read.
_SHADING = 6  # The lowest frequencies, which smooth shading fills.
_FLAT = 1.3  # The most that the low band's power exceeds the high band's where there is only noise.
_FINE = 0.45  # The least; below it lies a fine pattern.
_TAILS = 3.8  # The greatest kurtosis of the coefficients; stripes fill only a few of them.
_ALIKE = 1.7  # Up to this multiple of the tilt, a window has the spectrum of the quiet ones.
_GAPPY_CALMEST = 0.05


class Reading(NamedTuple):
    level: float  # In the calmest windows.
    powers: trend.Powers | None = None
    tilt: float = 1.0  # The low band's power over the high band's, in quiet windows.
    ratios: Array | None = None  # The same, in each window of `powers`.


def read(values: Array, among: Windows) -> Reading:
    """Read (count, *sides) values that have no gaps."""
    rows = values.reshape(len(values), -1)
    # Masks, borders and clipped highlights are free of noise, and say nothing about the rest.
    repeats = np.count_nonzero(rows[:, 1:] == rows[:, :-1], axis=1) / (rows.shape[1] - 1)
    blank = repeats > 0.7
    if blank.mean() > 0.95:
        return Reading(0.0)
    clipped = np.count_nonzero((rows == rows.min()) | (rows == rows.max()), axis=1) > 2
    for unfit in (blank | clipped, blank):
        if (~unfit).sum() >= max(FEWEST, len(rows) / 10):
            break
    steps, means, unit = windows.centred(rows)
    basis, split = _basis(values.shape[1:])
    squares = np.square(windows.product(steps, basis))
    shading, low, high = (
        np.einsum("wc->w", squares[:, start:stop]).astype(float)
        for start, stop in itertools.pairwise((1, _SHADING, split, None))
    )
    fit = np.flatnonzero(~unfit)
    count = max(int(_CALMEST * len(fit)), min(len(fit) // 2, 200), 1)
    calm = fit[np.argpartition((shading + low)[fit], count - 1)[:count]]
    level = unit * math.sqrt(np.median(squares[calm, split:].mean(axis=0)))

    freedom, total = rows.shape[1] - _SHADING, low + high
    ratio = low / np.maximum(high, 1e-30) * ((rows.shape[1] - split) / (split - _SHADING))
    live = (repeats < 0.9) & (total > 1e-12 * (shading + total))
    if live.sum() < FEWEST:
        return Reading(level)
    fourth = np.einsum("wc,wc->w", squares[:, _SHADING:], squares[:, _SHADING:]) * freedom
    is_noise = (ratio < _FLAT) & (ratio > _FINE) & (fourth < _TAILS * total**2)
    powers = trend.Powers(
        np.sqrt(total[live] / freedom) * unit,
        is_noise[live],
        means[live],
        among.places[live],
        freedom,
        among.independence,
    )
    return Reading(level, powers, float(np.quantile(ratio[live], 0.25)) / 0.78, ratio[live])


def tilted(reading: Reading) -> tuple[trend.Powers, float] | None:
    """Read the high band alone of 8 × 8 windows, for noise that is not white, and its tilt.

    That is taken from the brighter windows: in the dark, a detector's white read-out prevails.
    """
    if reading.powers is None or reading.ratios is None or reading.powers.places.shape[1] != 2:
        return None
    powers, ratios, split = reading.powers, reading.ratios, _basis((8, 8))[1]
    bright = powers.brightness >= np.quantile(powers.brightness, 0.65)
    tilt, high = float(np.quantile(ratios[bright], 0.25)) / 0.75, 64 - split
    level = powers.level * np.sqrt(powers.freedom / (high + ratios * (split - _SHADING)))
    return powers._replace(level=level, is_noise=ratios < _ALIKE * tilt, freedom=0.6 * high), tilt


def smear(tilt: float, sides: tuple[int, ...] = (8, 8)) -> tuple[float, float]:
    """Return the width of the correlation that gives a tilt, and the high band's level under it."""
    frequency = functools.reduce(np.add.outer, [np.arange(side) / side for side in sides]).ravel()
    order, split, widths = (
        np.argsort(frequency, kind="stable"),
        _basis(sides)[1],
        np.arange(0, 1, 0.05),
    )
    spectra = np.array(
        [functools.reduce(np.kron, [smeared.spectrum(w, side) for side in sides]) for w in widths]
    )[:, order]
    low, high = spectra[:, _SHADING:split].mean(axis=1), spectra[:, split:].mean(axis=1)
    return float(np.interp(tilt, low / high, widths)), float(
        np.interp(tilt, low / high, high) ** 0.5
    )


@functools.cache
def _basis(sides: tuple[int, ...]) -> tuple[Array, int]:
    """Return the cosine basis as columns of rising frequency, and where the high band begins."""
    basis = functools.reduce(np.kron, map(windows.cosines, sides))
    frequency = functools.reduce(np.add.outer, [np.arange(side) / side for side in sides]).ravel()
    return basis[:, np.argsort(frequency, kind="stable")].copy(), len(basis) * 9 // 16


def cells_for_gaps(axes: int, known: float) -> float:
    """Return the size of a window for `read_gappy`, where that share of the cells is known."""
    return 3.2 * len(_exponents(axes)) / max(known, 0.02)


def read_gappy(values: Array, among: Windows) -> Reading | None:
    """Read windows with gaps, by a cubic on the known cells in place of the low frequencies."""
    sides, exponents = values.shape[1:], _exponents(values.ndim - 1)
    rows = values.reshape(len(values), -1).astype(np.float64)
    full = np.flatnonzero(np.isfinite(rows).sum(axis=1) >= 2 * len(exponents))
    if len(full) < FEWEST or min(sides) < 4:
        return None
    live = full[np.nanmax(rows[full], axis=1) > np.nanmin(rows[full], axis=1)]
    if len(live) < max(FEWEST, len(full) / 20):
        return Reading(0.0)
    means = np.nanmean(rows[live], axis=1)
    known, rows = np.isfinite(rows[live]), np.nan_to_num(rows[live] - means[:, None])
    cells = np.indices(sides).reshape(len(sides), -1).T / sides - 0.5
    bases = np.linalg.qr(known[..., None] * (cells[:, None] ** exponents).prod(axis=2)).Q
    parts = np.square(np.einsum("wc,wct->wt", rows, bases))
    explained, freedom = parts.sum(axis=1), known.sum(axis=1) - len(exponents)
    left = np.maximum(np.square(rows).sum(axis=1) - explained, 1e-12 * explained) / freedom
    calm = np.argsort(explained)[: max(int(_GAPPY_CALMEST * len(rows)), FEWEST)]
    bends = parts[:, 1 + len(sides) :].mean(axis=1)
    powers = trend.Powers(
        np.sqrt(left),
        bends < _FLAT * left,
        means,
        among.places[live],
        freedom.mean(),
        among.independence,
    )
    return Reading(float(np.sqrt(np.median(left[calm]))), powers)


def _exponents(axes: int) -> Array:
    every = itertools.product(range(4), repeat=axes)
    return np.array(sorted((each for each in every if sum(each) <= 3), key=sum))
