"""Whether the floor of a picture's detail is noise, or texture that has no gap.

Noise has one level and one spectrum wherever the brightness is the same, no direction, Gaussian
tails, and little more power at coarse scales than at middle ones. A camera's also colours what is
grey. No one of these tells, so a logistic regression weighs them all.
`python -m benchmarks.fit_texture` fits its weights.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy import special

from graphtv.checks import Array
from graphtv.noise import trend, windows
from graphtv.noise.windows import WIDE, Windows

_EDGES = 0.5, 1.9, 3.7, 7.4, 10.5, 15, 30  # Of the bands, in half-periods across a window.
COARSEST, COARSE, MIDDLE, FINE, FINER, FINEST = range(6)
_FLOOR = 0.25  # The quantile that is taken for the floor.
_GROUP = 150  # Independent windows in a range of brightness that is judged alone.
_FEWEST = 12

# fmt: off
# The bias comes first.
BARE = np.array([2.57, -1.3, -0.93, -0.85, 0.02, 0.05, -0.44, -0.88, 0.02, -2.83])
BIAS = -8.15
WEIGHTS = np.array([  # Of a group's own clues, and of their mean over all groups.
    [-0.33, 0.45, -0.09, 0.26, 0.18, 0.89, -0.37, 0.5, 0.66, -0.01, 1.03, -0.43, -0.79, -0.02,
     -0.02, -0.4, 0.44, -1.95, 0.07, 0.24, -0.28, -0.45, 0.21, 0.53, 0.45, -0.33],
    [-1.08, 0.01, -0.31, -0.94, -0.41, -0.05, 0.04, 0.82, 0.73, 0.17, 0.67, -0.14, -1.36, -0.02,
     0.28, -0.4, -0.09, -1.91, -0.33, 0.48, 0.33, -1.35, -0.21, 0.58, -0.38, -0.56],
])
# fmt: on


class Spectra(NamedTuple):
    """What each wide window holds. Powers are in the square of `unit`."""

    bands: Array  # (count, bands): the mean power of luminance.
    kurtosis: Array
    direction: Array  # From 0 to 1: how much of the detail runs one way.
    chroma: Array  # (count, 3): its middle and coarse power, and how much follows luminance.
    depth: Array  # The correlation with the next slice.
    brightness: Array
    places: Array
    unit: float
    independence: float
    kept: Array  # Which of the windows these are.


@functools.cache
def band_means() -> Array:
    """Return the matrix that takes a window's squared coefficients to each band's mean."""
    bands = np.digitize(np.hypot(*np.indices((WIDE, WIDE))).ravel(), _EDGES)
    members = bands[:, None] == np.arange(1, len(_EDGES))
    return (members / members.sum(axis=0)).astype(np.float32)


def spectra(planes: Array, among: Windows) -> Spectra | None:
    """Analyse (planes, count, *sides) values; None if too few windows have any detail."""
    across = [axis for axis, side in enumerate(planes.shape) if axis > 1 and side == WIDE]
    squares = np.moveaxis(planes, across, (-2, -1)).reshape(*planes.shape[:2], -1, WIDE**2)
    slices = [*squares[:, :, 0], *([squares[0, :, 1]] if squares.shape[2] > 1 else [])]
    steps, means, units = zip(*map(windows.centred, slices), strict=True)
    basis = windows.cosines(WIDE)
    own, *others = (
        (basis.T @ step.reshape(-1, WIDE, WIDE) @ (basis * np.float32(unit / units[0]))).reshape(
            step.shape
        )
        for step, unit in zip(steps, units, strict=True)
    )
    bands = windows.product(np.square(own), band_means()).astype(float)
    repeats = np.count_nonzero(steps[0][:, 1:] == steps[0][:, :-1], axis=1) / WIDE**2
    kept = (repeats < 0.8) & (bands[:, MIDDLE] > 1e-7 * bands[:, COARSEST])
    if kept.sum() * among.independence < _FEWEST or kept.mean() < 0.05:
        return None
    bands, members = np.maximum(bands[kept], 1e-30), band_means() > 0
    own, others = own[kept], [other[kept] for other in others]

    detail = np.square(own[:, members[:, MIDDLE] | members[:, FINE]], dtype=float)
    for axis in (1, 0, 1):  # Leave neither the window's level nor the spectrum's shape.
        detail /= detail.mean(axis=axis, keepdims=True) + 1e-300
    middle = own[:, members[:, MIDDLE]].astype(float)
    chroma, depth = np.zeros((len(own), 3)), np.zeros(len(own))
    if squares.shape[2] > 1:
        depth = _correlation(middle, others.pop()[:, members[:, MIDDLE]])
    low = members[:, COARSE] | members[:, MIDDLE]
    for other in others:
        chroma[:, :2] += windows.product(np.square(other), band_means())[:, [MIDDLE, COARSE]] / 2
        chroma[:, 2] += _correlation(own[:, low], other[:, low]) ** 2 / 2
    return Spectra(
        bands,
        np.square(detail).mean(axis=1),
        _direction(steps[0][kept].reshape(-1, WIDE, WIDE)),
        chroma,
        depth,
        means[0][kept],
        among.places[kept],
        units[0],
        among.independence,
        kept,
    )


def _correlation(first: Array, second: Array) -> Array:
    dot = functools.partial(np.einsum, "wc,wc->w", dtype=float)
    return dot(first, second) / np.sqrt(dot(first, first) * dot(second, second) + 1e-300)


def _direction(cells: Array) -> Array:
    """Return the coherence of the slopes, once their mean is taken away."""
    down, across = (
        cells[:, 2:, 1:-1] - cells[:, :-2, 1:-1],
        cells[:, 1:-1, 2:] - cells[:, 1:-1, :-2],
    )
    down, across = (slope.reshape(len(cells), -1) for slope in (down, across))
    size, sums = (
        down.shape[1],
        [np.einsum("wc->w", slope).astype(float) for slope in (down, across)],
    )
    dd, aa, da = (
        np.einsum("wc,wc->w", (down, across)[i], (down, across)[j]) - sums[i] * sums[j] / size
        for i, j in ((0, 0), (1, 1), (0, 1))
    )
    return np.hypot(dd - aa, 2 * da) / np.maximum(dd + aa, 1e-30)


def floor(found: Spectra, among: Array | None = None) -> Array:
    """Return, for each window, the power in the middle band of the quiet ones as bright as it."""
    chosen = slice(None) if among is None or among.sum() * found.independence < _FEWEST else among
    brightness, logs = found.brightness[chosen], np.log(found.bands[chosen, MIDDLE])
    bins = trend.binned(brightness, int(np.clip(len(logs) * found.independence / 40, 1, 12)))
    knots = trend.quantiles(brightness, bins)[1]
    return np.exp(np.interp(found.brightness, knots, trend.quantiles(logs, bins, _FLOOR)[1]))


def marks(found: Spectra) -> Array:
    """Return, for each window, the ways in which it differs from the picture's quiet ones."""
    logs = np.log(found.bands)
    over_own = logs[:, MIDDLE] - np.log(floor(found))
    quiet = over_own <= max(np.quantile(over_own, 0.3), 0.2)
    quiet &= logs[:, MIDDLE] <= np.quantile(logs[quiet, MIDDLE], 0.6)
    # The bands over their mean, in which no one band's chance error counts for much.
    shape = logs - logs[:, COARSE : FINE + 1].mean(axis=1, keepdims=True)
    shape -= np.median(shape[quiet], axis=0)
    over_all = logs[:, COARSE : FINE + 1].mean(axis=1)
    over_all -= np.median(over_all[quiet])
    light = found.brightness - found.brightness.min() + 0.05 * np.ptp(found.brightness) + 1e-300
    shot = np.log(light / np.median(light[quiet])).clip(0)  # What more light could add.
    columns = [
        over_own.clip(-1, 3),
        over_all.clip(-1, 1),
        (over_all - shot).clip(0, 3),
        shape[:, COARSEST].clip(-1, 4),
        shape[:, COARSE].clip(-2, 2),
        np.abs(shape[:, FINE]).clip(0, 3),
        np.abs(shape[:, FINER]).clip(0, 3),
        np.log(found.kurtosis / np.median(found.kurtosis[quiet])).clip(-1, 2),
        found.direction - np.median(found.direction[quiet]),
    ]
    return np.stack(columns, axis=1)


