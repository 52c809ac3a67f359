"""Couprie et al., "Constrained TV-based regularization framework": the slides' experiments."""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage, optimize
from skimage import data, transform

import graphtv as gt

small = "--small" in sys.argv
random = np.random.default_rng(0)
camera, *others = (
    transform.downscale_local_mean(picture[:288, :288] if k else picture, 8 if small else 2)
    for k, picture in enumerate([data.camera(), data.coins(), data.astronaut()[..., 1]])
)


def snr(u, clean=camera):
    return 10 * np.log10(clean.var() / np.mean((u - clean) ** 2))


def best(restore, clean, guess):
    """Return the answer at the strength that is best against the clean picture."""
    found = optimize.minimize_scalar(
        lambda log: -snr(restore(np.exp(log)), clean),
        bounds=np.log([guess / 6, guess * 6]),
        options={"xatol": 0.1, "maxiter": 2 if small else 9},
    )
    return restore(np.exp(found.x))


def radii(guide, chi=0.04):
    return np.exp(-chi * np.hypot(*np.gradient(guide))) + 0.01


def rivals(clean, sigma):
    """Weighted TV has g on its edges, and DCTV has it as radii; g has three sources."""
    noisy, grid = clean + random.normal(0, sigma, clean.shape), gt.Graph.grid(clean.shape)
    pilot = gt.denoise(noisy, sigma=sigma, regularizer="isotropic")
    answers = {"noisy": noisy}
    for source, g in {
        "1": np.ones(clean.shape),
        "noisy": radii(noisy),
        "pilot": radii(pilot),
    }.items():
        graph = gt.Graph(grid.edges, g.ravel()[grid.edges].mean(axis=1))
        for name, on, regularizer in (
            ("weighted TV", graph, "weighted"),
            ("DCTV", grid, gt.DCTV(g)),
        ):

            def restore(strength, on=on, regularizer=regularizer):
                problem = gt.Problem(noisy, on, strength=strength, regularizer=regularizer)
                return gt.solve(problem).solution

            answers[f"{name}, g from {source}"] = best(restore, clean, sigma / 2)
    return answers


for sigma in (25,) if small else (5**0.5, 5, 25):
    runs = [(clean, rivals(clean, sigma)) for clean in (*others[: 2 * (not small)], camera)]
    scores = {name: np.mean([snr(run[name], clean) for clean, run in runs]) for name in runs[0][1]}
    print(f"σ = {sigma:.1f}:", "; ".join(f"{name} {score:.2f}" for name, score in scores.items()))
names = "noisy", "weighted TV, g from pilot", "DCTV, g from pilot"
pictures = {"original": camera} | {name: runs[-1][1][name] for name in names}


def degraded(level, blur_share):
    """Return a picture at that SNR and its Gaussian blur, which causes that share of the error."""
    error, width = camera.var() / 10 ** (level / 10), 0
    if blur_share:
        share = 10 * np.log10(blur_share)
        width = optimize.brentq(
            lambda w: snr(ndimage.gaussian_filter(camera, w)) - level + share, 0.3, 9
        )
    noise = random.normal(0, (error * (1 - blur_share)) ** 0.5, camera.shape)
    return ndimage.gaussian_filter(camera, width) + noise, f"gaussian:{width:.3f}", noise.std()


for blur_share in (0.5,) if small else (0.99, 0.9, 0.5):
    seen, psf, sigma = degraded(12.3, blur_share)
    sharp = gt.deblur(seen, psf, sigma=sigma, regularizer="dctv")
    print(f"deconvolution, {psf}, noise {sigma:.1f}: {snr(seen):.1f} → {snr(sharp):.1f} dB")
pictures |= {"noisy and blurred": seen, "deconvolved": sharp}

(grainy, _, loud), (soft, psf, quiet) = degraded(7.2, 0), degraded(11.6, 0.99)
fused = gt.fuse([grainy, soft], psf=[None, psf], sigma=[loud, quiet], regularizer="dctv")
print(f"fusion, {psf}: {snr(grainy):.1f} and {snr(soft):.1f} → {snr(fused):.1f} dB")
pictures |= {"noisy view": grainy, "blurry view": soft, "fused": fused}

noisy = camera + random.normal(0, 255 / 10 ** (28.1 / 20), camera.shape)
patched = gt.denoise_nonlocal(noisy, regularizer="dctv")
print(f"non-local DCTV: PSNR 28.1 → {snr(patched) + 10 * np.log10(255**2 / camera.var()):.1f} dB")
pictures |= {"PSNR 28.1 dB": noisy, "non-local DCTV": patched}

problem = gt.Problem(
    noisy, gt.Graph.grid(noisy.shape), strength=10, regularizer=gt.DCTV(radii(patched))
)
print("iterations:", {solver: gt.solve(problem, solver).iterations for solver in ("admm", "ppxa")})

figure, axes = plt.subplots(3, 4, figsize=(14, 11), layout="constrained")
for axis in axes.flat:
    axis.set_axis_off()
for axis, (title, picture) in zip(axes.flat, pictures.items(), strict=False):
    axis.imshow(picture, cmap="gray", vmin=0, vmax=255)
    axis.set_title(title if picture is camera else f"{title}: SNR {snr(picture):.1f} dB")
figure.savefig("couprie.png")
