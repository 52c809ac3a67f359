"""`denoise` with no argument, beside scikit-image's TV at its best weight for each image.

Usage: python -m benchmarks.quality
"""

import numpy as np
from scipy.optimize import minimize_scalar
from skimage.restoration import denoise_tv_chambolle

import graphtv as gt
from benchmarks import protocol


def best_weight(noisy, clean, sigma, widest=1.0):
    def loss(log):
        axis = -1 if noisy.ndim == 3 else None
        restored = denoise_tv_chambolle(noisy, np.exp(log) * sigma, channel_axis=axis)
        return -protocol.psnr(restored, clean)

    return -minimize_scalar(loss, bounds=(-1.5, widest), options={"xatol": 0.03}).fun


def rows():
    for name, sigma in [("set12", 15), ("set12", 25), ("set12", 50), ("kodak24", 25)]:
        clean = protocol.images(name)
        pairs = list(zip(protocol.noisy(clean, sigma), clean, strict=True))
        peer = np.mean([best_weight(noisy, image, sigma / 255) for noisy, image in pairs])
        ours = np.mean([protocol.psnr(gt.denoise(noisy), image) for noisy, image in pairs])
        yield [name, sigma, peer, ours, f"{ours - peer:+.2f}"]


def main():
    protocol.table(["Set", "σ", "scikit-image, best weight", "`denoise(f)`", "Gain"], rows())
    for name in ("set12", "kodak24"):
        scores = [protocol.psnr(gt.denoise(image), image) for image in protocol.images(name)]
        print(f"\nClean {name} comes back at {min(scores):.0f} to {max(scores):.0f} dB.")


if __name__ == "__main__":
    main()
