"""Refit a schedule of `graphtv.denoise_mesh` on generated shapes, starting from the present one.

    python -m benchmarks.tune_meshes auto|normals SECONDS

Each step tries a random change of all the numbers, and its opposite, on one noisy shape (Spall's
simultaneous perturbation). The rows printed belong in graphtv/tasks/mesh/schedule.py.
"""

import sys
import time

import numpy as np

import graphtv as gt
from benchmarks.mesh_scores import face_normals
from benchmarks.tuning_meshes import pairs
from graphtv.tasks.mesh.schedule import SCHEDULES, Schedule

PROBE, RATE = 0.05, 0.015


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
