"""Generate the sample meshes in this folder: ``python meshes/make.py``.

The same generators, with other seeds and sizes, give the shapes that the tests use and that the
defaults of `graphtv.denoise_mesh` are tuned on.
"""

from pathlib import Path

import numpy as np
import trimesh
from scipy.spatial import ConvexHull


def crystal(levels=4):
    """An icosahedron with finely divided flat sides."""
    mesh = trimesh.creation.icosahedron()
    for _ in range(levels):
        mesh = mesh.subdivide()
    return mesh


def bracket(seed=0, cell=6, bend=0.0):
    """A machined part: a stepped block with a sloping top, its sides curved by `bend`."""
    rng = np.random.default_rng(seed)
    heights = np.sort(np.sort(rng.integers(1, 4, (3, 3)), axis=0), axis=1)
    solid = np.arange(3) < heights[..., None]
    for axis in range(3):
        solid = np.repeat(solid, rng.integers(cell // 2 + 1, cell * 3 // 2 + 1, 3), axis=axis)
    solid = np.pad(solid, 1).astype(int)

    quads = []
    for axis in range(3):
        a, b, c = np.roll(np.eye(3, dtype=int), -axis, axis=0)
        step = np.diff(solid, axis=axis)
        for sign, corners in ((-1, [0 * b, b, b + c, c]), (1, [0 * b, c, b + c, b])):
            quads.append(np.argwhere(step == sign)[:, None] + a + np.array(corners))
    points, quads = np.unique(np.concatenate(quads).reshape(-1, 3), axis=0, return_inverse=True)
    quads = quads.reshape(-1, 4)
    turned = rng.random(len(quads)) < 0.3
    quads[turned] = np.roll(quads[turned], 1, axis=1)

    x, y, z = (points - np.round(points.mean(axis=0))).T
    z = z + rng.uniform(0.3, 0.6) * np.maximum(x, 0) * (z - z.min()) / np.ptp(z)
    radius = np.ptp(y) / bend if bend else 0
    if bend:
        x, y = (radius + x) * np.cos(y / radius) - radius, (radius + x) * np.sin(y / radius)
    faces = np.concatenate([quads[:, :3], quads[:, [0, 2, 3]]])
    return trimesh.Trimesh(np.column_stack([x, y, z]) / cell, faces, process=False)


def knob(seed=0, edge=0.08):
    """A turned part: cylinders, cones and rounded shoulders that meet at creases."""
    rng = np.random.default_rng(seed)
    corners = [(0, 0), (1, 0)]
    for radius in rng.permutation([0.45, 0.7, 0.9]):
        r, z = corners[-1]
        z += rng.uniform(0.3, 0.7)
        corners += [(r, z), (radius, z + rng.choice([0, 0.3]))]
    r, z = corners[-1]
    corners += [(r, z + 0.4), (0, z + 0.4)]

    profile = []
    for start, end in zip(np.array(corners[:-1]), np.array(corners[1:]), strict=True):
        t = np.linspace(0, 1, max(2, round(np.linalg.norm(end - start) / edge)), endpoint=False)
        bulge = rng.choice([0, 0, 0.2]) * np.array([end[1] - start[1], start[0] - end[0]])
        profile += list(start + np.outer(t, end - start) + np.outer(np.sin(np.pi * t), bulge))
    profile.append(corners[-1])

    vertices, faces, below = [], [], None
    for r, z in profile:
        count = max(1, round(2 * np.pi * r / edge))
        angles = 2 * np.pi * (np.arange(count) + rng.random()) / count
        ring = (len(vertices), angles)
        vertices += [(r * np.cos(angle), r * np.sin(angle), z) for angle in angles]
        faces += _stitch(below, ring) if below else []
        below = ring
    return trimesh.Trimesh(vertices, faces, process=False)


def _stitch(lower, upper):
    """The triangles between two rings, each given as its first index and its angles."""
    rings = (lower, upper)
    steps = sorted(
        (angle + np.pi / len(angles), side)
        for side, (_, angles) in enumerate(rings)
        for angle in angles
        if len(angles) > 1
    )
    at, faces = [0, 0], []
    for _, side in steps:
        low, high = (rings[s][0] + at[s] for s in (0, 1))
        at[side] = (at[side] + 1) % len(rings[side][1])
        faces.append((low, rings[side][0] + at[side], high))
    return faces


def pebble(seed=0, n_vertices=2500, relief=1.0, grooves=1.0, uneven=0.2):
    """A sculpted shape: swellings of several sizes and soft grooves, unevenly sampled."""
    rng = np.random.default_rng(seed)
    k = np.arange(n_vertices) + 0.5
    z, turn = 1 - 2 * k / n_vertices, np.pi * (1 + 5**0.5) * k
    points = np.column_stack(
        [np.sqrt(1 - z**2) * np.cos(turn), np.sqrt(1 - z**2) * np.sin(turn), z]
    )
    points += rng.normal(0, 0.5 / n_vertices**0.5, points.shape) + np.array([uneven, 0, 0])
    points /= np.linalg.norm(points, axis=1, keepdims=True)

    def waves(frequency):
        phases = points @ rng.normal(0, frequency / 3**0.5, (3, 24)) + rng.uniform(0, 7, 24)
        return np.sin(phases).sum(axis=1) / 12**0.5

    height = 0.13 * waves(2.5)
    for frequency in (5, 10, 20):
        height += relief * 0.3 * frequency**-1.6 * waves(frequency) * np.exp(0.6 * waves(2))
    for frequency in (2, 4):
        height += grooves * 0.2 / frequency * np.tanh(np.hypot(waves(frequency), 0.04 * frequency))
    radius = np.exp(height - height.mean())
    return trimesh.Trimesh(points * radius[:, None], _hull(points), process=False)


def wreath(seed=0, flutes=5, per_flute=7, uneven=0.3):
    """A twisted ring with hollow flutes that meet at sharp, curved ridges."""
    rng = np.random.default_rng(seed)
    around, along = flutes * per_flute, 3 * flutes * per_flute
    i, j = np.indices((along, around)).reshape(2, -1)
    u = 2 * np.pi * (i + rng.uniform(-0.25, 0.25, i.size)) / along
    u += uneven * np.sin(u)
    v = 2 * np.pi * j / around
    radius = 0.45 - rng.uniform(0.16, 0.24) * np.abs(np.sin(flutes * v / 2))
    ring = 1 + radius * np.cos(v + u)
    vertices = np.column_stack([ring * np.cos(u), ring * np.sin(u), radius * np.sin(v + u)])
    corners = ((0, 0), (1, 0), (1, 1), (0, 1))
    a, b, c, d = ((i + di) % along * around + (j + dj) % around for di, dj in corners)
    faces = np.concatenate([np.column_stack([a, b, d]), np.column_stack([b, c, d])])
    return trimesh.Trimesh(vertices, faces, process=False)


def carved_ball(seed=0, n_vertices=3000, grooves=3):
    """A ball with round, sharp-edged grooves, in triangles of many sizes and shapes."""
    rng = np.random.default_rng(seed)
    edge, width = (4 * np.pi / n_vertices) ** 0.5, 2 / (2 * grooves - 1)
    rims = np.arange(2 * grooves) * width - 1
    latitudes = [np.linspace(-np.pi / 2, -1, 2 + int(0.4 / edge))[:-1]]
    for band, rim in enumerate(rims[:-1]):
        count = 2 + int(width / edge * (0.6 if band % 2 else rng.uniform(1.2, 2)))
        latitudes.append(rim + width * np.arange(count) / count)
    latitudes.append(np.linspace(1, np.pi / 2, 2 + int(0.4 / edge)))
    points = []
    for latitude in np.concatenate(latitudes):
        count = max(1, round(2 * np.pi * np.cos(latitude) / edge * rng.uniform(0.7, 1.1)))
        turn = 2 * np.pi * (np.arange(count) + rng.uniform(0, 0.6, count)) / count
        turn += 0.4 * np.sin(turn)
        points.append(np.cos(latitude) * np.column_stack([np.cos(turn), np.sin(turn), 0 * turn]))
        points[-1][:, 2] = np.sin(latitude)
    points = np.concatenate(points)
    latitude = np.arcsin(points[:, 2])
    dip = np.maximum(np.sin(np.pi * (latitude + 1) / width), 0) * (np.abs(latitude) < 1)
    radius = 1 - rng.uniform(0.3, 0.6) * width * dip
    return trimesh.Trimesh(points * radius[:, None], _hull(points), process=False)


def _hull(points):
    """The outward triangles between points on the unit sphere."""
    faces = ConvexHull(points).simplices
    inward = np.linalg.det(points[faces]) < 0
    faces[inward] = faces[inward, ::-1]
    return faces


def figurine(seed=0, resolution=40, blend=0.03, relief=0.0):
    """A sculpted shape with limbs: rods that melt into each other over the distance `blend`."""
    from skimage.measure import marching_cubes

    rng = np.random.default_rng(seed)
    joints = rng.uniform(-0.65, 0.65, (9, 3))
    widths = rng.uniform(0.1, 0.3, 8)
    frequencies = rng.normal(0, resolution / 5, (3, 30))

    def distance(points):
        total = 0
        for start, rod, width in zip(joints, np.diff(joints, axis=0), widths, strict=False):
            t = np.clip((points - start) @ rod / (rod @ rod), 0, 1)[..., None]
            total += np.exp((width - np.linalg.norm(points - start - t * rod, axis=-1)) / blend)
        waves = np.sin(points @ frequencies + np.arange(30)).sum(axis=-1)
        return relief * waves / resolution / 20 - blend * np.log(total)

    axis = np.linspace(-1.1, 1.1, resolution)
    volume = distance(np.stack(np.meshgrid(axis, axis, axis, indexing="ij"), axis=-1))
    vertices, faces, _, _ = marching_cubes(volume, 0, spacing=(axis[1] - axis[0],) * 3)
    mesh = trimesh.Trimesh(vertices - 1.1, faces, process=False)
    average = trimesh.smoothing.laplacian_calculation(mesh)
    for _ in range(2):
        points = (mesh.vertices + average @ mesh.vertices) / 2
        slope = np.column_stack(
            [distance(points + h) - distance(points - h) for h in np.eye(3) / 200]
        )
        slope /= np.linalg.norm(slope, axis=1, keepdims=True)
        mesh.vertices = points - distance(points)[:, None] * slope
    return mesh


def with_noise(mesh, level, seed=0, kind="normal"):
    """Add Gaussian noise of `level` mean edge lengths.

    It goes along the "normal", in "any" direction, or as "spikes" on a third of the vertices.
    """
    rng = np.random.default_rng(seed)
    count = len(mesh.vertices)
    direction = rng.normal(size=(count, 3)) if kind == "any" else mesh.vertex_normals
    direction = trimesh.unitize(direction)
    size = rng.normal(0, level * mesh.edges_unique_length.mean(), count)
    if kind == "spikes":
        size *= rng.random(count) < 1 / 3
    return trimesh.Trimesh(mesh.vertices + size[:, None] * direction, mesh.faces, process=False)


if __name__ == "__main__":
    samples = {"bracket": bracket(1, bend=0.8), "knob": knob(1, 0.1), "pebble": pebble(1)}
    for name, clean in samples.items():
        clean.export(Path(__file__).with_name(f"{name}-clean.ply"))
        with_noise(clean, 0.25).export(Path(__file__).with_name(f"{name}-noisy.ply"))
