"""Show one pixel's neighbours in the patch graph, and local beside non-local denoising."""

import sys

import numpy as np
from matplotlib.figure import Figure
from skimage import data

import graphtv as gt

side = 64 if "--small" in sys.argv else 192
clean = data.brick()[100 : 100 + side, 150 : 150 + side].astype(float)
noisy = clean + np.random.default_rng(0).normal(0, 20, clean.shape)
local, non_local = gt.denoise(noisy), gt.denoise_nonlocal(noisy)

# The brightest pixel near the middle lies in a joint between bricks, and so do its neighbours.
middle = slice(side // 2 - 12, side // 2 + 12)
y, x = middle.start + np.array(divmod(clean[middle, middle].argmax(), 24))
edges = gt.Graph.patches(non_local, k=10, search_radius=16).edges
ends = edges[(edges == y * side + x).any(axis=1)]
rows, columns = divmod(ends[ends != y * side + x], side)

figure = Figure(figsize=(16, 4.3), layout="constrained")
closeup, *panels = figure.subplots(1, 4)
closeup.imshow(non_local, cmap="gray", vmin=60, vmax=200)
closeup.scatter(columns, rows, s=25, color="orange")
closeup.scatter(x, y, s=60, color="red")
closeup.set(xlim=(x - 19, x + 19), ylim=(y + 19, y - 19), title="one pixel and its neighbours")
images = {"noisy": noisy, "denoise": local, "denoise_nonlocal": non_local}
for panel, (name, image) in zip(panels, images.items(), strict=True):
    panel.imshow(image, cmap="gray", vmin=60, vmax=200)
    panel.set_title(f"{name}: {10 * np.log10(255**2 / np.mean((image - clean) ** 2)):.1f} dB")
for panel in figure.axes:
    panel.set_axis_off()
figure.savefig("nonlocal_denoising.png", dpi=100)
