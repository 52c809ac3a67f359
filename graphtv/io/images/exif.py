"""What EXIF says of a picture: whether a camera took it, and which way up a viewer shows it."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
from PIL.Image import Exif

from graphtv.io.images.image import Image, Part

_MAKE, _MODEL, _ORIENTATION = 271, 272, 274


def _tag(image: Image, number: int) -> object:
    exif = Exif()
    try:
        exif.load(image.metadata.exif or b"")
        return exif.get(number)
    except Exception:  # Pillow raises many kinds, and a viewer would ignore the tag too.
        return None


def names_camera(image: Image) -> bool:
    """Whether this is a camera's finished picture. Instruments name themselves in TIFF."""
    return image.format != "TIFF" and bool(_tag(image, _MAKE) or _tag(image, _MODEL))


class Orientation(NamedTuple):
    """First the axes that are flipped, then whether rows and columns change places."""

    flips: tuple[int, ...] = ()
    swaps: bool = False

    @classmethod
    def of(cls, image: Image) -> Self:
        """Read it from a picture. Volumes and damaged tags count as upright."""
        code = _tag(image, _ORIENTATION)
        flips = {2: (1,), 3: (0, 1), 4: (0,), 5: (), 6: (0,), 7: (0, 1), 8: (1,)}
        if not isinstance(code, int) or code not in flips or image.stacks[0].size("Z") > 1:
            return cls()
        return cls(flips[code], code >= 5)

    def applied(self, values: np.ndarray) -> np.ndarray:
        values = np.flip(values, self.flips)
        return values.swapaxes(0, 1) if self.swaps else values

    def undone(self, values: np.ndarray) -> np.ndarray:
        return np.flip(values.swapaxes(0, 1) if self.swaps else values, self.flips)

    def of_part(self, part: Part) -> Part:
        way = -1 if self.swaps else 1
        spacing = part.spacing and part.spacing[::way]
        steps = dict(zip(part.steps, [*part.steps.values()][::way], strict=True))
        return replace(part, values=self.applied(part.values), spacing=spacing, steps=steps)
