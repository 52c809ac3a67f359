"""Denoise a machined part and a sculpted one, and draw them before and after in mesh.png."""

import sys
from pathlib import Path

import numpy as np
import trimesh
from drawing import draw_mesh
from matplotlib.figure import Figure

import graphtv as gt

samples = Path(__file__).parents[1] / "meshes"
names = ["knob"] if "--small" in sys.argv else ["bracket", "knob", "pebble"]
figure = Figure(figsize=(4 * len(names), 8), layout="constrained")
for name, panels in zip(names, figure.subplots(2, len(names), squeeze=False).T, strict=True):
    clean = trimesh.load(samples / f"{name}-clean.ply", process=False)
    noisy = trimesh.load(samples / f"{name}-noisy.ply", process=False)
    denoised = gt.denoise_mesh(noisy)
    for panel, mesh, label in zip(panels, (noisy, denoised), ("noisy", "denoised"), strict=True):
        cosines = np.clip((mesh.face_normals * clean.face_normals).sum(axis=1), -1, 1)
        draw_mesh(panel, mesh)
        panel.set_title(f"{name}, {label}: {np.degrees(np.arccos(cosines)).mean():.1f}° off")
figure.savefig("mesh.png", dpi=120)
