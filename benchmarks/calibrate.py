"""Fit the constants of `graphtv/tuning/` for pictures, on the tuning images and made-up noise.

python -m benchmarks.calibrate [grey | colour | volume]    the radii and strength, in grids.py
python -m benchmarks.calibrate [wiener | wiener-volume]    the last stage, in wiener.py
python -m benchmarks.calibrate correlated                  the best amount by width, for levels.py
python -m benchmarks.calibrate order                       what second order gains
"""

import sys

import numpy as np
from scipy import ndimage
from scipy.optimize import minimize

import graphtv as gt
from benchmarks import noises, protocol
from graphtv.tuning import grids, levels, wiener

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


def rule(kind):
    is_wiener, key = kind.startswith("wiener"), "volume" if kind.endswith("volume") else "picture"
    rules = wiener.RULES if is_wiener else grids.RULES
    names = ["doubt", "share", "sharp"] if is_wiener else RADII
    if key == "volume":
        clean = volumes()
    elif kind == "colour":
        clean, names = [image[:200, :200] for image in protocol.images("tune-colour")], ["colour"]
    else:
        clean = protocol.images("tune-grey")[::3]
    first, noisy = rules[key], {sigma: protocol.noisy(clean, sigma) for sigma in (15, 25, 50)}
    options = {"regularizer": "dctv", "refine": is_wiener, "tol": 3e-3}

    def loss(logs):
        factors = zip(names, np.exp(logs).tolist(), strict=True)
        rules[key] = first._replace(**{name: getattr(first, name) * x for name, x in factors})
        return -np.mean(
            [
                protocol.psnr(gt.denoise(image, sigma=sigma / 255, **options), truth)
                for sigma, images in noisy.items()
                for image, truth in zip(images, clean, strict=True)
            ]
        )

    start = np.zeros(len(names))
    search = {"maxfev": 15 * len(names), "initial_tr_radius": 0.3}
    for logs in (start, minimize(loss, start, method="COBYQA", options=search).x):
        print(f"{-loss(logs):.3f} dB with {rules[key]}")


def correlated():
    """An amount other than 1 that scores best is a factor on that width's constant."""
    random, amounts = np.random.default_rng(0), (0.7, 0.85, 1, 1.2, 1.45)
    scenes = [
        255 * image.mean(axis=-1)[100:356, 100:356] for image in protocol.images("tune-colour")
    ]

    def rows():
        for width in levels.WIDTHS[1:5]:
            pairs = [(u + 14 * noises.grain(random, u.shape, width), u) for u in scenes]
            for photons in (10, 20, 40, 80, 160, 320):
                clean = noises.cells(random, 256)
                pairs.append((noises.shot(random, clean, photons, width), clean))
            for call in gt.denoise, gt.denoise_nonlocal:
                for name, part in ("photographs", pairs[:6]), ("cells", pairs[6:]):
                    scores = (
                        np.mean([protocol.psnr(call(f, amount=k) / 255, u / 255) for f, u in part])
                        for k in amounts
                    )
                    yield width, call.__name__, name, *scores

    protocol.table(["Width", "Call", "Scenes", *map(str, amounts)], rows())


def order():
    random = np.random.default_rng(0)
    y, x = np.mgrid[-1:1:192j, -1:1:192j]

    def quadric():
        return np.tensordot(random.normal(0, 0.2, 6), [x * 0 + 1.5, x, y, x * x, y * y, x * y], 1)

    def row(sigma):
        gains = []
        for _ in range(6):
            clean = quadric()
            for left, top in random.uniform(-0.7, 0.7, (random.integers(1, 4), 2)):
                inside = np.hypot(x - left, y - top) < random.uniform(0.2, 0.6)
                clean = np.where(inside, quadric(), clean)
            seen = random.normal(clean, sigma)
            first, auto = (
                np.std(gt.denoise(seen, regularizer=r) - clean) for r in ("dctv", "auto")
            )
            gains.append(20 * np.log10(first / auto))
        return sigma, np.mean(gains), min(gains)

    protocol.table(["Noise", "Mean gain, dB", "Least"], map(row, (0.02, 0.05, 0.1)))


if __name__ == "__main__":
    for part in sys.argv[1:] or ["grey"]:
        {"correlated": correlated, "order": order}.get(part, lambda part=part: rule(part))()
