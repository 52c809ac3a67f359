"""The constants of non-local denoising, in units of the noise.

`python -m benchmarks.nonlocal_.fit` fits them on the tuning images.
"""

from typing import NamedTuple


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
    chroma: float = 1.0  # How many times more the variation of chroma counts than luminance's,
    tint: float = 1.0  # and how much its differences count in matching.


GREY = Rule(
    (
        Pass(6, 9, 11, 0.048, -0.044, 0.0032, 3.17, 3.37, 0.372, 0.201, 0.227, 1.95),
        Pass(8, 7, 13, 0.242, -0.079, 0.0054, 4.87, 3.07, 0.412, 0.258, 0.143, 3.17),
    ),
    pilot=0.737,
)
COLOUR = GREY._replace(chroma=2.5)
VOLUME = Rule((GREY.passes[0]._replace(patch_size=5, radius=3),), pilot=0.737)

# The strength at which each regulariser smooths as much as "weighted" does at 1.
REGULARIZERS = {"weighted": 1.0, "isotropic": 1.0, "dctv": 2.6, "anisotropic": 0.5}


def choose(cells: tuple[int, ...], is_colour: bool) -> Rule:
    flat = COLOUR if is_colour else GREY
    if sum(size > 1 for size in cells) < 3:
        return flat
    return VOLUME._replace(chroma=flat.chroma, tint=flat.tint)