def is_bare(found: Spectra) -> Array:
    """Tell which windows hold nothing but what the quiet ones do."""
    return marks(found) @ BARE[1:] + BARE[0] > 0


def clues(found: Spectra, floors: Array, bare: Array) -> tuple[Array, Array]:
    """Part the windows by brightness. Return each one's group, and each group's row of clues."""
    size = len(floors)
    count = int(np.clip(size * found.independence / _GROUP, 1, 5).round())
    groups = np.argsort(np.argsort(found.brightness, kind="stable")) * count // size
    logs, excess = np.log(found.bands), np.log(found.bands[:, MIDDLE] / floors)
    # The picture's contrast, with the detail of a busy window for a picture that has only that.
    contrast = np.ptp(np.quantile(found.brightness, (0.01, 0.99))) / found.unit
    contrast += 4 * np.sqrt(np.quantile(found.bands[:, COARSE], 0.95))
    lowest, rows = np.quantile(floors, 0.1), []
    # Shot noise grows as the root of the light, and texture in step with it.
    light = found.brightness - found.brightness.min() + 0.02 * contrast * found.unit
    upper = logs[:, FINE : FINER + 1].mean(axis=1)
    upper -= _trend(np.log(light), upper)
    growth = _slope(np.log(light), np.log(floors))
    for group in range(count):
        members = np.flatnonzero(groups == group)
        low, quarter, half, high = np.quantile(excess[members], (0.07, _FLOOR, 0.5, 0.85))
        quiet = members[excess[members] <= (quarter + half) / 2]
        shape, level = (
            np.median(logs[quiet] - logs[quiet, MIDDLE, None], axis=0),
            np.median(floors[quiet]),
        )
        _, colour, follows = np.median(
            found.chroma[quiet]
            / np.stack([floors[quiet], found.bands[quiet, COARSE], np.ones(len(quiet))], 1),
            axis=0,
        )
        ratio = np.log(np.sqrt(level) / contrast)
        clue = {
            "spread below": np.log(min(quarter - low, 1.5) + 0.1),
            "spread above": np.log(min(half - quarter, 1) + 0.1),
            "detail above": min(high - half, 2),
            "coarsest": min(shape[COARSEST] - shape[COARSE], 3),
            "coarse": min(shape[COARSE], 3),
            "fine": max(shape[FINE], -3),
            "finer": max(shape[FINER] - shape[FINE], -3),
            "finest": max(shape[FINEST] - shape[FINER], -3),
            "over the finest": min(-shape[FINEST], 6),
            "spread at fine scales": np.log(np.ptp(np.quantile(upper[members], (0.1, 0.6))) + 0.1),
            "coarse follows fine": _slope(logs[members, COARSEST], upper[members]),
            "middle follows fine": _slope(excess[members], upper[members]),
            "middle follows coarse": _slope(logs[members, COARSEST], excess[members]),
            "growth": growth,
            "over the light": np.clip(
                np.log(level**0.5 * found.unit / np.median(light[quiet])), -5, 1
            ),
            "windows": np.log(min(len(members) * found.independence, 250)),
            "tails": np.log(np.clip(np.median(found.kurtosis[quiet]) - 2.5, 0.25, 3)),
            "direction": np.log(np.median(found.direction[quiet]) + 0.05),
            "changing tilt": np.log(np.std(logs[quiet, MIDDLE] - logs[quiet, FINE]) + 0.05),
            "changing coarse tilt": np.log(
                np.std(logs[quiet, COARSE] - logs[quiet, MIDDLE]) + 0.05
            ),
            "over the lowest floor": min(np.log(level / lowest), 3),
            "over the contrast": np.clip(ratio, -4.6, -2.5),
            "bare": bare[members].mean(),
            "is colour": float(colour > 1e-6),
            "colour": np.log(np.clip(colour, 0.01, 1) / 0.01),
            "colour follows": np.log(follows + 0.03) - np.log(0.03) if colour > 1e-6 else 0.0,
        }
        rows.append(list(clue.values()))
    return groups, np.array(rows)


def _slope(x: Array, y: Array) -> float:
    x = x - x.mean()
    return float(np.clip(x @ y / (x @ x + 1e-9), -1, 3))


def _trend(x: Array, y: Array) -> Array:
    bins = trend.binned(x)
    return np.interp(x, trend.quantiles(x, bins)[1], trend.quantiles(y, bins, _FLOOR)[1])


def belief(found: Array) -> Array:
    """Return, from each group's clues and the mean of all, the share of its floor that is noise."""
    return special.expit(BIAS + found @ WEIGHTS[0] + found.mean(axis=0) @ WEIGHTS[1])
