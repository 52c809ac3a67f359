"""`deblur` and `inpaint`, with no strength or noise level given, beside scikit-image.

python -m benchmarks.inverse           Set12
python -m benchmarks.inverse --tune    what other strengths score on the tuning images
python -m benchmarks.inverse --large   the time and memory for a 12-megapixel colour photograph
"""

import resource
import sys

import numpy as np
from scipy import fft, ndimage
from skimage import restoration

import graphtv as gt
from benchmarks.protocol import images, noisy, psnr, seconds, table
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


def large():
    photo = np.tile(images("kodak24")[0].astype(np.float32), (6, 8, 1))
    unit = seconds(lambda: fft.irfft2(fft.rfft2(photo, axes=(0, 1)), axes=(0, 1)), 2)
    scratch = np.zeros(photo.shape[:2], bool)
    scratch[1000:1006, 500:2500] = True
    calls = {
        "deblur, motion 15 px": lambda f: gt.deblur(f, "motion:15,30"),
        "inpaint, a scratch, sigma 0": lambda f: gt.inpaint(f, scratch[-len(f) :], sigma=0),
    }

    def row(name, call):
        call(photo[:40])  # Compiles.
        taken, peak = seconds(lambda: call(photo), 1), resource.getrusage(resource.RUSAGE_SELF)
        return name, round(taken), round(taken / unit), peak.ru_maxrss / 2**20

    header = ["3000 × 4000 × 3", "Seconds", "In FFT pairs of that size", "Peak so far, GiB"]
    table(header, (row(*item) for item in calls.items()))


if __name__ == "__main__":
    (tune if "--tune" in sys.argv else large if "--large" in sys.argv else quality)()
