"""How the level of noise follows brightness and place: the simplest form that the windows support.

The fit is to the logarithm of each window's level, by medians, so that texture in some windows
moves nothing.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from graphtv.checks import Array
from graphtv.noise.model import Noise

_BINS = 12  # Of brightness.
_CELLS = 8  # Of place, along an axis.
_LEAST_SHARE = 0.15  # Where fewer windows than this look like noise, they do so by chance.
_LEAST_COUNT = 3  # Independent windows that a bin or cell needs.
_WORTH = 0.012  # What a richer form must take off the mean squared log: about ±11 % in the level.
_EXPLAINED = 2.5  # It must also explain this many times as much as it leaves, beyond chance.
_STIFFNESS = 0.3  # Between neighbouring cells, in windows.


class Powers(NamedTuple):
    """What was read in each window."""

    level: Array
    is_noise: Array  # Whether the window seems to hold nothing else.
    brightness: Array
    places: Array
    freedom: float  # The degrees of freedom of one level.
    independence: float  # As in `Windows`.


class _Form(NamedTuple):
    noise: Noise | None
    logs: Array  # What it predicts for each window.
    parameters: float


def fit(powers: Powers, *, drifts: bool = True) -> Noise | None:
    """Return the noise, or None if one level serves."""
    chance = 0.5 / powers.freedom  # The variance of a log.
    logs = np.log(powers.level[powers.is_noise])
    if len(logs) * powers.independence < 8 * _LEAST_COUNT:
        return None
    if _loss(logs - np.median(logs)) < chance + _WORTH:
        return None
    bins, (cells, grid) = binned(powers.brightness), _cells(powers, drifts)
    kept = powers.is_noise & _credible(bins, powers)
    kept &= _credible(cells, powers)
    count = kept.sum() * powers.independence
    if count < 8 * _LEAST_COUNT:
        return None
    logs, brightness = np.log(powers.level[kept]), powers.brightness[kept]
    by_brightness = functools.partial(_by_brightness, brightness, bins[kept], powers.independence)
    by_place = functools.partial(_by_place, cells[kept], grid, powers.independence)

    def cost(form: _Form) -> float:
        return _loss(logs - form.logs) + 2 * chance * form.parameters / count

    plain = _Form(None, np.median(logs, keepdims=True), 1)
    best = min(
        by_brightness(logs), key=lambda form: cost(form) + _WORTH / 2 * (form.parameters > 2)
    )
    if drifts:
        place, light = by_place(logs), best
        for _ in range(3):
            drift = by_place(logs - light.logs)
            light = min(by_brightness(logs - drift.logs), key=cost)
        best = min(best, place, key=cost)
        both = _Form(
            _times(light, drift), light.logs + drift.logs, light.parameters + drift.parameters
        )
        best = both if cost(both) + _WORTH < cost(best) else best
    # Patches of fine texture differ from each other in ways that no form explains.
    gain, left = cost(plain) - cost(best), _loss(logs - best.logs) - chance
    return best.noise if gain > max(_WORTH, _EXPLAINED * left) else None


def binned(brightness: Array, count: int = _BINS) -> Array:
    """Number bins that are even partly in count and partly in width, so highlights get some."""
    ordered = np.sort(brightness)
    span = ordered[-1] - ordered[0]
    scale = np.linspace(0, 0.6, len(ordered)) + 0.4 * (ordered - ordered[0]) / (span or 1)
    edges = np.interp(np.arange(1, count) / count, scale, ordered)
    return np.searchsorted(edges, brightness)


def quantiles(values: Array, groups: Array, share: float = 0.5) -> tuple[Array, Array, Array]:
    """Return the groups that occur, the quantile of the values in each, and their sizes."""
    order = np.argsort(values)
    order = order[np.argsort(groups[order].astype(np.int16), kind="stable")]
    sizes = np.bincount(groups)
    found = np.flatnonzero(sizes)
    at = (np.cumsum(sizes) - sizes + share * (sizes - 1))[found]
    return found, np.interp(at, np.arange(len(values)), values[order]), sizes[found]


def _loss(errors: Array) -> float:
    """Huber's: the square, up to a factor of 1.5 in the level."""
    size = np.abs(errors)
    near = np.minimum(size, 0.4)
    return float(np.mean(near * (2 * size - near)))


