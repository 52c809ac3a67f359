"""Mesh and point-cloud denoising beside trimesh and MeshLab.

    python -m benchmarks.meshes [quality] [methods] [clouds] [speed]

`methods` and `speed` need pymeshlab. Times are the shortest of three, from arrays to arrays.
"""

import sys

import numpy as np
import trimesh
from scipy.spatial import KDTree

import graphtv as gt
from benchmarks.mesh_scores import distance, folds, normal_errors, volume_change
from benchmarks.protocol import DATA, seconds, table
from graphtv.graphs.tangents import frames
from graphtv.io.meshes import read_mesh
from meshes import make

NAMES = ["fandisk", "block", "twelve", "fandisk-heavy", "trim-star", "sharp-sphere"]
NAMES += ["nicolo", "bunny", "fertility", "pierrot"]


def load(name, kind):
    """The "original", "noisy" or published "result" mesh; None if there is none."""
    folder = DATA / "meshes" / name
    if not folder.is_dir():
        raise SystemExit(f"{folder} is missing; docs/meshes.md says where the meshes come from")
    for path in folder.glob(f"{kind}.*"):
        file = read_mesh(path)
        return trimesh.Trimesh(file.vertices, file.faces, process=False)
    return None


def best_taubin(noisy, original):
    """The least normal error over every even number of steps up to 60."""
    mesh, errors = noisy.copy(), []
    laplacian = trimesh.smoothing.laplacian_calculation(mesh)
    for _ in range(30):
        trimesh.smoothing.filter_taubin(mesh, 0.5, 0.53, 2, laplacian)
        errors.append(normal_errors(mesh.vertices, original).mean())
    return min(errors)


def quality():
    def row(name):
        noisy, original, published = (load(name, k) for k in ("noisy", "original", "result"))
        ours = gt.denoise_mesh(noisy).vertices
        return (
            name,
            normal_errors(noisy.vertices, original).mean(),
            best_taubin(noisy, original),
            normal_errors(published.vertices, original).mean() if published else "",
            normal_errors(ours, original).mean(),
            f"{folds(noisy.vertices, original)} → {folds(ours, original)}",
            f"{distance(noisy.vertices, original):.3f} → {distance(ours, original):.3f}",
            f"{volume_change(ours, original):+.2f} %" if original.is_watertight else "open",
        )

    header = ["Mesh", "Noisy", "Taubin, best", "Published", "graphtv"]
    table([*header, "Folds", "Distance", "Volume"], map(row, NAMES))


def two_step(mesh):
    """The vertices after MeshLab's two-step smoothing at its defaults, and the filter's time."""
    import pymeshlab

    meshes = pymeshlab.MeshSet()
    meshes.add_mesh(pymeshlab.Mesh(mesh.vertices, mesh.faces))
    took = seconds(meshes.apply_coord_two_steps_smoothing, 1)
    return meshes.current_mesh().vertex_matrix(), took


def methods():
    def row(name):
        noisy, original = load(name, "noisy"), load(name, "original")
        results = [gt.denoise_mesh(noisy, method=method).vertices for method in names]
        results.append(two_step(noisy)[0])
        return name, *(normal_errors(vertices, original).mean() for vertices in results)

    names = ["coordinates", "normals", "auto"]
    table(["Mesh", *names, "MeshLab two-step"], map(row, NAMES))


def quadric_fit(points, k):
    """Move each point on to the quadric through its `k` nearest: the usual least-squares filter."""
    patches = KDTree(points).query(points, k)[1]
    axes = frames(points, patches)
    height, u, v = np.moveaxis((points[patches] - points[:, None]) @ axes, 2, 0)
    basis = np.stack([np.ones_like(u), u, v, u * u, u * v, v * v], axis=1)
    terms = np.linalg.solve(basis @ basis.transpose(0, 2, 1), basis @ height[..., None])
    return points + axes[:, :, 0] * terms[:, 0]


def clouds():
    def row(name):
        points, original = np.array(load(name, "noisy").vertices), load(name, "original")
        fitted = min(distance(quadric_fit(points, k), original) for k in (15, 30, 60))
        figures = distance(points, original), fitted, distance(gt.denoise_mesh(points), original)
        return name, *(f"{figure:.3f}" for figure in figures)

    table(["Vertices of", "Noisy", "Quadric fit, best", "graphtv"], map(row, NAMES))


def speed():
    def row(name, mesh, with_peer):
        arrays = np.array(mesh.vertices), np.array(mesh.faces)
        ours = seconds(lambda: gt.denoise_mesh(arrays), 3)
        peer = min(two_step(mesh)[1] for _ in range(3)) if with_peer else None
        against = (peer, ours / peer) if peer else ("", "")
        return name, f"{len(mesh.faces):,}", ours, 1e6 * ours / len(mesh.faces), *against

    bunny = load("bunny", "noisy")
    herd = [bunny.copy().apply_translation(k * bunny.extents) for k in range(10)]
    rows = [("bunny", bunny, True), ("ten bunnies", trimesh.util.concatenate(herd), False)]
    for count in (35_002, 350_002):
        rows.append(("pebble", make.with_noise(make.pebble(0, count, 2, 3), 0.2), False))
    header = ["Mesh", "Faces", "graphtv, s", "µs a face", "MeshLab two-step, s", "Ratio"]
    table(header, (row(*arguments) for arguments in rows))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (quality, methods, clouds, speed)}
    for name in sys.argv[1:] or parts:
        parts[name]()
