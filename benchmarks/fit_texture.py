"""Fit the weights of `graphtv/noise/texture.py` on the tuning sets and on simulated noise.

Usage: python -m benchmarks.fit_texture
"""

import numpy as np
from scipy import ndimage
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold

from benchmarks import noises, protocol
from graphtv.noise import colour, texture, windows


def crop(random, *images):
    side = min(int(random.choice([192, 256, 384, 512])), *images[0].shape[:2])
    top, left = (random.integers(size - side + 1) for size in images[0].shape[:2])
    return [image[top : top + side, left : left + side].astype(float) for image in images]


def spoiled(random, clean, residuals):
    """Add noise of a random kind and level."""
    kind, level = random.integers(6), np.exp(random.uniform(np.log(1.5), np.log(20)))
    if kind < 2:
        return clean + level * noises.grain(
            random, clean.shape, random.uniform(0.4, (1.2, 2)[kind])
        )
    if kind == 2:
        return noises.shot(random, clean, 2e4 / level**2.3, random.uniform(0.3, 1))
    if kind == 3:
        return noises.camera(random, clean, 8e3 / level**1.5, int(random.choice([0, 85, 92, 98])))
    if kind == 4:
        grain = noises.grain(random, clean.shape, random.choice([0, random.uniform(0.4, 1)]))
        return noises.jpeg(clean + level * grain, int(random.integers(60, 96)))
    residual = residuals[random.integers(len(residuals))][: len(clean), : len(clean)]
    return clean + random.uniform(0.6, 2) * (
        residual if clean.ndim == 3 else residual.mean(axis=-1)
    )


def examples(random):
    """Yield (source, picture, its noise, weight)."""
    real = [(name[:14], shot, mean) for name, shot, mean in protocol.pairs("real-tune")]
    residuals = [shot - mean.astype(float) for _, shot, mean in real]
    for name, shot, mean in real:
        for turn in range(6):
            seen, clean = (a.mean(axis=-1) if turn > 3 else a for a in crop(random, shot, mean))
            yield name, seen, seen - clean, 1.0
    greys = [255 * image for image in protocol.images("tune-grey")]
    scenes = [(f"grey {k}", image, 2) for k, image in enumerate(greys)]
    for k, image in enumerate(protocol.images("tune-colour")):
        scenes += [(f"colour {k}", 255 * image, 6), (f"colour {k}", 255 * image.mean(axis=-1), 2)]
    scenes += [(name, mean, 1) for name, _, mean in real]
    for make, count in (noises.shapes, 8), (noises.clouds, 8), (noises.leaves, 24):
        scenes += [(f"{make.__name__} {k}", make(random), 1) for k in range(count)]
    for k in range(50):
        clean = noises.cells(random, int(random.choice([192, 256, 384])))
        yield f"cells {k}", clean, 0 * clean, 1.0
        for width in 0, random.uniform(0.4, 0.8), random.uniform(0.4, 1.2):
            seen = noises.shot(random, clean, np.exp(random.uniform(2, 6)), width)
            seen = seen.round().clip(0, 255) if k % 2 else seen
            yield f"cells {k}", seen, seen - clean, 3.0
    for name, scene, turns in scenes:
        for _ in range(turns):
            [clean] = crop(random, scene)
            if clean.ndim == 2 and name.startswith("grey") and random.random() < 0.5:
                # Texture in colour: the tint changes slowly, so chroma follows luminance.
                tint = 1 + random.uniform(0.05, 0.3) * noises.grain(random, (*clean.shape, 3), 12)
                yield name, clean[..., None] * tint, 0 * tint, 2.0
            yield name, clean, 0 * clean, 3.0
            soft = ndimage.gaussian_filter(clean, random.uniform(0.5, 2), axes=(0, 1))
            yield name, soft, 0 * soft, 1.0
            for low, high in (1, 6), (6, 30):
                white = random.normal(0, random.uniform(low, high), clean.shape)
                yield name, clean + white, white, 1.0
            for _ in range(4):
                seen = spoiled(random, clean, residuals)
                yield name, seen, seen - clean, 1.0


