"""Denoise an image, a mesh and a network, and draw them before and after in overview.png."""

import sys
from pathlib import Path

import numpy as np
import trimesh
from drawing import draw_mesh, draw_network
from matplotlib.figure import Figure
from skimage import data

import graphtv as gt

size = 40 if "--small" in sys.argv else 256
random = np.random.default_rng(0)
image = data.astronaut()[:size, 100 : 100 + size] + random.normal(0, 30, (size, size, 3))
mesh = trimesh.load(Path(__file__).parents[1] / "meshes/bracket-noisy.ply", process=False)
points = random.random((4 * size, 2))
x, y = points.T
values = (np.hypot(x - 0.3, y - 0.6) < 0.25) + 2 * (x - y > 0.3) + random.normal(0, 0.35, len(x))
graph = gt.Graph.knn(points)

before = image, mesh, values
after = gt.denoise(image), gt.denoise_mesh(mesh), gt.denoise(values, graph)

figure = Figure(figsize=(10, 6.6), layout="constrained")
for panels, (image, mesh, values) in zip(figure.subplots(2, 3), (before, after), strict=True):
    panels[0].imshow(np.clip(image / 255, 0, 1), interpolation="nearest")
    panels[0].set_axis_off()
    draw_mesh(panels[1], mesh)
    draw_network(panels[2], points, graph, values, -0.5, 2.5)
figure.savefig("overview.png", dpi=90)
