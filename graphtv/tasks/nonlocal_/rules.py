"""The constants of non-local denoising, in units of the noise.

`python -m benchmarks.nonlocal_.fit` fits them on the tuning images.
"""

from typing import NamedTuple


class Pass(NamedTuple):
    """How to build one graph from an estimate, and how strongly to denoise on it."""

    k: int = 8
    patch_size: int = 9
    radius: int = 13
    noisy: float = 0.05  # The share of what the estimate removed that is put back for matching.
    centre: float = -0.038  # These three are those of `matching.Likeness`.
    toll: float = 0.0034
    softness: float = 2.85
    floor: float = 0.04  # A vote is ((least distance + floor) / (distance + floor)) ** sharpness.
    sharpness: float = 3.9
    evenness: float = 0.378  # As in `patches.joined`.
    company: float = 0.055  # Weights grow with this power of the votes that a pixel casts,
    rarity: float = 0.207  # and fall with this power of the distance to its best match.
    strength: float = 2.2  # For the regulariser "weighted".


class Rule(NamedTuple):
    """A local pilot, then passes that each match patches on the estimate before."""

    passes: tuple[Pass, ...]
    pilot: float = 0.735  # The pilot's strength, over that of local denoising.
    chroma: float = 1.0  # How many times more the variation of chroma counts than luminance's,
    tint: float = 1.0  # and how much its differences count in matching.


GREY = Rule((Pass(),))
COLOUR = Rule((Pass(),), chroma=2.5)
VOLUME = Rule((Pass(patch_size=5, radius=3),))

# The strength at which each regulariser smooths as much as "weighted" does at 1.
REGULARIZERS = {"weighted": 1.0, "isotropic": 1.0, "dctv": 2.6, "anisotropic": 0.5}


def choose(cells: tuple[int, ...], is_colour: bool) -> Rule:
    flat = COLOUR if is_colour else GREY
    if sum(size > 1 for size in cells) < 3:
        return flat
    return VOLUME._replace(chroma=flat.chroma, tint=flat.tint)
