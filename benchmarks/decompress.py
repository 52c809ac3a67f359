"""What `decompress` gains over plain decoding, on JPEG files that Pillow writes."""

import math
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

import graphtv as gt
from benchmarks.protocol import images, psnr, table
from graphtv.io import images as files
from graphtv.io.images import coefficients
from graphtv.tasks.dequantise import Model, Plane


def _without_pilot(path):
    (plane,) = coefficients.read(files.read(path)).planes
    result = Model(0.1 * plane.typical, 0.0, "isotropic").restore(plane, Plane.decoded)
    return result.solution.reshape(plane.basis.shape) + 128


PARTS = {
    "pilot alone": lambda path: gt.decompress(path, strength=0),
    "TV alone": _without_pilot,
    "least TV": lambda path: gt.decompress(path, strength=math.inf, tol=1e-2),
}


def row(clean, quality, path, others):
    """Score each decoder after rounding to 8 bits, as the command does."""
    plain, gains = [], []
    for image in clean:
        Image.fromarray(np.rint(255 * image).astype(np.uint8)).save(path, quality=quality)
        plain.append(psnr(np.asarray(Image.open(path)) / 255, image))
        decoded = (decode(path) for decode in (gt.decompress, *others))
        gains.append([psnr(np.rint(pixels) / 255, image) - plain[-1] for pixels in decoded])
    means = (f"{gain:+.2f}" for gain in np.mean(gains, axis=0))
    return [quality, np.mean(plain), next(means), f"{np.min(gains, axis=0)[0]:+.2f}", *means]


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "image.jpg")
        for name, parts in (("set12", PARTS), ("kodak24", {})):
            clean = images(name)
            header = [f"{name}, quality", "plain, dB", "`decompress`", "worst image", *parts]
            table(header, (row(clean, q, path, parts.values()) for q in (10, 20, 50, 90)))


if __name__ == "__main__":
    main()
