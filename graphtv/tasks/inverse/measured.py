"""A picture of a bead or a star, made into a point-spread function."""

from collections.abc import Sequence

import numpy as np
from scipy import interpolate, ndimage

from graphtv.checks import Array

_LEAST_SIDE = 7  # A smaller array is a kernel that somebody wrote, with no background to see.
_FAR = 0.3  # The share of cells, furthest from the peak, that show the background.
_FLAT = 0.2  # They are a background if they vary by less than this share of their level.
_CENTRED = 0.1  # Cells.


def prepared(values: Array, ratios: Sequence[float] | None = None) -> tuple[Array, list[str]]:
    """Return the PSF with no background, centred and summing to 1, and what was done to it.

    `ratios` are the picture's steps over the PSF's, by axis. An exact kernel passes unchanged.
    """
    psf, done = np.array(values, np.float64), []
    known = np.isfinite(psf)
    level, noise = _background(np.where(known, psf, np.median(psf[known])))
    psf = np.where(known, psf - level, 0)
    if level:
        done.append(f"took off a background of {level:.4g}")
    if noise:
        psf = _without_noise(psf, noise)
        done.append(f"cleared noise of {noise:.2g} around it")
    if not psf.sum() > 0:
        raise ValueError("it is no point-spread function; give one image, bright on black")
    offset = _offset(psf)
    if offset.any():
        done.append(f"centred it, from {_listed(offset, '+.1f')} pixels off")
    scales = np.ones(psf.ndim) if ratios is None else np.array(ratios, float)
    scales[(np.abs(scales - 1) < 0.005) | np.equal(psf.shape, 1)] = 1
    if (scales != 1).any():
        done.append(f"resampled it to steps of {_listed(scales, '.3g')} times its own")
    for axis in np.flatnonzero((offset != 0) | (scales != 1)):
        psf = _resampled(psf, int(axis), offset[axis], scales[axis])
    psf = _trimmed(psf) if done else psf
    return psf / psf.sum(), [*done, "scaled it to sum to 1"]


def _listed(numbers: Array, form: str) -> str:
    return f"({', '.join(format(number, form) for number in numbers)})"


def _background(psf: Array) -> tuple[float, float]:
    """Return the level and the noise far from the peak; zeros where that is the PSF's own tail."""
    if any(1 < side < _LEAST_SIDE for side in psf.shape[-2:]) or psf.size < 4 * _LEAST_SIDE:
        return 0.0, 0.0
    peak = np.unravel_index(np.argmax(ndimage.gaussian_filter(psf, 1)), psf.shape)
    places = zip(np.ogrid[*map(slice, psf.shape)], peak, psf.shape, strict=True)
    distance = np.asarray(sum(((at - centre) / side) ** 2 for at, centre, side in places))
    far = distance >= np.quantile(distance, 1 - _FAR)
    values = psf[far]
    low, middle, high = np.quantile(values, [0.02, 0.5, 0.98])
    values = values[np.abs(values - middle) <= high - low]  # Hot pixels, and other beads.
    level, spread = float(values.mean()), float(values.std())
    bends = np.abs(ndimage.correlate1d(psf, [1, -2, 1], int(np.argmax(psf.shape)))[far])
    noise = float(np.sqrt(np.mean(np.minimum(bends, np.quantile(bends, 0.99)) ** 2) / 6))
    if psf.max() - level <= 6 * spread:
        return 0.0, 0.0
    is_noise = noise > 0.6 * spread and noise > 1e-6 * psf.max()
    is_flat = spread**2 - noise**2 < (_FLAT * level) ** 2
    shows = abs(level) > max(3 * spread / np.sqrt(values.size), 1e-9 * psf.max())
    return level * bool(shows and (is_flat or is_noise)), spread * is_noise


def _without_noise(psf: Array, noise: float) -> Array:
    """Keep what stands above the noise and touches the peak, smoothed where it is faint."""
    spike = np.pad(np.ones((1,) * psf.ndim), [(min(side // 2, 10),) for side in psf.shape])
    clean = np.zeros_like(psf)
    for width in (2.5, 1.0):
        smooth = ndimage.gaussian_filter(psf, width, mode="constant")
        left = noise * np.linalg.norm(ndimage.gaussian_filter(spike, width))
        # Smoothing must not spread the bright core over cells that are really dark.
        faint = ndimage.gaussian_filter(psf.clip(None, 4 * noise), width, mode="constant")
        clean = np.where(faint > 3 * left, np.minimum(smooth, faint), clean)
    regions = ndimage.label(clean > 0, np.ones((3,) * psf.ndim))[0]
    clean = np.where(ndimage.maximum_filter(psf, 5) > 6 * noise, psf, clean)
    own = regions == regions.flat[np.argmax(smooth)]
    return np.where(own & (regions > 0), clean.clip(0), 0)


def _offset(psf: Array) -> Array:
    """Return how far the core lies from `size // 2`, or zeros if the PSF has been centred.

    People centre a lopsided PSF by its mass, by its peak or by its outline. Each is respected.
    """
    middle, positive = np.array(psf.shape) // 2, psf.clip(0)
    mass, core = (
        ndimage.center_of_mass((positive - share * psf.max()).clip(0)) - middle
        for share in (0, 0.25)
    )
    peak = np.unravel_index(np.argmax(psf), psf.shape) - middle
    [box] = ndimage.find_objects((positive > 0.05 * psf.max()).astype(np.int8))
    outline = np.array([part.start + part.stop - 1 for part in box]) / 2 - middle
    lopsided = np.abs(mass - core).max() > _CENTRED
    fills = all(part.stop - part.start == side for part, side in zip(box, psf.shape, strict=True))
    if fills or max(psf.shape) < _LEAST_SIDE:
        return np.zeros(psf.ndim)
    if lopsided and (not peak.any() or np.abs(outline).max() <= 0.5):
        return np.zeros(psf.ndim)
    if min(np.abs(mass).max(), np.abs(core).max()) < _CENTRED:
        return np.zeros(psf.ndim)
    offset = core if lopsided else mass
    return np.where(np.abs(offset - offset.round()) < _CENTRED / 2, offset.round() + 0.0, offset)


def _resampled(psf: Array, axis: int, offset: float, step: float) -> Array:
    """Return the light in cells of width `step`, of which the middle one lies at `offset`."""
    size = psf.shape[axis]
    centre = size // 2 + offset
    reach = int(np.ceil(max(centre, size - 1 - centre) / step))
    edges = centre + 0.5 + (np.arange(-reach, reach + 2) - 0.5) * step
    sums = np.insert(np.cumsum(psf, axis), 0, 0, axis)
    curve = interpolate.CubicSpline(np.arange(size + 1), sums, axis, "clamped")
    return np.diff(curve(edges.clip(0, size)), axis=axis).clip(min(psf.min(), 0))


def _trimmed(psf: Array) -> Array:
    """Cut an empty rim off, which would only cost time. The centre stays at `size // 2`."""
    [box] = ndimage.find_objects((np.abs(psf) > 1e-6 * psf.max()).astype(np.int8))
    rims = (min(part.start, side - part.stop) for part, side in zip(box, psf.shape, strict=True))
    return psf[*(slice(rim, side - rim) for rim, side in zip(rims, psf.shape, strict=True))]
