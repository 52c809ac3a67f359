"""The constants of non-local denoising, in units of the noise.

`python -m benchmarks.nonlocal_.fit` fits them on the tuning images.
"""

import math
from typing import NamedTuple

import numpy as np

from graphtv.graphs.graph import Graph
from graphtv.model.regularizers import Regularizer, as_regularizer
from graphtv.noise.model import Noise


class Pass(NamedTuple):
    """How to build one graph from an estimate, and how strongly to denoise on it."""

    k: int
    patch_size: int
    radius: int
    noisy: float  # The share of what the estimate removed that is put back for matching.
    # The next three are those of `matching.Likeness`. An estimate still holds some of a pixel's
    # own noise, and a negative `centre` keeps that from choosing the pixel's neighbours.
    centre: float
    toll: float
    softness: float
    sharpness: float  # A match's vote is this power of the least distance over its own.
    evenness: float  # As in `patches.joined`.
    rarity: float  # Weights fall with this power of the distance to the best match,
    structure: float  # and of the coarse energy in what the estimate removed.
    strength: float  # For the regulariser "weighted".


class Rule(NamedTuple):
    """A local pilot, then passes that each match patches on the estimate before."""

    passes: tuple[Pass, ...]
    pilot: float  # The pilot's strength, over that of local denoising.
    chroma: float = 1.0  # How many times more the variation of chroma counts than luminance's.


GREY = Rule(
    (
        Pass(6, 9, 9, 0.048, -0.044, 0.0032, 3.17, 3.37, 0.372, 0.201, 0.227, 1.95),
        Pass(8, 7, 13, 0.242, -0.079, 0.0054, 4.87, 3.07, 0.412, 0.258, 0.143, 3.17),
    ),
    pilot=0.737,
)
COLOUR = Rule(
    (
        Pass(6, 7, 9, -0.026, -0.049, 0.0016, 4.24, 3.53, 0.397, 0.214, 0.105, 1.81),
        Pass(8, 5, 13, 0.22, -0.119, 0.0033, 5.38, 3.1, 0.414, 0.27, 0.145, 2.29),
    ),
    pilot=0.782,
    chroma=1.92,
)
VOLUME = Rule(
    (Pass(6, 5, 3, 0.05, -0.039, 0.0013, 3.23, 1.25, 0.417, 0.026, 0.11, 2.15),), pilot=0.815
)
# A user's guide has noise of its own, if any, and nothing was removed to make it.
GUIDED = Rule((Pass(8, 5, 13, 0, 0.326, 0.0035, 4.68, 3.04, 0.483, 0.066, 0, 3.14),), pilot=0)

# The strength at which each regulariser smooths as much as "weighted" does at 1, as fitted.
_FITTED = {"weighted": 1.0, "isotropic": 1.0, "dctv": 2.55, "auto": 2.55, "anisotropic": 0.87}
_FACTORS = {as_regularizer(name): factor for name, factor in _FITTED.items()}
CORRELATED = 1.15


def strength_per_sigma(rule: Rule, regularizer: Regularizer, channels: int, sigma: float) -> float:
    """Return the strength of the last solve, in units of the noise."""
    return rule.passes[-1].strength * _factor(regularizer, sigma) * math.sqrt(channels)


def boldness(noise: Noise) -> float:
    """Return a factor on the level: correlated noise makes patches alike by chance, and stays."""
    return float(np.interp(np.mean(noise.correlation or 0), (0.3, 0.7), (1, CORRELATED)))


def _factor(regularizer: Regularizer, sigma: float) -> float:
    """Return that strength for any regulariser: if not fitted, from its pull on a like graph."""
    for known, fitted in _FACTORS.items():
        if known == regularizer:
            return fitted
    graph = Graph.patches(np.random.default_rng(0).normal(size=(24, 24)))
    pull = regularizer.on(graph).force(sigma)
    return as_regularizer("weighted").on(graph).force(sigma) / pull if pull else 0.0


def choose(cells: tuple[int, ...], is_colour: bool, guided: bool) -> Rule:
    """Return a fitted rule, or the nearest one adapted."""
    is_volume = sum(size > 1 for size in cells) == 3
    if not (is_volume or guided):
        return COLOUR if is_colour else GREY
    rule = GUIDED if guided else VOLUME
    (step,) = rule.passes
    if is_volume:
        step = step._replace(radius=VOLUME.passes[0].radius)
    if is_colour:
        share = COLOUR.passes[-1].strength / GREY.passes[-1].strength
        step = step._replace(strength=share * step.strength)
        rule = rule._replace(chroma=COLOUR.chroma)
    return rule._replace(passes=(step,))
