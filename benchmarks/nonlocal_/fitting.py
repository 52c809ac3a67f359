"""What the two fits share: the tuning crops, the score, and Gauss-Newton on a rule's constants."""

import itertools
import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

import graphtv as gt
from benchmarks import noises, protocol

SIDE = 112
GUIDE_NOISE = 0.3  # Over that of the image.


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


def smeared(kind):
    """Yield (noisy, clean, the noise fitted to the whole) in crops, from 0 to 255."""
    rng, pairs = np.random.default_rng(0), []
    if kind == "camera":
        pairs += [(shot, mean) for _, shot, mean in protocol.pairs("real-tune")]
        for clean, photons in zip(
            protocol.images("tune-colour"), (150, 500, 1500) * 2, strict=True
        ):
            pairs.append((noises.camera(rng, 255 * clean, photons), 255 * clean))
    elif kind == "shot":
        for photons, width in itertools.product((8, 15, 30, 60, 120, 240), (0, 0.35, 0.4)):
            clean = noises.cells(rng, 320)
            pairs.append((noises.shot(rng, clean, photons, width), clean))
        for image, photons in zip(protocol.images("tune-colour"), (15, 60) * 3, strict=True):
            clean = 255 * image.mean(axis=-1) ** 2
            pairs.append((noises.shot(rng, clean, photons), clean))
    else:
        for photons, width in itertools.product((10, 30, 100, 300), (0.5, 0.7, 0.9)):
            clean = noises.cells(rng, 320)
            pairs.append((noises.shot(rng, clean, photons, width), clean))
        for image, width in zip(protocol.images("tune-colour"), (0.6, 0.8, 1.0) * 2, strict=True):
            clean = 255 * image.mean(axis=-1)
            pairs.append((clean + 14 * noises.grain(rng, clean.shape, width), clean))
    for pair in pairs:
        noisy, clean = (np.atleast_3d(image).astype(np.float32) for image in pair)
        noise = replace(gt.fit_noise(noisy, channel_axis=-1), field=None)
        box = tuple(slice((size - SIDE) // 2, (size + SIDE) // 2) for size in noisy.shape[:2])
        yield noisy[box], clean[box], noise


def row(restored, clean):
    """Return a crop's errors as `Mosaic.errors` does. Grey counts as three channels."""
    errors = (restored.clip(0, 255) - clean) / 255
    return np.broadcast_to(errors, (*errors.shape[:2], 3)).ravel()


def score(errors):
    return float(-10 * np.log10(np.square(errors).mean(axis=1)).mean())


def moved(rule, changes):
    """Add to constants, each named by its path through nested tuples: names or places."""
    for (step, *rest), change in changes.items():
        old = rule[step] if isinstance(step, int) else getattr(rule, step)
        new = moved(old, {tuple(rest): change}) if rest else round(old + float(change), 4)
        if isinstance(step, int):
            rule = (*rule[:step], new, *rule[step + 1 :])
        else:
            rule = rule._replace(**{step: new})
    return rule


def fit(run, rule, steps, rounds=3):
    errors = run(rule)
    print(f"{score(errors):.3f} dB at the start", flush=True)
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
