"""Mesh and point-cloud denoising beside trimesh and MeshLab.

    python -m benchmarks.meshes [quality] [methods] [clouds] [speed] [scale]

`methods` and `speed` need pymeshlab. Times are the shortest of three, from arrays to arrays.
"""

import contextlib
import sys
import tempfile

import numpy as np
import trimesh
from scipy.spatial import KDTree

import graphtv as gt
from benchmarks import calls
from benchmarks.mesh_scores import distance, folds, normal_errors, volume_change
from benchmarks.protocol import DATA, seconds, table
from graphtv.graphs.tangents import frames
from graphtv.io.meshes import read_mesh

NAMES = ["fandisk", "block", "twelve", "fandisk-heavy", "trim-star", "sharp-sphere"]
NAMES += ["nicolo", "bunny", "fertility", "pierrot"]


def load(name, kind):
    """The "original", "noisy" or published "result" mesh; None if there is none."""
    folder = DATA / "meshes" / name
    if not folder.is_dir():
        raise SystemExit(f"{folder} is missing; docs/figures.md says where the meshes come from")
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
    table([*header, "Folds", "Distance", "Volume"], map(row, [*NAMES, "kinect-pyramid"]))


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

    names = ["coordinates", "normals"]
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
    def row(name):
        mesh = load(name, "noisy")
        arrays = np.array(mesh.vertices), np.array(mesh.faces)
        ours = seconds(lambda: gt.denoise_mesh(arrays), 5)
        peer = min(two_step(mesh)[1] for _ in range(3))
        return name, f"{len(mesh.faces):,}", peer, ours, peer / ours

    header = ["Mesh", "Faces", "MeshLab two-step, s", "graphtv, s", "Ratio"]
    table(header, map(row, ["bunny", "fandisk", "kinect-pyramid"]))


def scale():
    """The whole command on rough terrain, as binary PLY and as LAS."""
    import laspy

    def write(name, side):
        y, x = np.indices((side, side)).reshape(2, -1)
        z = np.random.default_rng(0).normal(8 * np.sin(x / 40) + abs(y % 90 - 45) / 3, 0.2)
        if name == "in.ply":
            quads = np.flatnonzero((x < side - 1) & (y < side - 1))[:, None] + [
                0,
                1,
                side + 1,
                side,
            ]
            faces = np.vstack([quads[:, :3], quads[:, [0, 2, 3]]])
            trimesh.Trimesh(np.column_stack([x, y, z]), faces, process=False).export(name)
            return len(faces)
        cloud = laspy.create()
        cloud.x, cloud.y, cloud.z = x, y, z
        cloud.write(name)
        return len(x)

    def rows():
        for name, sides in ("in.ply", (100, 501, 1583)), ("in.las", (100, 1000, 3163)):
            for side in sides:
                count = write(name, side)
                took, peak = calls.measure(calls.ROOT, ["denoise", name, "-o", f"out{name[2:]}"])
                if side > 100:  # The first fills the cache of kernels.
                    yield name[3:].upper(), f"{count:,}", took, 1e6 * took / count, peak

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        table(["File", "Faces or points", "Seconds", "µs each", "Peak memory, GB"], rows())


if __name__ == "__main__":
    parts = {part.__name__: part for part in (quality, methods, clouds, speed, scale)}
    for name in sys.argv[1:] or parts:
        parts[name]()
