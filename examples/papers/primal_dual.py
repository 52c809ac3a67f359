"""The primal-dual text: λ = 10 at 200 iterations, the sweep of λ, and stopping early."""

import sys

import matplotlib.pyplot as plt
import numpy as np
from skimage import data, transform
from skimage.metrics import peak_signal_noise_ratio as psnr

import graphtv as gt

clean = transform.downscale_local_mean(data.camera() / 255, 16 if "--small" in sys.argv else 2)
noisy = clean + np.random.default_rng(0).normal(0, 0.1, clean.shape)
grid = gt.Graph.grid(clean.shape)


def run(weight):
    """Return the result of 200 iterations at λ = weight, and the PSNR after each."""
    scores = []

    def score(progress):
        scores.append(psnr(clean, progress.solution().reshape(clean.shape)))

    problem = gt.Problem(noisy, grid, strength=1 / weight, regularizer="isotropic")
    result = gt.solve(problem, "primal-dual", tol=0, max_iter=200, check_every=1, callback=score)
    limit = psnr(clean, gt.solve(problem, tol=1e-5).solution)
    print(
        f"lambda {weight}: {scores[-1]:.2f} dB and a gap of {result.gap:.1e} at 200 iterations; "
        f"best {max(scores):.2f} dB at {np.argmax(scores) + 1}; {limit:.2f} dB at the minimum"
    )
    return result, scores


print(f"noisy: {psnr(clean, noisy):.2f} dB")
runs = {weight: run(weight) for weight in (2, 5, 8, 10, 12, 14, 16, 20, 40)}

figure, axes = plt.subplots(2, 3, figsize=(12, 8), layout="constrained")
pictures = {"noisy": noisy} | {f"λ = {w}": runs[w][0].solution for w in (2, 10, 40)}
for axis, (title, picture) in zip(axes.flat, pictures.items(), strict=False):
    axis.imshow(picture, cmap="gray", vmin=0, vmax=1)
    axis.set(title=title, xticks=[], yticks=[])
sweep, stopping = axes[1, 1:]
sweep.semilogx(list(runs), [scores[-1] for _, scores in runs.values()], "o-", label="at 200")
sweep.semilogx(list(runs), [max(scores) for _, scores in runs.values()], "o--", label="best stop")
sweep.set(xlabel="λ", ylabel="PSNR, dB")
sweep.set_xticks([2, 5, 10, 20, 40], ["2", "5", "10", "20", "40"])
sweep.minorticks_off()
for weight in (2, 5, 10, 14, 40):
    stopping.semilogx(range(1, 201), runs[weight][1], label=f"λ = {weight}")
stopping.set(xlabel="iteration", ylabel="PSNR, dB")
sweep.legend()
stopping.legend()
figure.savefig("primal_dual.png")
