"""Refit a schedule of `graphtv.denoise_mesh` on generated shapes, starting from the present one.

    python -m benchmarks.tune_meshes auto|normals SECONDS

Each step tries a random change of all the numbers, and its opposite, on one noisy shape (Spall's
simultaneous perturbation). The rows printed belong in graphtv/tuning.meshes.py.
"""

import sys
import time

import numpy as np
import trimesh

import graphtv as gt
from benchmarks.mesh_scores import face_normals
from graphtv.tuning.meshes import SCHEDULES, Schedule
from meshes import make

PROBE, RATE = 0.05, 0.015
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


def pairs(seed, copies=1):
    """Yield a name, a clean shape and a noisy copy, with noise of many kinds and sizes."""
    rng = np.random.default_rng(seed)
    for name, clean in clean_shapes(seed).items():
        for _ in range(copies):
            kind = rng.choice(["normal", "any", "spikes"], p=[0.6, 0.25, 0.15])
            level = np.clip(rng.lognormal(np.log(0.25), 0.6), 0.05, 0.65)
            level /= 8 if rng.random() < 0.12 else 1
            noisy = make.with_noise(clean, level, rng.integers(2**31), kind)
            yield f"{name}, {level:.2f} {kind}", clean, noisy


def loss(method, clean, noisy):
    """Mostly the normal error; also facets, distance from the surface, sliding and folds."""
    vertices = gt.denoise_mesh((noisy.vertices, noisy.faces), method=method)[0]
    error = face_normals(vertices, clean.faces) - clean.face_normals
    size = np.linalg.norm(error, axis=1)
    facets = np.linalg.norm(np.subtract(*error[clean.face_adjacency.T]), axis=1)
    shift = (vertices - clean.vertices) / clean.edges_unique_length.mean()
    return (
        np.log(np.degrees(size.mean()) + 1)
        + 0.25 * np.log(np.degrees(facets.mean()) + 1)
        + 0.15 * np.log(np.abs((shift * clean.vertex_normals).sum(axis=1)).mean() + 0.003)
        + 0.2 * np.log(np.linalg.norm(shift, axis=1).mean() + 0.003)
        + 10 * np.maximum(size - 0.9, 0).mean()
    )


def tune(method, duration):
    rng, rows = np.random.default_rng(0), SCHEDULES[method].rows
    values = np.array(list(rows.values()), float)
    free = np.ones_like(values)
    free[:, -5:-1] = method == "auto"  # Only "auto" adapts to the region.
    training = [pair[1:] for seed in range(3) for pair in pairs(seed, copies=2)]
    held_out = [pair[1:] for pair in pairs(9, copies=2)]

    def score(values, shapes):
        SCHEDULES[method] = Schedule(dict(zip(rows, values.tolist(), strict=True)))
        return np.mean([loss(method, *shape) for shape in shapes])

    before, spread, end = score(values, held_out), 0.02**2, time.monotonic() + duration
    while (left := (end - time.monotonic()) / duration) > 0:
        shape = [training[rng.integers(len(training))]]
        probe = rng.choice([-1, 1], values.shape) * free
        rise = score(values + PROBE * probe, shape) - score(values - PROBE * probe, shape)
        spread += 0.02 * (rise**2 - spread)
        values -= RATE * left * np.clip(rise / spread**0.5, -2.5, 2.5) * probe
    print(f"loss on other shapes: {before:.3f} before, {score(values, held_out):.3f} after")
    for name, row in zip(rows, values, strict=True):
        label = f'"{name}":'
        print(f"{label:13}[{', '.join(f'{x:5.2f}' for x in row).replace('nan', '  _')}],")


if __name__ == "__main__":
    tune(sys.argv[1], float(sys.argv[2]))
