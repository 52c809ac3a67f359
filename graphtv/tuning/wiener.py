"""The constants of the Wiener filter that ends `denoise` on a grid, and the noise as it takes it.

`python -m benchmarks.calibrate wiener` fits them.
"""

import functools
from typing import NamedTuple

import numpy as np

from graphtv.checks import Array
from graphtv.noise import smeared
from graphtv.tuning.levels import Levels


class Rule(NamedTuple):
    doubt: float = 1.0  # A factor on the variance of the noise,
    camera: float = 5.5  # and more for a camera's, which is left stronger at edges than in between.
    share: float = 0.83  # Of the way from the pilot to the filtered values that is gone,
    sharp: float = 0.55  # but half of that where the pilot's slopes are this uneven.


RULES = {"picture": Rule(), "volume": Rule(1.25, share=0.7, sharp=0.58)}
WHITE = 0.01  # The share of correlated noise that is taken to be white.
FLAT = 0.15  # A slope, over the noise, that is added to all before they are judged.


class Setting(NamedTuple):
    """What all tiles share."""

    rule: Rule
    sides: tuple[int, ...]  # Of a block; 1 along the axes that are not filtered.
    forward: Array  # (planes, channels): to planes of independent noise, in units of it.
    spectrum: Array  # The variance of the noise in each of a block's cosines.


def setting(
    cells: tuple[int, ...], levels: Levels, is_colour: bool, amount: float = 1.0
) -> Setting | None:
    """Return how to filter a grid; None if it is too thin, or has no noise."""
    long = [axis for axis, size in enumerate(cells) if size >= 8][-3:]
    if len(long) < 2 or not amount or not levels.each.any():
        return None
    rule, side = (RULES["picture"], 8) if len(long) == 2 else (RULES["volume"], 4)
    sides = tuple(side if axis in long else 1 for axis in range(len(cells)))
    along = [smeared.spectrum(width, side) for width in levels.widths(cells)[long]]
    doubt = rule.doubt * (1 + rule.camera * levels.noise.shared)
    spectrum = doubt * (functools.reduce(np.kron, along) + WHITE)
    return Setting(rule, sides, levels.whitening(is_colour) / amount, spectrum.astype(np.float32))
