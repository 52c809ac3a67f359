"""What the benchmarks share: the public images, their noise, the score, clocks and tables."""

import os
import time
from pathlib import Path

import numpy as np
from PIL import Image

DATA = Path(os.environ.get("GRAPHTV_DATA", Path(__file__).parents[2] / "shared" / "data"))


def images(name):
    """Load a set (set12, kodak24, tune-grey, tune-colour) in name order, scaled to [0, 1]."""
    folder = DATA / "images" / name
    paths = sorted(path for path in folder.glob("*") if path.suffix != ".md")
    if not paths:
        raise SystemExit(f"{folder} holds no images; docs/figures.md says where to get them")
    return [np.asarray(Image.open(path)) / 255 for path in paths]


def pairs(name):
    """Load (name, one shot, the mean of many) from a real set, as the files hold them."""
    paths = sorted((DATA / "images" / name).glob("*_real.*"))
    if not paths:
        raise SystemExit(f"{name} holds no pairs; docs/figures.md says where to get them")
    for path in paths:
        mean = path.with_name(path.name.replace("_real.", "_mean."))
        yield path.stem.removesuffix("_real"), *(np.asarray(Image.open(p)) for p in (path, mean))


def noisy(clean, sigma):
    """Add unclipped noise of sigma / 255, seeded by each image's place in its set."""
    return [
        image + np.random.default_rng(place).normal(0, sigma / 255, image.shape)
        for place, image in enumerate(clean, 1)
    ]


def psnr(restored, clean):
    """Score in dB, after clipping to [0, 1]."""
    return float(-10 * np.log10(np.mean((np.clip(restored, 0, 1) - clean) ** 2)))


def seconds(call, repeats=5):
    """Return the shortest of several timings."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        call()
        times.append(time.perf_counter() - began)
    return min(times)


def table(header, rows):
    """Print a Markdown table, each row as soon as it comes."""
    print("\n| " + " | ".join(header) + " |\n|" + "---|" * len(header))
    for row in rows:
        cells = (f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in row)
        print("| " + " | ".join(cells) + " |", flush=True)
