"""Weiss, Blanc-Féraud and Aubert: five convergence curves, and wavelet decompression."""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pywt
from skimage import data, transform
from skimage.metrics import peak_signal_noise_ratio as psnr

import graphtv as gt

small = "--small" in sys.argv
clean = transform.downscale_local_mean(data.camera() / 255, 16 if small else 2)
figure, axes = plt.subplots(2, 4, figsize=(18, 9), layout="constrained")

# Figure 1. The ball's distance is that of the penalised answer, so all five seek one image.
noisy, strength = clean + np.random.default_rng(0).normal(0, 0.1, clean.shape), 0.1
problem = gt.Problem(noisy, gt.Graph.grid(clean.shape), strength=strength, regularizer="isotropic")
exact = gt.solve(problem, tol=1e-4 if small else 1e-7, max_iter=100_000)
distance = np.linalg.norm(exact.solution - noisy)
counts = [10, 100] if small else [10, 30, 100, 150, 200, 300]

costs = {}
for solver in ("dual-nesterov", "dual-gradient", "chambolle"):
    history = gt.solve(problem, solver, tol=0, max_iter=2 * counts[-1], check_every=10).history
    costs[solver] = {check.iteration: check.objective for check in history}
for solver, mu in (("primal-nesterov", 5e-3), ("primal-gradient", 5e-3), ("primal-subgradient", 0)):
    costs[solver] = {}
    for count in counts:
        u = gt.least_variation(noisy, distance, smoothing=mu, solver=solver, tol=0, max_iter=count)
        costs[solver][count] = np.square(u - noisy).sum() / 2 + strength * gt.total_variation(u)
for solver, cost in costs.items():
    excess = {count: value / exact.objective - 1 for count, value in cost.items()}
    axes[0, 0].loglog(list(excess), list(excess.values()), label=solver)
    print(solver, *(f"{count}: {excess[count]:.1e}" for count in counts))
axes[0, 0].set(xlabel="iteration", title="relative excess of the ROF objective")
axes[0, 0].legend()
level = [k for k, cost in costs["dual-gradient"].items() if cost <= costs["dual-nesterov"][100]]
print("dual-gradient matches 100 iterations of dual-nesterov after", level[0] if level else "more")

# Figure 2.
step, wavelet = 0.2, ("bior4.4", "periodization")
low, *details = pywt.wavedec2(clean, *wavelet, level=1 if small else 4)
indices = [np.rint(low / step), *(tuple(np.rint(np.divide(bands, step))) for bands in details)]
least = {"strength": np.inf, "tol": 1e-2 if small else 1e-3}
brief = {"strength": np.inf, "solver": "primal-nesterov", "tol": 0, "max_iter": 20}
pictures = {
    "original": clean,
    "compressed": step * pywt.waverec2(indices, *wavelet),
    "default": gt.decompress(indices, step),
    "mu = 0.01, 20 iterations": gt.decompress(indices, step, smoothing=0.01, **brief),
    "mu = 0.01": gt.decompress(indices, step, smoothing=0.01, **least),
    "mu = 0.0001, 20 iterations": gt.decompress(indices, step, smoothing=1e-4, **brief),
    "mu = 0.0001": gt.decompress(indices, step, smoothing=1e-4, **least),
}
for axis, (title, picture) in zip(axes.flat[1:], pictures.items(), strict=True):
    axis.imshow(picture, cmap="gray", vmin=0, vmax=1)
    axis.set(title=title, xticks=[], yticks=[])
    rises = np.hypot(np.diff(picture, axis=0)[:, :-1], np.diff(picture, axis=1)[:-1])
    score = "" if picture is clean else f"{psnr(clean, picture):.2f} dB, "
    print(f"{title}: {score}TV {gt.total_variation(picture):.0f}, {np.mean(rises < 2e-4):.0%} flat")
figure.savefig("weiss.png")
