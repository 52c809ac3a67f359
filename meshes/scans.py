"""Simulated scanners. Each returns the true surface and the scan of it, with the same faces."""

import numpy as np
import trimesh
from scipy import ndimage
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation


def _mesh(vertices, faces):
    return trimesh.Trimesh(vertices, faces, process=False)


def lattice_faces(rows, columns):
    corner = (np.arange(rows - 1)[:, None] * columns + np.arange(columns - 1)).reshape(-1, 1)
    halves = np.array([[0, 1, columns], [1, columns + 1, columns]])
    return np.concatenate([corner + half for half in halves])


def _nearest_depths(flat, depth, faces, pixels):
    """The depth of the nearest triangle over each pixel, or NaN."""
    near = faces[KDTree(flat[faces].mean(axis=1)).query(pixels, 32)[1]]
    x, y = np.moveaxis(flat[near] - pixels[:, None, None], 3, 0)
    shares = np.roll(x, -1, 2) * np.roll(y, 1, 2) - np.roll(y, -1, 2) * np.roll(x, 1, 2)
    with np.errstate(all="ignore"):
        shares /= shares.sum(axis=2, keepdims=True)
        inverse = np.where((shares >= 0).all(axis=2), (shares / depth[near]).sum(axis=2), 0)
        return np.where(inverse.any(axis=1), 1 / inverse.max(axis=1), np.nan)


def depth_camera(mesh, seed=0, size=80, white=0.2, smeared=0.5, width=1.2, step=0, blur=0, swell=0):
    """What a camera at the origin sees of `mesh`, turned at random. Lengths are in pixels.

    Depth is blurred by `blur`, gets `white` noise and noise `smeared` over `width`, and is
    rounded to `step`. `swell` is noise three times as wide, as a share of the smeared.
    Faces across jumps in depth are left out.
    """
    rng, away = np.random.default_rng(seed), 4.0 * size
    points = Rotation.random(random_state=seed).apply(mesh.vertices - mesh.vertices.mean(axis=0))
    points = points * size / np.ptp(points[:, :2], axis=0).max() + [0, 0, away]
    flat = away * points[:, :2] / points[:, 2:]
    pixels = np.indices((size, size))[::-1].reshape(2, -1).T + flat.min(axis=0)
    depth = _nearest_depths(flat, points[:, 2], mesh.faces, pixels)
    faces = lattice_faces(size, size)
    faces = faces[np.ptp(depth[faces], axis=1) < 4]

    def smooth(values, width):
        return ndimage.gaussian_filter(values.reshape(size, size), width).ravel()

    known = np.isfinite(depth)
    bumps = smooth(rng.normal(size=size**2), width * rng.uniform(0.8, 1.25, 2))
    seen = smooth(np.nan_to_num(depth), blur) / (smooth(known * 1.0, blur) + 1e-12)
    seen = depth + np.clip(seen - depth, -0.5, 0.5)
    seen += rng.normal(0, white, size**2) + smeared * bumps / bumps.std()
    swells = smooth(rng.normal(size=size**2), 3 * width)
    seen += swell * smeared * swells / swells.std()
    seen = np.round(seen / step) * step if step else seen
    used, faces = np.unique(faces, return_inverse=True)
    rays = np.column_stack([pixels / away, np.ones(size**2)])[used]
    return tuple(_mesh(rays * z[used, None], faces.reshape(-1, 3)) for z in (depth, seen))


def solid(seed=0, blend=0.05, boxes=0.0):
    """A function that is negative inside melted rods and, at the share `boxes`, blocks."""
    rng = np.random.default_rng(seed)
    pieces = [
        (
            rng.uniform(-0.35, 0.35, 3),
            Rotation.random(random_state=rng).as_matrix(),
            rng.uniform(0.15, 0.4, 3),
            rng.random() < boxes,
        )
        for _ in range(rng.integers(1, 6))
    ]

    def distance(points):
        total = 0
        for centre, turn, sizes, is_box in pieces:
            local = np.abs((points - centre) @ turn)
            rod = np.linalg.norm(np.maximum(local - [sizes[0] - 0.15, 0, 0], 0), axis=-1) - sizes[1]
            total += np.exp(-((local - sizes).max(axis=-1) if is_box else rod) / blend)
        return -blend * np.log(total)

    return distance


def voxels(distance, size=48, spacing=(1, 1, 1)):
    """Marching cubes on the signs of `distance` in a cube of side 2.2, `size` units wide."""
    from skimage.measure import marching_cubes

    axes = np.meshgrid(*(np.arange(0, size + step, step) for step in spacing), indexing="ij")
    inside = distance(np.stack(axes, axis=-1) * 2.2 / size - 1.1) < 0
    vertices, faces = marching_cubes(inside * 1.0, 0.5, gradient_direction="ascent")[:2]
    low, high = np.floor(vertices) * spacing, np.ceil(vertices) * spacing
    a, b = (distance(end * 2.2 / size - 1.1)[:, None] for end in (low, high))
    true = low + (high - low) * np.clip(a / (a - b), 1e-3, 1 - 1e-3)
    return _mesh(true, faces), _mesh((low + high) / 2, faces)


def with_smeared_noise(mesh, level, rounds=3, seed=0):
    """Add noise of `level` edges along the normals, averaged `rounds` times with neighbours."""
    noise = np.random.default_rng(seed).normal(size=len(mesh.vertices))
    average = trimesh.smoothing.laplacian_calculation(mesh)
    for _ in range(rounds):
        noise = (noise + 2 * (average @ noise)) / 3
    noise *= level * mesh.edges_unique_length.mean() / noise.std()
    return _mesh(mesh.vertices + noise[:, None] * mesh.vertex_normals, mesh.faces)


def spinning_lidar(seed=0, beams=16, turn_step=0.2, noise=0.02, sweep=180):
    """The true and the measured points of a room with a round pillar, in metres."""
    rng = np.random.default_rng(seed)
    angles = np.arange(-sweep, sweep, turn_step), np.linspace(-15, 15, beams)
    turn, tilt = (np.radians(a).ravel() for a in np.meshgrid(*angles))
    rays = np.column_stack([np.cos(tilt) * np.cos(turn), np.cos(tilt) * np.sin(turn), np.sin(tilt)])
    walls = np.where(rays > 0, [8, 5, 3], [4, 11, 1.5]) / (np.abs(rays) + 1e-12)
    level, towards = (rays[:, :2] ** 2).sum(axis=1), rays[:, :2] @ [4, 1]
    with np.errstate(invalid="ignore"):
        pillar = (towards - np.sqrt(towards**2 - level * (17 - 0.6**2))) / level
    reach = np.minimum(walls.min(axis=1), np.where(pillar > 0, pillar, np.inf))[:, None]
    return rays * reach, rays * (reach + rng.normal(0, noise, reach.shape))
