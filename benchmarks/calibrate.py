"""Fit the constants of `graphtv/tuning/grids.py` on the tuning images and made-up volumes.

Usage: python -m benchmarks.calibrate [grey | colour | volume]
"""

import sys

import numpy as np
from scipy import ndimage
from scipy.optimize import minimize

import graphtv as gt
from benchmarks import protocol
from graphtv.tuning.grids import RULES

RADII = ["boost", "edges", "detail", "structure", "activity", "ceiling"]


def volumes(seed=0, side=56):
    """Solids, foam, textured tissue with vessels, and films that pan over a photograph."""
    random = np.random.default_rng(seed)

    def smooth(width):
        field = ndimage.gaussian_filter(random.normal(size=(side,) * 3), width)
        return field / field.std()

    solid = np.digitize(smooth(10), [-0.5, 0.7]) * 0.3 + 0.2 + 0.03 * smooth(8)
    foam = 0.15 + 0.7 * (smooth(3) > 0.3)
    tissue = 0.1 + (smooth(6) > 0) * (0.4 + 0.07 * smooth(1.5)) + 0.25 * (abs(smooth(4)) < 0.15)
    found = [solid, *(ndimage.gaussian_filter(v, 0.6) for v in (solid, foam, tissue))]
    for frames, image in zip((side, 8), protocol.images("tune-grey")[2 * seed :], strict=False):
        found.append(np.stack([image[k // 2 :, k // 3 :][:side, :side] for k in range(frames)]))
    return found


def main(kind="grey"):
    key, names = "volume" if kind == "volume" else "picture", RADII
    if kind == "volume":
        clean = volumes()
    elif kind == "colour":
        clean = [image[:200, :200] for image in protocol.images("tune-colour")]
        names = ["chroma", "colour"]
    else:
        clean = protocol.images("tune-grey")[::3]
    first, noisy = RULES[key], {sigma: protocol.noisy(clean, sigma) for sigma in (15, 25, 50)}

    def loss(logs):
        factors = zip(names, np.exp(logs).tolist(), strict=True)
        RULES[key] = first._replace(**{name: getattr(first, name) * x for name, x in factors})
        return -np.mean(
            [
                protocol.psnr(gt.denoise(image, sigma=sigma / 255, tol=3e-3), truth)
                for sigma, images in noisy.items()
                for image, truth in zip(images, clean, strict=True)
            ]
        )

    start = np.zeros(len(names))
    options = {"maxfev": 15 * len(names), "initial_tr_radius": 0.3}
    for logs in (start, minimize(loss, start, method="COBYQA", options=options).x):
        print(f"{-loss(logs):.3f} dB with {RULES[key]}")


if __name__ == "__main__":
    main(*sys.argv[1:])
