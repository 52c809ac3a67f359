"""Simulated fluorescence stacks: `deblur` with no parameter, beside Richardson–Lucy at its best.

python -m benchmarks.stacks [SEED]
"""

import sys

import numpy as np
from scipy import ndimage, signal
from skimage import restoration

import graphtv as gt
from benchmarks.protocol import table
from graphtv.tasks.inverse.psf import kernel

SHAPE = 24, 56, 56
BACKGROUND = 0.02  # Of the blurred picture's peak.


def specimen(random, kind, shape=SHAPE):
    """Beads and filaments: "fine" ones of a voxel, "soft" ones of three, or "solid" ones."""
    beads, threads, size = np.zeros(shape), np.zeros(shape), np.array(shape)
    count = max(np.prod(shape) // 4000, 4)
    beads[*random.integers(3, size - 3, (count, 3)).T] = random.uniform(0.4, 1, count)
    for _ in range(max(shape) // 12):
        turns = np.cumsum(random.normal(0, 0.05, (8 * max(shape), 3)), axis=0)
        heading = (2 * random.normal(size=3) + turns) * [0.3, 1, 1]
        path = np.cumsum(heading / np.linalg.norm(heading, axis=1, keepdims=True), axis=0) / 4
        cells = (path - path.mean(axis=0) + random.uniform(0.25, 0.75, 3) * size).astype(int)
        threads[*cells[((cells >= 0) & (cells < size)).all(axis=1)].T] = random.uniform(0.3, 0.6)
    if kind == "solid":
        reach = np.linalg.norm(np.indices((5, 5, 5)) - 2, axis=0)
        balls = ndimage.grey_dilation(beads, footprint=reach <= 2.3)
        return np.maximum(balls, ndimage.grey_dilation(threads, footprint=reach <= 1))
    return ndimage.gaussian_filter(4 * beads + threads, {"fine": 0.4, "soft": 1.0}[kind])


def observed(random, kind, photons, shape=SHAPE, blur="gaussian:2.2,1.3,1.3"):
    """Return the specimen, the PSF and the counts, of which the brightest are about `photons`."""
    psf, clean = kernel(blur, gt.Graph.grid(shape)), specimen(random, kind, shape)
    margins = [(side // 2,) * 2 for side in psf.shape]
    light = signal.fftconvolve(np.pad(clean, margins, "symmetric"), psf, "valid").clip(0)
    clean, light = (photons * (u / light.max() + BACKGROUND) for u in (clean, light))
    return clean, psf, random.poisson(light).astype(float)


def score(u, clean):
    return float(10 * np.log10(clean.max() ** 2 / np.mean((u - clean) ** 2)))


def lucy(counts, psf, clean):
    """Return scikit-image's best score over iterations, on a stack padded to spare its border."""
    margins = [(side // 2,) * 2 for side in psf.shape]
    inner = tuple(slice(low, low + n) for (low, _), n in zip(margins, counts.shape, strict=True))
    padded = np.pad(counts, margins, "symmetric").astype(np.float32)
    psf, u, scores = psf.astype(np.float32), np.full_like(padded, 0.5), []
    # The same update as scikit-image's, which cannot resume, finds the count to ask it for.
    while len(scores) < 1.2 * np.argmax(scores or 0) + 5 and len(scores) < 500:
        ratio = padded / (signal.fftconvolve(u, psf, "same") + 1e-12)
        u *= signal.fftconvolve(ratio, np.flip(psf), "same")
        scores.append(score(u[inner], clean))
    best = int(np.argmax(scores)) + 1
    return score(restoration.richardson_lucy(padded, psf, best, clip=False)[inner], clean), best


def rows(seed):
    for kind in ("fine", "soft", "solid"):
        for photons in (30, 300):
            clean, psf, counts = observed(np.random.default_rng(seed), kind, photons)
            (peer, best), ours = lucy(counts, psf, clean), score(gt.deblur(counts, psf), clean)
            yield kind, photons, score(counts, clean), peer, best, ours, f"{ours - peer:+.2f}"


if __name__ == "__main__":
    header = ["Specimen", "Photons", "Observed", "Richardson–Lucy", "Iterations", "graphtv", "Gain"]
    table(header, rows(int(sys.argv[1]) if sys.argv[1:] else 0))
