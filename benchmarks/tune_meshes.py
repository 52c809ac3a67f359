"""Refit a schedule of `graphtv.denoise_mesh` on generated shapes, starting from the present one.

    python -m benchmarks.tune_meshes auto|normals|scan|voxels CPU-SECONDS

Each step tries a random change of all the numbers, and its opposite, on one noisy shape (Spall's
simultaneous perturbation). The rows printed belong in graphtv/tuning/meshes.py.
"""

import sys
import time
from dataclasses import replace

import numpy as np
import trimesh

import graphtv as gt
from benchmarks.mesh_scores import face_normals
from graphtv.graphs.surface import Surface, proper_triangles
from graphtv.noise.surfaces.meshes import examine
from graphtv.tuning.meshes import SCHEDULES, schedule_names
from meshes import make, scans

PROBE, RATE = 0.07, 0.02
MOST_VERTICES = 3600


def rounded(mesh, steps):
    """Turn creases into fillets."""
    return trimesh.smoothing.filter_laplacian(mesh, iterations=steps, volume_constraint=False)


def cropped(mesh):
    """An open piece of a mesh that is too large."""
    height = mesh.vertices[:, 0]
    if len(height) > MOST_VERTICES:
        mesh.update_faces((height < np.sort(height)[MOST_VERTICES])[mesh.faces].all(axis=1))
        mesh.remove_unreferenced_vertices()
    return mesh


def clean_shapes(seed):
    """Machined shapes, then sculpted ones."""
    rng = np.random.default_rng(seed)
    u = rng.uniform
    shapes = {
        "crystal": make.crystal().apply_scale(u(0.7, 1.3, 3)),
        "bracket": make.bracket(seed, 7),
        "bent bracket": make.bracket(seed + 100, 7, u(0.5, 1.4)),
        "knob": make.knob(seed, u(0.06, 0.08)),
        "fine knob": make.knob(seed + 100, 0.045),
        "wreath": make.wreath(seed, rng.integers(3, 6), 8, u(0.1, 0.6)),
        "carved ball": make.carved_ball(seed, 3000, rng.integers(2, 4)),
        "fine carved ball": make.carved_ball(seed + 100, 7000, 3),
        "coarse bracket": make.bracket(seed + 300, 3, u(0, 1)),
        "worn bracket": rounded(make.bracket(seed + 200, 7, u(0.5, 1.4)), rng.integers(3, 12)),
        "worn wreath": rounded(make.wreath(seed + 100, 3, 14, u(0, 0.3)), rng.integers(2, 8)),
        "grooved pebble": make.pebble(seed, 3500, u(0.2, 1), u(2, 3), u(0.1, 0.5)),
        "rough pebble": make.pebble(seed + 100, 3500, u(1.5, 2.5), u(0.5, 2), u(0.1, 0.5)),
        "fine pebble": make.pebble(seed + 200, 9000, u(1, 3), u(2, 4), u(0.1, 0.5)),
        "coarse pebble": make.pebble(seed + 400, 900, u(0.3, 1), u(1, 2), u(0.1, 0.5)),
        "smooth pebble": make.pebble(seed + 300, 3500, u(0, 0.3), u(0, 1), u(0.1, 0.4)),
        "figurine": make.figurine(seed, 44, u(0.025, 0.05), u(0, 0.5)),
        "carved figurine": make.figurine(seed + 100, 50, u(0.015, 0.03), u(1, 2)),
        "fine figurine": make.figurine(seed + 200, 64, u(0.015, 0.05)),
        "fine carved figurine": make.figurine(seed + 300, 70, u(0.01, 0.02), u(0.5, 2)),
    }
    return {name: cropped(mesh) for name, mesh in shapes.items()}


def white_cases(seed):
    """Yield a clean shape and a noisy copy, with white noise of many kinds and sizes."""
    rng = np.random.default_rng(seed)
    for clean in [*clean_shapes(seed).values()] * 2:
        kind = rng.choice(["normal", "any", "spikes"], p=[0.6, 0.25, 0.15])
        level = np.clip(rng.lognormal(np.log(0.25), 0.6), 0.05, 0.65)
        level /= 8 if rng.random() < 0.12 else 1
        yield clean, make.with_noise(clean, level, rng.integers(2**31), kind)


def scan_cases(seed):
    """The same for depth cameras that smear, that do not, and that only round; and fused scans."""
    rng = np.random.default_rng(seed)
    u = rng.uniform
    shapes = [
        make.bracket(seed, 4, u(0, 1)),
        make.bracket(seed + 100, 4),
        make.crystal(2),
        make.knob(seed, 0.05),
        make.pebble(seed, 12000, u(1, 3), u(2, 4)),
        make.pebble(seed + 100, 9000, u(0.2, 1), u(0.5, 3)),
        make.figurine(seed, 80, u(0.01, 0.03), u(0.5, 2)),
        make.figurine(seed + 100, 80, u(0.02, 0.05), u(0, 0.5)),
    ]
    for shape in shapes:
        cameras = [
            (u(0, 0.2), u(0.3, 0.8), u(0.8, 1.5), u(0.3, 1), u(0.3, 0.9), u(0, 1)),
            (u(0, 0.15), u(0.15, 0.5), u(0.7, 2), rng.choice([0, 0.4]), u(0, 0.6), u(0, 0.6)),
            (u(0.3, 1), u(0, 0.3), u(1, 2), u(0, 0.6), u(0, 0.7)),
            (u(0, 0.1), 0, 1, u(0.5, 2), 0),
        ]
        for camera in cameras:
            yield scans.depth_camera(shape, rng.integers(2**31), rng.integers(64, 100), *camera)
    for clean in list(clean_shapes(seed).values())[seed % 2 :: 2]:
        yield clean, scans.with_smeared_noise(clean, u(0.1, 0.35), rng.integers(1, 5), seed)


