"""Makes the two HEIC files beside it. It needs pillow-heif, whose encoder is under the GPL."""

from pathlib import Path

import numpy as np
import PIL.Image
import pillow_heif

HERE = Path(__file__).parent

colours = [[[200, 40, 40], [40, 40, 200], [90] * 3], [[40, 200, 40], [220] * 3, [20] * 3]]
squares = np.kron(colours, np.ones((16, 16, 1))).astype("u1")
exif = PIL.Image.Exif()
exif.update({271: "Phone", 274: 6})
file = pillow_heif.from_bytes("RGB", (48, 32), squares.tobytes())
file.save(HERE / "turned.heic", quality=95, chroma=444, exif=exif.tobytes())

ramp = (np.linspace(0, 65535, 48)[:, None] * np.ones((32, 1, 3))).astype("<u2")
file = pillow_heif.from_bytes("RGB;16", (48, 32), ramp.tobytes())
file.save(HERE / "deep.heic", quality=95, color_primaries=9, transfer_characteristics=16)
