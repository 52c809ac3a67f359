"""`deblur` and `inpaint`, with no strength or noise level given, beside scikit-image.

python -m benchmarks.inverse           Set12
python -m benchmarks.inverse --tune    what other strengths score on the tuning images
python -m benchmarks.inverse --blind   an estimated blur beside the true one
"""

import sys
import warnings

import numpy as np
from scipy import ndimage
from skimage import restoration

import graphtv as gt
from benchmarks.protocol import images, noisy, psnr, table
from graphtv.tasks.inverse.psf import kernel


def named(blur):
    return kernel(blur, gt.Graph.grid((99, 99)))


def deblurring(clean, blur, sigma, periodic):
    """Yield each image's scores: observed, the best Wiener filter, and ours."""
    psf = named(blur)
    seen = noisy([ndimage.convolve(image, psf, mode="wrap") for image in clean], 255 * sigma)
    inner = (slice(None) if periodic else slice(16, -16),) * 2
    for image, observed in zip(clean, seen, strict=True):
        # Where we get a crop, Wiener's filter still gets the whole periodic image.
        filtered = (restoration.wiener(observed, psf, b) for b in np.geomspace(3e-4, 1, 22))
        ours = gt.deblur(observed[inner], psf, boundary="wrap" if periodic else "reflect")
        peer = max(psnr(u[inner], image[inner]) for u in filtered)
        yield psnr(observed[inner], image[inner]), peer, psnr(ours, image[inner])


def inpainting(clean, sigma):
    for place, (image, seen) in enumerate(zip(clean, noisy(clean, 255 * sigma), strict=True), 1):
        holes = np.random.default_rng(100 + place).random(image.shape) < 0.7
        seen = np.where(holes, 0, seen)
        answers = seen, restoration.inpaint_biharmonic(seen, holes), gt.inpaint(seen, holes)
        yield [psnr(u, image) for u in answers]


def quality():
    clean = images("set12")
    cases = {
        "Gaussian 1.6 px, periodic, noise 0.02": deblurring(clean, "gaussian:1.6", 0.02, True),
        "motion 13 px, cropped, noise 0.01": deblurring(clean, "motion:13,35", 0.01, False),
        "70 % missing, noise 0.05": inpainting(clean, 0.05),
    }
    means = ((name, np.mean(list(scores), axis=0)) for name, scores in cases.items())
    rows = ((name, *map(float, mean), f"{mean[2] - mean[1]:+.2f}") for name, mean in means)
    table(["Set12, PSNR in dB", "Observed", "scikit-image", "graphtv", "Gain"], rows)


def tune():
    clean, factors = images("tune-grey")[::8], (0.5, 0.7, 1, 1.4, 2)

    def row(blur, sigma):
        psf, scores = named(blur), []
        seen = noisy([ndimage.convolve(image, psf) for image in clean], 255 * sigma)
        for image, observed in zip(clean, seen, strict=True):
            chosen = gt.deblur(observed, psf, full_output=True)[1].strength
            scores.append(
                [psnr(gt.deblur(observed, psf, strength=k * chosen), image) for k in factors]
            )
        return blur, str(sigma), *map(float, np.mean(scores, axis=0))

    rows = (row(blur, s) for blur in ("gaussian:1.6", "motion:9,45") for s in (0.005, 0.05))
    table(["Blur", "Noise", *(f"× {factor}" for factor in factors)], rows)


def blind():
    clean = images("set12")

    def row(width, sigma):
        psf = named(f"gaussian:{width}")
        seen = noisy([ndimage.convolve(image, psf) for image in clean], 255 * sigma)
        true, auto = (
            np.array([psnr(gt.deblur(f, given), u) for f, u in zip(seen, clean, strict=True)])
            for given in (psf, "auto")
        )
        return width, str(sigma), true.mean(), auto.mean(), (true - auto).max()

    rows = (row(width, sigma) for width in (1, 2, 3) for sigma in (0.004, 0.02))
    table(["Gaussian, px", "Noise", "True PSF", "`auto`", "Worst loss"], rows)
    with warnings.catch_warnings(action="ignore"):
        print(
            f"\nSharp pictures: {min(psnr(gt.deblur(u, 'auto'), u) for u in clean):.1f} dB or more."
        )


if __name__ == "__main__":
    (tune if "--tune" in sys.argv else blind if "--blind" in sys.argv else quality)()