def voxel_cases(seed):
    """Yield a solid's distance function, in voxels, and the surface of its mask."""
    rng = np.random.default_rng(seed)
    for k in range(24):
        tall, size = rng.choice([1, 1, 1, 1.5, 2.5, 4]), rng.uniform(40, 64)
        solid = scans.solid(rng.integers(2**31), rng.uniform(0.01, 0.08), 0.7 * (k % 3 == 0))
        if k % 6 == 1:
            size, solid = size / 1.4, lambda p: np.linalg.norm(p - 0.013, axis=-1) - 0.8
        seen = scans.voxels(solid, size, np.array([1, 1, tall]) / tall**0.3)[1]
        yield (lambda p, solid=solid, size=size: solid(p * 2.2 / size - 1.1) * size / 2.2), seen


def errors(truth, vertices, faces):
    """The error of each face's normal, and each vertex's distance off and along the surface."""
    normals = face_normals(vertices, faces)
    if callable(truth):
        centres = vertices[faces].mean(axis=1)
        level = truth(centres)
        slope = np.column_stack([truth(centres + h) - level for h in np.eye(3) / 1000])
        return normals - trimesh.unitize(slope), level, np.ones(1)
    shift = (vertices - truth.vertices) / truth.edges_unique_length.mean()
    heights = (shift * truth.vertex_normals).sum(axis=1)
    return normals - truth.face_normals, heights, np.linalg.norm(shift, axis=1)


def loss(name, truth, seen):
    """Mostly the normal error; also facets, distance, sliding, folds, and the solver's work."""
    counts = []
    vertices = gt.denoise_mesh(
        (seen.vertices, seen.faces),
        method="normals" if name == "normals" else "auto",
        callback=lambda progress: counts.append(progress.iteration),
    )[0]
    error, heights, shifts = errors(truth, vertices, np.asarray(seen.faces))
    size = np.linalg.norm(error, axis=1)
    facets = np.linalg.norm(np.subtract(*error[seen.face_adjacency.T]), axis=1)
    return (
        np.log(np.degrees(size.mean()) + 1)
        + 0.25 * np.log(np.degrees(facets.mean()) + 1)
        + 0.15 * np.log(np.abs(heights).mean() + 0.003)
        + 0.2 * np.log(shifts.mean() + 0.003)
        + 10 * np.maximum(size - 0.9, 0).mean()
        + 0.2 * SCHEDULES[name].far * np.log(np.maximum(np.diff([0, *counts]), 0).sum() + 150)
    )


def uses(name, mesh):
    """Whether the noise that is found on a mesh calls for this schedule."""
    surface = Surface(*proper_triangles(mesh.vertices, mesh.faces)[:2])
    flaws = examine(surface, np.zeros(len(surface.points), bool))
    names = schedule_names(surface, flaws, "normals" if name == "normals" else "auto")
    return np.mean((names == name)[surface.group] & (flaws.level > 0)) > 0.5


def tune(name, duration):
    rng, schedule = np.random.default_rng(int(duration)), SCHEDULES[name]
    values = np.array(list(schedule.rows.values()), float)
    free = np.ones_like(values)
    if name == "normals":  # It does not adapt to the region.
        free[:, -5:-1] = 0
    cases = {"scan": scan_cases, "voxels": voxel_cases}.get(name, white_cases)
    training, held_out = (
        [case for seed in seeds for case in cases(seed) if uses(name, case[1])]
        for seeds in (range(4), [9])
    )

    def score(values, shapes):
        rows = dict(zip(schedule.rows, values.tolist(), strict=True))
        SCHEDULES[name] = replace(schedule, rows=rows)
        return np.mean([loss(name, *shape) for shape in shapes])

    before, spread, end = score(values, held_out), 0.02**2, time.process_time() + duration
    while (left := (end - time.process_time()) / duration) > 0:
        shape = [training[rng.integers(len(training))]]
        probe = rng.choice([-1, 1], values.shape) * free
        if rng.random() < 0.3:  # A setting's values in all passes tend to be off together.
            probe[:, : schedule.length] = probe[:, :1]
        rise = score(values + PROBE * probe, shape) - score(values - PROBE * probe, shape)
        spread += 0.02 * (rise**2 - spread)
        values -= RATE * left * np.clip(rise / spread**0.5, -2.5, 2.5) * probe
    print(f"loss on other shapes: {before:.3f} before, {score(values, held_out):.3f} after")
    for setting, row in zip(schedule.rows, values, strict=True):
        label = f'"{setting}":'
        print(f"{label:13}[{', '.join(f'{x:5.2f}' for x in row).replace('nan', '  _')}],")


if __name__ == "__main__":
    tune(sys.argv[1], float(sys.argv[2]))
