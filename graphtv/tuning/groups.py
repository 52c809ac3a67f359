"""The constants of the refit of groups of patches, and the noise as it takes it.

`python -m benchmarks.nonlocal_.fit_groups` fits them on the tuning images.
"""

import functools
from typing import NamedTuple

import numpy as np

from graphtv.checks import Array
from graphtv.kernels.refit import CELLS, Blend
from graphtv.noise import smeared
from graphtv.tuning.levels import Levels


class Filter(NamedTuple):
    """The constants for one plane. All but the first are those of `Blend`."""

    doubt: float  # A factor on the covariance of the noise.
    own: float
    detail: float
    shared: float
    shift: float
    floor: float


class Rule(NamedTuple):
    patch: tuple[int, int, int]
    reach: tuple[int, int]  # Of the search, along all axes but the last, where it is 16.
    step: int  # Between the patches that lead a group.
    size: int  # The patches in a group.
    noisy: float  # The share of the residual that is put back for matching.
    toll: float  # Added to a distance for each cell between two patches.
    taper: float  # The β of the Kaiser window under which patches are averaged.
    luminance: Filter
    chroma: Filter | None = None
    white: float = 0.0  # The share of correlated noise that is taken to be white,
    wider: float = 1.0  # and a factor on the width of the rest.


GREY = Rule((1, 8, 8), (1, 16), 5, 64, 0.33, 0.3, 2.1, Filter(0.33, 0.64, 1.39, 0.65, 0.28, 0.03))
COLOUR = GREY._replace(
    step=6,
    luminance=Filter(0.33, 0.62, 1.28, 0.69, 0.17, 0.03),
    chroma=Filter(0.19, 0.26, 1.09, 0.56, 0.23, 0.02),
)
VOLUME = Rule((4, 4, 4), (3, 3), 3, 64, 0.14, 0.9, 3.1, Filter(0.27, 0.55, 1.52, 0.65, 0.35, 0.03))
SHOT = GREY._replace(toll=0.5, taper=3.9, luminance=Filter(1.08, 1.1, 1.36, -0.34, 0.84, 0.25))
SMEARED = GREY._replace(
    noisy=0.63,
    toll=0.71,
    taper=1.65,
    luminance=Filter(0.91, 1.01, 1.45, 1.02, -0.18, 0.2),
    white=0.6,
    wider=1.09,
)
CAMERA = COLOUR._replace(
    taper=0.9,
    luminance=Filter(0.46, 0.4, 1.16, 0.08, 0.55, 0.42),
    chroma=Filter(2.07, 0.35, 1.0, -0.17, -0.15, 0.37),
    white=0.23,
    wider=0.83,
)


class Setting(NamedTuple):
    """What all tiles share."""

    rule: Rule
    order: tuple[int, ...]  # Of the axes, with any too short for a patch first.
    forward: Array  # (planes, channels): to planes of independent noise, in units of it.
    noises: list[Array]  # For each plane, the flat covariance of the noise in a patch.
    blends: list[Blend]


def setting(
    cells: tuple[int, ...],
    levels: Levels,
    is_colour: bool,
    amount: float = 1.0,
    rule: Rule | None = None,
) -> Setting | None:
    """Return how to refit a grid, by a fitted rule or the one given; None if it cannot be."""
    each = levels.each * amount * np.ones(len(levels.means))
    order = tuple(np.argsort(np.greater_equal(cells, 4), kind="stable").tolist())
    long = sum(size >= 4 for size in cells)
    if long < 2 or not each.any():
        return None
    widths = np.r_[0, 0, levels.widths(cells)[list(order)]][-3:]
    is_colour = is_colour and bool(each[:3].all())
    if rule is None:
        rule = COLOUR if is_colour else SHOT if np.any(levels.noise.gain) else GREY
        smears = CAMERA if is_colour and levels.noise.shared else SMEARED
        rule = _between(rule, smears, float(np.interp(widths.max(), (0.3, 0.6), (0, 1))))
        if long == 3:
            rule = VOLUME._replace(white=rule.white, wider=rule.wider)
    filters = [rule.luminance] * len(each)
    if is_colour:
        filters[1:3] = [rule.chroma or rule.luminance] * 2
    lags = [np.subtract.outer(np.arange(side), np.arange(side)) for side in rule.patch]
    along = map(smeared.autocorrelation, widths * rule.wider, lags)
    covariance = (1 - rule.white) * functools.reduce(np.kron, along) + rule.white * np.eye(CELLS)
    filters = [one for one, level in zip(filters, each, strict=True) if level]
    noises = [(one.doubt * covariance).astype(np.float32).ravel() for one in filters]
    blends = [Blend(*map(np.float32, one[1:])) for one in filters]  # type: ignore[arg-type]
    return Setting(rule, order, levels.whitening(is_colour) / amount, noises, blends)


def _between(first: Rule, second: Rule, share: float) -> Rule:
    """Move the fitted constants of one rule a share of the way to another's."""

    def mixed(a: object, b: object) -> object:
        if isinstance(a, Filter) and isinstance(b, Filter):
            return Filter(*map(mixed, a, b))  # type: ignore[arg-type]
        return a + share * (b - a) if isinstance(a, float) and isinstance(b, float) else a

    return Rule(*map(mixed, first, second))  # type: ignore[arg-type]
