"""Between a picture's stored values and the light that made them."""

from typing import Any, NamedTuple, Self

import numpy as np

from graphtv.io.images import exif
from graphtv.io.images.image import Image, opaque

_CAMERA = 2.2  # The power that is nearest to the sRGB curve.


class Curve(NamedTuple):
    """Light is the value to the power `gamma`, on a scale that leaves `white` where it is."""

    gamma: float
    white: float

    @classmethod
    def of(cls, image: Image, gamma: float | None = None) -> Self:
        """Unless `gamma` is given, only a camera's finished picture is taken to have a curve."""
        dtype = image.stacks[0].pixels.dtype
        finished = dtype == np.uint8 or image.format in ("HEIC", "AVIF")
        return cls(
            gamma or (_CAMERA if finished and exif.names_camera(image) else 1), opaque(dtype)
        )

    def light(self, values: Any) -> Any:
        return self._raised(values, self.gamma)

    def values(self, light: Any) -> Any:
        return self._raised(light, 1 / self.gamma)

    def _raised(self, values: Any, power: float) -> Any:
        if power == 1:
            return values
        return np.copysign(np.abs(values / self.white) ** power, values) * self.white
