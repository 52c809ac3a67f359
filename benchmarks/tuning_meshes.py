"""The generated shapes that the defaults of `graphtv.denoise_mesh` are fitted on."""

import numpy as np
import trimesh

from meshes import make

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