def analysed(picture):
    fields = np.moveaxis(np.atleast_3d(picture), -1, 0)
    wide = windows.gather(windows.wide(picture.shape[:2]), fields)
    return texture.spectra(colour.planes(wide.values) if len(fields) > 1 else wide.values, wide)


def cases(random):
    """Yield (source, spectra, the share of each window that is noise, weight, channels)."""
    for name, picture, noise, weight in examples(random):
        if found := analysed(picture):
            power = np.zeros(len(found.kept))
            if noise.any() and (own := analysed(noise)):
                power[own.kept] = own.bands[:, texture.MIDDLE] * (own.unit / found.unit) ** 2
            shares = power[found.kept] / found.bands[:, texture.MIDDLE]
            yield name, found, shares, weight, np.atleast_3d(picture).shape[2]


def fit_bare(every):
    noisy = [(found, shares) for _, found, shares, *_ in every if np.mean(shares > 0.7) > 0.1]
    marks = np.concatenate([texture.marks(found)[::8] for found, _ in noisy])
    labels = np.concatenate([shares[::8] > 0.6 for _, shares in noisy])
    model = LogisticRegression().fit(marks, labels)
    print(f"{model.score(marks, labels):.0%} of windows are told rightly.")
    return np.r_[model.intercept_, model.coef_[0]].round(2)


def rows(every):
    """Yield (source, clues, the share of the floor that is noise, weight) for each group."""
    for name, found, shares, weight, channels in every:
        floor = texture.floor(found)
        groups, clues = texture.clues(found, floor, texture.is_bare(found))
        for group, clue in enumerate(clues):
            quiet = (groups == group) & (found.bands[:, texture.MIDDLE] < 1.2 * floor)
            if quiet.any():
                # A mistake harms in step with the floor, and a clean picture has faint grain too.
                level = np.sqrt(np.median(floor[quiet]) / channels) * found.unit
                harm = weight * min(level / 4, 1) ** 2 / len(clues) ** 0.5
                # White noise is found anyway: what the floor has beyond that is in question.
                white = np.median(found.bands[quiet, texture.FINEST] / floor[quiet])
                if white < 0.75:
                    share = np.clip((np.median(shares[quiet]) - white) / (1 - white), 0, 1)
                    harm *= min(-np.log(white) / 1.5, 1)
                    yield name, np.r_[clue, clues.mean(axis=0)], share, harm


def fitted(clues, shares, weights):
    """A share is a soft label: the row counts once for noise, and once for texture."""
    model = LogisticRegression(C=0.5, max_iter=2000)
    labels = np.repeat([1, 0], len(clues))
    return model.fit(np.r_[clues, clues], labels, np.r_[weights * shares, weights * (1 - shares)])


def main():
    every = list(cases(np.random.default_rng(0)))
    texture.BARE = fit_bare(every)
    names, clues, shares, weights = map(np.array, zip(*rows(every), strict=True))
    beliefs = np.empty(len(shares))
    for train, test in GroupKFold(5).split(clues, groups=names):
        model = fitted(clues[train], shares[train], weights[train])
        beliefs[test] = model.predict_proba(clues[test])[:, 1]
    for label, chosen in (("texture", shares < 0.15), ("noise", shares > 0.75)):
        taken = np.average(beliefs[chosen] > 0.5, weights=weights[chosen])
        print(f"Of {chosen.sum()} unseen groups of {label}, {taken:.0%} are taken for noise.")
    model = fitted(clues, shares, weights)
    print("BARE =", texture.BARE.tolist())
    print("BIAS =", model.intercept_[0].round(2))
    print("WEIGHTS =", model.coef_.reshape(2, -1).round(2).tolist())


if __name__ == "__main__":
    main()
