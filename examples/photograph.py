"""Denoise one photograph with each regulariser, and draw the results in photograph.png."""

import sys

import numpy as np
from matplotlib.figure import Figure
from skimage import data

import graphtv as gt

size = 48 if "--small" in sys.argv else 256
clean = data.camera()[60 : 60 + size, 150 : 150 + size]
noisy = clean + np.random.default_rng(0).normal(0, 25, clean.shape)
pictures = {"clean": clean, "noisy": noisy}
for name in ("dctv", "isotropic", "anisotropic", "weighted"):
    pictures[name] = gt.denoise(noisy, regularizer=name)

figure = Figure(figsize=(12, 8.5), layout="constrained")
for panel, (name, picture) in zip(figure.subplots(2, 3).flat, pictures.items(), strict=True):
    panel.imshow(picture, "gray", vmin=0, vmax=255)
    panel.set_title(f"{name}: RMS error {np.sqrt(np.mean((picture - 1.0 * clean) ** 2)):.1f}")
    panel.set_axis_off()
figure.savefig("photograph.png", dpi=100)
