"""Fadili and Peyré: projections on a TV ball, three convergence curves, inpainting, deblurring."""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage
from scipy.sparse.linalg import LinearOperator
from skimage import data, transform
from skimage.metrics import peak_signal_noise_ratio as psnr

import graphtv as gt

small = "--small" in sys.argv
clean = transform.downscale_local_mean(data.camera() / 255, 32 if small else 4)
random, norm = np.random.default_rng(0), np.linalg.norm
figure, axes = plt.subplots(3, 4, figsize=(15, 11), layout="constrained")


def show(axis, picture, title):
    axis.imshow(picture, cmap="gray", vmin=0, vmax=1)
    axis.set(title=title, xticks=[], yticks=[])


# Figures 1 and 2.
noisy = clean + random.normal(0, 0.06 * clean.max(), clean.shape)
variation = gt.total_variation(noisy)
show(axes[0, 0], noisy, "noisy")
for axis, share in zip(axes[0, 1:], (2, 4, 8), strict=True):
    show(axis, gt.project(noisy, variation / share), f"TV / {share}")

radius, incidence = variation / 4, gt.Graph.grid(clean.shape).incidence
exact = gt.project(noisy, radius, tol=0, max_iter=100 if small else 20_000)
counts = [1, 3, 10, 30] if small else [1, 3, 10, 30, 100, 300]
for solver in ("subgradient-projection", "forward-backward", "ball-nesterov"):
    errors, excesses = [], []
    for count in counts:
        _, run = gt.project(noisy, radius, solver=solver, tol=0, max_iter=count, full_output=True)
        # The paper's iterate, which `project` would scale into the ball.
        iterate = noisy - (incidence.T @ run.dual).reshape(noisy.shape)
        errors.append(norm(iterate - exact) / norm(exact))
        excesses.append(gt.total_variation(iterate) / radius - 1)
    axes[1, 3].loglog(counts, errors, "o-", label=solver)
    axes[2, 3].loglog(counts, np.abs(excesses), "o-")
    order = 2 * np.log(errors[-3] / errors[-1]) / np.log(counts[-1] / counts[-3])
    print(solver, *(f"{k}: {e:.1e}," for k, e in zip(counts, errors, strict=True)), end=" ")
    print(f"squared error like k^-{order:.1f}, last TV excess {excesses[-1]:.1e}")
axes[1, 3].set(xlabel="iteration", title="relative error of the projection")
axes[1, 3].legend()
axes[2, 3].set(xlabel="iteration", title="|TV / τ − 1|")


# Figures 3 and 4. The paper's Gaussian of 4 pixels in 512 is one of 1 in 128.
def blurred(values):
    return ndimage.gaussian_filter(values.reshape(clean.shape), 1.0, mode="wrap")


level, radius = norm(clean) / clean.size**0.5, 0.6 * gt.total_variation(clean)
masked = clean + random.normal(0, 0.05 * level, clean.shape)
masked[random.random(clean.shape) < 0.7] = np.nan
blur = LinearOperator((clean.size,) * 2, blurred, blurred, dtype=float)
tasks = {
    "inpainting": (masked, None),
    "deblurring": (blurred(clean) + random.normal(0, 0.02 * level, clean.shape), blur),
}
counts = [2, 5] if small else [10, 30, 100, 200, 400]
for row, (name, (seen, operator)) in zip(axes[1:], tasks.items(), strict=True):
    exact = gt.project(seen, radius, operator=operator, tol=0, max_iter=20 if small else 2000)
    options = {"operator": operator, "solver": "projected-gradient", "tol": 0}
    iterates = [gt.project(seen, radius, max_iter=count, **options) for count in counts]
    errors = [norm(iterate - exact) / norm(clean) for iterate in iterates]
    before, after = (psnr(clean, np.nan_to_num(picture)) for picture in (seen, iterates[-1]))
    show(row[0], np.nan_to_num(seen), f"{name}: {before:.1f} dB")
    show(row[1], iterates[-1], f"{after:.1f} dB")
    row[2].semilogy(counts, errors, "o-")
    row[2].set(xlabel="outer iteration", title=f"relative error of the {name}")
    print(f"{name}: {before:.1f} to {after:.1f} dB; error", end=" ")
    print(*(f"{k}: {e:.1e}" for k, e in zip(counts, errors, strict=True)), sep=", ")
figure.savefig("fadili_peyre.png")