def _cells(powers: Powers, drifts: bool) -> tuple[Array, tuple[int, ...]]:
    most = powers.is_noise.sum() * powers.independence / (2 * _LEAST_COUNT) if drifts else 1
    spans = np.ptp(powers.places, axis=0) > 0
    side = int(np.clip(min(most, 2 * _CELLS**2) ** (1 / max(spans.sum(), 1)), 1, _CELLS))
    grid = tuple(side if long else 1 for long in spans)
    return np.ravel_multi_index(tuple((powers.places * grid).astype(np.intp).T), grid), grid


def _credible(groups: Array, powers: Powers) -> Array:
    passed, every = np.bincount(groups, powers.is_noise), np.bincount(groups)
    return (passed >= _LEAST_SHARE * every)[groups]


def _by_brightness(brightness: Array, bins: Array, independence: float, logs: Array) -> list[_Form]:
    """Return a free curve, and shot noise if the level rises."""
    _, knots, sizes = quantiles(brightness, bins)
    enough = sizes * independence >= min(_LEAST_COUNT, sizes.max() * independence)
    knots, levels = knots[enough], np.exp(quantiles(logs, bins)[1][enough])
    typical = math.exp(np.median(logs))
    curve = Noise(typical, curve=np.column_stack([knots, levels / typical]))
    forms = [_Form(curve, np.log(np.interp(brightness, knots, levels)), len(knots) + 1)]
    if len(knots) < 2:
        return forms
    # Relative errors in the variance; a bin of bright, rare windows counts nearly as a full one.
    variances, span = (levels / typical) ** 2, knots[-1] - knots[0]
    weights = sizes[enough] ** 0.25 / np.maximum(variances, 0.02 * variances.max())
    gain, dark = np.polyfit((knots - knots[0]) / span, variances, 1, w=weights)
    if gain <= 0:
        return forms
    # Below the darkest bin the line goes on to zero, where its values allow, or to half that level.
    gain, least = gain * typical**2 / span, min(variances[0], max(dark, variances[0] / 4)) / 4
    at_zero = dark * typical**2 - gain * knots[0]
    if at_zero >= 0 and 0 <= knots[0] <= span:
        shot = Noise(math.sqrt(at_zero), gain)
    else:
        shot = Noise(
            typical * math.sqrt(least), gain, offset=knots[0] + (least - dark) * typical**2 / gain
        )
    variance = shot.sigma**2 + gain * np.maximum(brightness - shot.offset, 0)
    return [*forms, _Form(shot, np.log(np.maximum(variance, least * typical**2)) / 2, 2)]


def _by_place(cells: Array, grid: tuple[int, ...], independence: float, logs: Array) -> _Form:
    """Each cell's median, leaning on its neighbours where it has few windows."""
    found, medians, sizes = quantiles(logs, cells)
    weights, wanted = np.zeros((2, math.prod(grid)))
    weights[found], wanted[found] = sizes * independence, medians
    field = np.linalg.solve(np.diag(weights) + _STIFFNESS * _laplacian(grid), weights * wanted)
    typical = float(np.median(logs))
    noise = Noise(math.exp(typical), field=np.exp(field - typical).reshape(grid))
    return _Form(noise, field[cells], len(found))


@functools.cache
def _laplacian(grid: tuple[int, ...]) -> Array:
    units = np.eye(math.prod(grid)).reshape(-1, *grid)
    steps = [np.diff(units, axis=axis).reshape(len(units), -1) for axis in range(1, units.ndim)]
    return np.sum([np.einsum("ae,be->ab", step, step) for step in steps], axis=0)


def _times(light: _Form, drift: _Form) -> Noise:
    assert light.noise and drift.noise
    own = light.noise
    field = drift.noise.field * drift.noise.sigma
    return Noise(own.sigma, own.gain, field=field, offset=own.offset, curve=own.curve)
