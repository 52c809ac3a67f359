"""Real noise: one shot restored with no argument, and scored against the mean of many shots.

Usage: python -m benchmarks.real [set ...]
"""

import sys

import numpy as np

import graphtv as gt
from benchmarks import protocol
from benchmarks.quality import best_weight

SETS = "real-confocal", "real-camera"


def scores(seen, mean):
    clean = mean / 255
    return [
        protocol.psnr(seen / 255, clean),
        best_weight(seen / 255, clean, np.std(seen / 255 - clean), widest=2.5),
        protocol.psnr(gt.denoise(seen) / 255, clean),
        protocol.psnr(gt.denoise_nonlocal(seen) / 255, clean),
    ]


def main(*names):
    header = [
        "Mean PSNR, dB",
        "Noisy",
        "scikit-image, best weight",
        "`denoise`",
        "`denoise_nonlocal`",
    ]
    rows = (
        [name, *np.mean([scores(*pair) for _, *pair in protocol.pairs(name)], axis=0)]
        for name in names or SETS
    )
    protocol.table(header, rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
