"""Denoise a machined part and a sculpted one, and draw them before and after in mesh.png."""

import sys
from pathlib import Path

import numpy as np
import trimesh
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from scipy.spatial.transform import Rotation

import graphtv as gt


def draw(panel, mesh, title):
    """Paint flat-shaded triangles from the back to the front."""
    view = Rotation.from_euler("zx", [60, -60], degrees=True).as_matrix().T
    corners, normals = mesh.triangles @ view, mesh.face_normals @ view
    order = np.argsort(corners[:, :, 2].mean(axis=1))
    light = 0.2 + 0.75 * np.clip(normals[order] @ [-0.4, 0.5, 0.77], 0, 1)
    colours = np.outer(light, [1, 0.93, 0.82])
    panel.add_collection(PolyCollection(corners[order, :, :2], color=colours, linewidth=0.3))
    panel.autoscale()
    panel.set(title=title, aspect="equal")
    panel.set_axis_off()


samples = Path(__file__).parents[1] / "meshes"
names = ["knob"] if "--small" in sys.argv else ["bracket", "knob", "pebble"]
figure = Figure(figsize=(4 * len(names), 8), layout="constrained")
for name, panels in zip(names, figure.subplots(2, len(names), squeeze=False).T, strict=True):
    clean = trimesh.load(samples / f"{name}-clean.ply", process=False)
    noisy = trimesh.load(samples / f"{name}-noisy.ply", process=False)
    denoised = gt.denoise_mesh(noisy)
    for panel, mesh, label in zip(panels, (noisy, denoised), ("noisy", "denoised"), strict=True):
        cosines = np.clip((mesh.face_normals * clean.face_normals).sum(axis=1), -1, 1)
        draw(panel, mesh, f"{name}, {label}: {np.degrees(np.arccos(cosines)).mean():.1f}° off")
figure.savefig("mesh.png", dpi=120)
