"""Fit the constants of `graphtv/tasks/grid_defaults.py` on the tuning images.

Usage: python -m benchmarks.calibrate [grey | colour]
"""

import sys
from functools import partial

import numpy as np
from scipy.optimize import minimize

import graphtv as gt
from benchmarks import protocol
from graphtv.tasks import adaptive
from graphtv.tasks.grid_defaults import RULE
from graphtv.tasks.signals import Signal

FITS = {
    "grey": (np.s_[::3], ["boost", "edges", "detail", "structure", "activity", "ceiling"]),
    "colour": (np.s_[:], ["chroma", "colour"]),
}


def main(kind="grey"):
    chosen, names = FITS[kind]
    clean = [image[:200, :200] for image in protocol.images(f"tune-{kind}")[chosen]]
    cases = [
        (Signal.read(noisy), image, sigma / 255)
        for sigma in (15, 25, 50)
        for noisy, image in zip(protocol.noisy(clean, sigma), clean, strict=True)
    ]

    def rule(logs):
        return RULE._replace(
            **{n: float(getattr(RULE, n) * np.exp(x)) for n, x in zip(names, logs, strict=True)}
        )

    def loss(logs):
        scores = []
        for signal, image, sigma in cases:
            plain = gt.Problem(signal.values, signal.graph, strength=0)
            solve = partial(gt.solve, tol=3e-3)
            result = adaptive.denoised(signal, plain, None, sigma, solve, rule=rule(logs))
            scores.append(protocol.psnr(signal.shaped(result.solution), image))
        return -np.mean(scores)

    start = np.zeros(len(names))
    options = {"maxfev": 15 * len(names), "initial_tr_radius": 0.3}
    best = minimize(loss, start, method="COBYQA", options=options)
    print(f"{-loss(start):.3f} dB with {RULE}\n{-best.fun:.3f} dB with {rule(best.x)}")


if __name__ == "__main__":
    main(*sys.argv[1:])
