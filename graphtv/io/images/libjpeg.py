"""A script that saves a JPEG's coefficients: `python libjpeg.py IN.jpg OUT.npz`.

It runs in a process of its own, since libjpeg prints its complaints, keeps global state, and may
exit or crash on a damaged file.
"""

import sys

import numpy as np


def main(source: str, destination: str) -> None:
    import jpeglib

    if "turbo210" in jpeglib.version.versions():  # The default, of 1998, lacks arithmetic coding.
        jpeglib.version.set("turbo210")
    jpeg = jpeglib.read_dct(source)
    planes = [getattr(jpeg, name) for name in ("Y", "Cb", "Cr", "K")[: len(jpeg.samp_factor)]]
    np.savez(
        destination,
        *planes,
        tables=jpeg.qt[jpeg.quant_tbl_no],
        sampling=jpeg.samp_factor,
        chroma=jpeg.jpeg_color_space.name == "JCS_YCbCr",
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
