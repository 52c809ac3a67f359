"""Mean PSNR with no parameter given, beside the peers.

python -m benchmarks.nonlocal_.quality [set12 | kodak | slides]

The first two need the `bm3d` package. It is slow, so `BM3D_SCORES` may name a file to keep them in.
"""

import os
import sys
from functools import cache, partial
from pathlib import Path

import numpy as np
from skimage.restoration import denoise_nl_means

import graphtv as gt
from benchmarks import protocol
from benchmarks.nonlocal_ import peer

SLIDES_PSNR = 28.1


def scores(call, clean, sigma):
    noisy = protocol.noisy(clean, sigma)
    return [protocol.psnr(call(image), truth) for image, truth in zip(noisy, clean, strict=True)]


def best_nl_means(noisy, clean, sigma):
    """Climb to the image's best h, in steps of 0.05 σ, with the true σ given."""

    @cache
    def score(steps):
        restored = denoise_nl_means(
            noisy,
            patch_size=5,
            patch_distance=6,
            h=0.05 * steps * sigma / 255,
            sigma=sigma / 255,
            channel_axis=-1 if noisy.ndim == 3 else None,
        )
        return protocol.psnr(restored, clean)

    steps = 10 if noisy.ndim == 3 else 12
    for direction in (1, -1):
        while steps + direction > 0 and score(steps + direction) > score(steps):
            steps += direction
    return score(steps)


def comparison(name, sigmas, calls):
    clean = protocol.images(name)

    def nl_means(sigma):
        pairs = zip(protocol.noisy(clean, sigma), clean, strict=True)
        return float(np.mean([best_nl_means(*pair, sigma) for pair in pairs]))

    def rows():
        for label, call in calls.items():
            yield label, *(float(np.mean(scores(call, clean, sigma))) for sigma in sigmas)
        kept = Path(path) if (path := os.environ.get("BM3D_SCORES")) else None
        yield "BM3D, σ given", *(float(np.mean(peer.scores(name, s, kept))) for s in sigmas)
        yield "NL-means, best h", *map(nl_means, sigmas)

    protocol.table([name, *(f"σ = {sigma}" for sigma in sigmas)], rows())


def slides():
    clean, sigma = protocol.images("set12"), 255 * 10 ** (-SLIDES_PSNR / 20)
    calls = {
        "local `dctv`": partial(gt.denoise, regularizer="dctv", refine=False),
        "non-local `dctv`": DCTV,
        "non-local `weighted`": partial(gt.denoise_nonlocal, refine=False),
    }
    columns = ((label, scores(call, clean, sigma)) for label, call in calls.items())
    rows = ((label, *each, float(np.mean(each))) for label, each in columns)
    protocol.table(["", *(f"{place:02}" for place in range(1, 13)), "Mean"], rows)


DCTV = partial(gt.denoise_nonlocal, regularizer="dctv", refine=False)
OURS = {
    "`denoise_nonlocal`": gt.denoise_nonlocal,
    "with `refine=False`": partial(gt.denoise_nonlocal, refine=False),
}
PARTS = {
    "set12": partial(comparison, "set12", (15, 25, 50), OURS),
    "kodak": partial(comparison, "kodak24", (25,), OURS),
    "slides": slides,
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
