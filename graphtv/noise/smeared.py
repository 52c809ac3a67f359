"""Noise that is correlated between neighbours, read from wide windows.

Demosaicing, compression and resampling leave noise little power at the finest scale. So it is read
in a middle band, at periods of 4 to 9 cells, as the floor under which no part of the picture goes.
`texture.py` judges whether that floor is noise at all.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from graphtv.checks import Array
from graphtv.noise import texture, trend, windows
from graphtv.noise.texture import COARSE, FINE, MIDDLE
from graphtv.noise.windows import WIDE, Windows

_MOST_MISSING = 0.12  # The share of a window's cells that may be filled from their neighbours.
_WIDTHS = np.linspace(0, 3, 61)
_ABOVE_FLOOR = 1.45  # Up to this multiple of the floor, a window counts as noise.
_DOUBT = 0.3, 0.6  # The belief under which no level is kept, and over which all of it is.


class Reading(NamedTuple):
    powers: trend.Powers  # Of the middle band.
    width: float  # Of the correlation across a window,
    widths: list[float]  # and along each axis of a volume.
    chroma: float  # Its level over that of luminance.


def filled(wide: Windows) -> Windows:
    """Leave out the windows with many gaps, and close a few with their neighbours' mean."""
    gaps = np.isnan(wide.values)
    if not gaps.any():
        return wide
    wide = wide.chosen(gaps.reshape(*gaps.shape[:2], -1).mean(axis=2).max(axis=0) <= _MOST_MISSING)
    gaps, sides = np.isnan(wide.values), (1, 1, *[3] * (wide.values.ndim - 2))
    sums = ndimage.uniform_filter(np.where(gaps, 0, wide.values), sides, output=float)
    counts = ndimage.uniform_filter(~gaps, sides, output=float)
    values = np.where(gaps, sums / np.where(counts > 0.01, counts, np.nan), wide.values)
    whole: Any = ~np.isnan(values).reshape(*values.shape[:2], -1).any(axis=(0, 2))
    return wide._replace(values=values).chosen(whole)


def read(planes: Array, among: Windows) -> Reading | None:
    """Read (planes, count, *sides) values: one channel, or luminance and then chroma."""
    spectra = texture.spectra(planes, among)
    if spectra is None:
        return None
    bare = texture.is_bare(spectra)
    groups, clues = texture.clues(spectra, texture.floor(spectra), bare)
    beliefs = texture.belief(clues)
    # Noise that is plain in one range of brightness is there in the others too.
    credit = float(np.interp(np.sort(beliefs)[-1 - len(beliefs) // 3], _DOUBT, (0, 1)))
    if not credit:
        return None
    levels = np.sqrt(spectra.bands[:, MIDDLE]) * spectra.unit
    is_noise = bare & (beliefs >= 0.5 * beliefs.max())[groups]
    is_noise &= spectra.bands[:, MIDDLE] < _ABOVE_FLOOR**2 * texture.floor(spectra, is_noise)
    if not is_noise.any():
        return None
    levels = levels * credit
    powers = trend.Powers(
        levels, is_noise, spectra.brightness, spectra.places, 24, spectra.independence
    )
    quiet = spectra.bands[is_noise]
    width = _width(np.median(quiet / quiet[:, MIDDLE, None], axis=0))
    chroma = math.sqrt(np.median(spectra.chroma[is_noise, 0] / quiet[:, MIDDLE]))
    # A scene that stays from slice to slice adds to the correlation, so it is not taken far.
    depth = min(_depth(float(np.median(spectra.depth[is_noise]))), 1.5 * width)
    widths = [width if side == WIDE else depth for side in planes.shape[2:]]
    return Reading(powers, width, widths if len(widths) > 2 else [width], chroma)


def middle_power(width: float) -> float:
    """Return the power in the middle band of noise whose variance is 1."""
    return float(np.interp(width, _WIDTHS, _spectra()[:, MIDDLE]))


def _depth(correlation: float) -> float:
    """Return the width of the Gaussian that correlates neighbours so."""
    steps = [autocorrelation(width, np.array(1)) for width in _WIDTHS[::2]]
    return float(np.interp(correlation, steps, _WIDTHS[::2])) if correlation > 0.1 else 0.0


def _width(bands: Array) -> float:
    """Return the width of the Gaussian that tilts the spectrum so.

    Of a wide one only the lowest bands hold enough, though the picture adds the most to them.
    """
    table = np.log(_spectra())
    fine = np.interp(
        -math.log(bands[FINE]), np.maximum.accumulate(table[:, MIDDLE] - table[:, FINE]), _WIDTHS
    )
    coarse = np.interp(math.log(bands[COARSE]), table[:, COARSE] - table[:, MIDDLE], _WIDTHS)
    return float(fine + np.interp(fine, (0.9, 1.2), (0, 1)) * (coarse - fine))


@functools.cache
def _spectra() -> Array:
    """Return, for each width, the power in each band of noise whose variance is 1."""
    along = [spectrum(width, WIDE) for width in _WIDTHS]
    return np.maximum([np.kron(one, one) @ texture.band_means() for one in along], 1e-9)


def spectrum(width: float, side: int) -> Array:
    """Return the power in each cosine along a window's side, of noise whose variance is 1."""
    lags, basis = np.subtract.outer(*[np.arange(side)] * 2), windows.cosines(side)
    return np.einsum("ak,ab,bk->k", basis, autocorrelation(width, lags), basis)


def autocorrelation(width: float, lags: Array) -> Array:
    """Return the correlation at whole `lags` of white noise that a sampled Gaussian has blurred."""
    taps = np.exp(-0.5 * (np.arange(-4 * WIDE, 4 * WIDE + 1) / max(width, 1e-3)) ** 2)
    full = np.correlate(taps, taps, "full")
    return full[len(taps) - 1 + lags] / full.max()
