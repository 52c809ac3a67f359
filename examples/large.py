"""Denoise a Dask volume in blocks, and draw it beside the solve in memory in large.png."""

import sys

import dask
import dask.array as da
import numpy as np
from matplotlib.figure import Figure

import graphtv as gt

side, memory = (32, "1MiB") if "--small" in sys.argv else (128, "32MiB")
wave = da.cos(da.arange(side, chunks=32, dtype=np.float32) / 8)
clean = wave[:, None, None] + wave[:, None] + wave > 0.8
noisy = clean + 0.3 * da.random.default_rng(0).standard_normal(clean.shape, chunks=clean.chunks)

with dask.config.set({"array.chunk-size": memory}):  # Small enough to make several blocks.
    lazy = gt.denoise(noisy)
print(lazy)

before, after = dask.compute(noisy[5], lazy[5])
difference = after - gt.denoise(noisy.compute())[5]

figure = Figure(figsize=(13, 4), layout="constrained")
views = {"Noisy": before, "Denoised in blocks": after, "Less the solve in memory": difference}
for panel, (title, view) in zip(figure.subplots(1, 3), views.items(), strict=True):
    figure.colorbar(panel.imshow(view, cmap="gray"))
    panel.set_title(title)
figure.savefig("large.png", dpi=100)
