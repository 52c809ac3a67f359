"""Fit the constants of `graphtv/tasks/nonlocal_/rules.py`, by Gauss-Newton on the tuning images.

    python -m benchmarks.nonlocal_.fit [grey | colour | volume | guided]

Crops are set side by side, each in units of its own noise, so one solve covers three noise levels.
"""

import math
import sys
from functools import partial

import numpy as np
from scipy import ndimage

import graphtv as gt
from benchmarks import protocol
from graphtv.tasks.nonlocal_ import model
from graphtv.tuning import patches as rules

SIDE = 112
GUIDE_NOISE = 0.3  # Over that of the image.
STEPS = {  # Of the finite differences.
    "noisy": 0.06,
    "centre": 0.02,
    "toll": 0.002,
    "softness": 0.6,
    "sharpness": 0.6,
    "evenness": 0.04,
    "structure": 0.08,
    "rarity": 0.03,
    "strength": 0.2,
}
SHARED_STEPS = {"pilot": 0.1}
COLOUR_STEPS = {"chroma": 0.3}


class Mosaic:
    """Crops, each with a last axis of channels, side by side at σ = 15, 25, 50, 15, …"""

    def __init__(self, crops, columns, guided=False):
        self.columns, self.sides = columns, crops[0].shape[:2]
        self.units = [255 / (15, 25, 50)[place % 3] for place in range(len(crops))]
        scaled = [crop * unit for crop, unit in zip(crops, self.units, strict=True)]
        rows = [np.hstack(scaled[i : i + columns]) for i in range(0, len(crops), columns)]
        self.clean, rng = np.vstack(rows), np.random.default_rng(0)
        self.noisy = rng.normal(self.clean).astype(np.float32)
        self.guide = rng.normal(self.clean, GUIDE_NOISE).astype(np.float32) if guided else None

    def errors(self, restored):
        """Return each crop's errors as a row, on the scale of [0, 1]."""
        rows = []
        for place, unit in enumerate(self.units):
            spans = zip(divmod(place, self.columns), self.sides, strict=True)
            box = tuple(slice(i * side, (i + 1) * side) for i, side in spans)
            rows.append((restored[box].clip(0, unit) - self.clean[box]).ravel() / unit)
        return np.array(rows, np.float32)

    def run(self, rule, regularizer="weighted"):
        channels = self.noisy.shape[-1]
        strength = model.strength_per_sigma(rule, regularizer, channels)
        solve = partial(gt.solve, tol=3e-3)
        shared = model.Model(rule, 1, strength, regularizer, channels == 3, solve)
        return self.errors(model.restored(shared, self.noisy, None, self.guide)[0])


def volumes():
    """Generate three of shaded materials, and three of a photograph that warps with depth."""
    rng, shape = np.random.default_rng(0), (32, 32, 32)

    def field(width):
        values = ndimage.gaussian_filter(rng.normal(size=shape), width, mode="wrap")
        return values / values.std()

    for width in (2, 3, 4):
        materials = rng.uniform(0.15, 0.85, 4)[np.digitize(field(width), [-0.7, 0, 0.7])]
        yield ndimage.gaussian_filter(materials, 0.5) + 0.03 * field(5) + 0.015 * field(1)
    for image in protocol.images("tune-grey")[1::13]:
        z, y, x = np.indices(shape)
        yield ndimage.map_coordinates(image, [60 + y + 0.6 * z + field(5), 70 + x + field(5)])


def mosaic(kind):
    if kind == "volume":
        return Mosaic([volume[..., None] for volume in volumes()], 3)
    colour = protocol.images("tune-colour")
    if kind == "colour":
        corners = (200, 150), (60, 300)
        return Mosaic([i[y : y + SIDE, x : x + SIDE] for i in colour for y, x in corners][:9], 3)
    crops = [image[34 : 34 + SIDE, 34 : 34 + SIDE] for image in protocol.images("tune-grey")[::4]]
    crops += [image[200 : 200 + SIDE, 150 : 150 + SIDE].mean(axis=-1) for image in colour]
    return Mosaic([crop[..., None] for crop in crops], 4, guided=kind == "guided")


def score(errors):
    return float(-10 * np.log10(np.square(errors).mean(axis=1)).mean())


def moved(rule, changes):
    """Add to constants, each named by (number of its pass or None, field)."""
    passes = list(rule.passes)
    for (number, name), change in changes.items():
        owner = rule if number is None else passes[number]
        owner = owner._replace(**{name: round(getattr(owner, name) + float(change), 4)})
        if number is None:
            rule = owner
        else:
            passes[number] = owner
    return rule._replace(passes=tuple(passes))


def fit(run, rule, steps, rounds=3):
    errors = run(rule)
    for turn in range(rounds):
        sign, weights = (-1) ** turn, 1 / np.linalg.norm(errors, axis=1, keepdims=True)
        trials = (run(moved(rule, {key: sign * step})) for key, step in steps.items())
        slopes = np.array([((trial - errors) * weights).ravel() * sign for trial in trials])
        normal, gradient = slopes @ slopes.T, slopes @ (errors * weights).ravel()
        damped = normal + 0.003 * np.diag(np.diag(normal)) + 1e-6 * np.eye(len(steps))
        direction = -np.linalg.solve(damped, gradient) * list(steps.values())
        start, best = rule, -math.inf
        for length in (0.5, 1, 2, 4):
            candidate = moved(start, dict(zip(steps, length * direction, strict=True)))
            trial = run(candidate)
            if score(trial) > score(errors):
                rule, errors = candidate, trial
            if score(trial) < best:
                break
            best = score(trial)
        print(f"{score(errors):.3f} dB: {rule}", flush=True)
    return rule


def all_steps(rule, kind):
    shared = SHARED_STEPS | (COLOUR_STEPS if kind == "colour" else {})
    steps = {(None, name): step for name, step in shared.items()}
    return steps | {(i, name): s for i in range(len(rule.passes)) for name, s in STEPS.items()}


if __name__ == "__main__":
    kind = sys.argv[1] if len(sys.argv) > 1 else "grey"
    rule = getattr(rules, kind.upper())
    fit(mosaic(kind).run, rule, all_steps(rule, kind))
