"""Whole runs of the command, from file to file, beside those of another checkout. Unix only.

    python -m benchmarks.calls CHECKOUT [first | denoise | nonlocal | deblur | network ...]

The runs of `first` start from an empty cache of kernels. The last column splits our time.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from PIL import Image
from scipy import ndimage

from benchmarks import protocol

ROOT = Path(__file__).parents[1]
# A child's peak memory starts at its parent's, so a small process stands between the two.
LAUNCH = """import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""
STAGES = {
    "reading": ["io.images:read", "cli.handlers.tables:read_signal"],
    "noise": ["noise.fit:fitted", "noise.graphs:levels"],
    "search": ["tuning.grids:radii", "tuning.risk:search"],
    "solving": ["cli.job:Job.solve"],
    "writing": ["io.images:write", "io.tables.signal:TableSignal.write"],
}


def split():
    """Run the command with a clock on each stage; one inside another is taken off that."""
    import importlib

    from graphtv.cli.main import run

    spent, inner = dict.fromkeys(STAGES, 0.0), [0.0]

    def timed(stage, function):
        def call(*arguments, **keywords):
            inner.append(0.0)
            began = time.perf_counter()
            try:
                return function(*arguments, **keywords)
            finally:
                took = time.perf_counter() - began
                spent[stage] += took - inner.pop()
                inner[-1] += took

        return call

    for stage, targets in STAGES.items():
        for module, path in (target.split(":") for target in targets):
            home, (*owners, name) = importlib.import_module(f"graphtv.{module}"), path.split(".")
            home = getattr(home, owners[0]) if owners else home
            setattr(home, name, timed(stage, getattr(home, name)))
    status = run(sys.argv[1:])
    Path("split.json").write_text(json.dumps(spent))
    sys.exit(status)


def measure(checkout, arguments, *, cold=False, start=("-m", "graphtv")):
    """Return the seconds and the peak memory in GB."""
    with tempfile.TemporaryDirectory() as cache:
        extra = {"PYTHONPATH": str(checkout)} | ({"NUMBA_CACHE_DIR": cache} if cold else {})
        command = [sys.executable, "-c", LAUNCH, sys.executable, *start, *arguments, "-q"]
        ran = subprocess.run(command, env=os.environ | extra, capture_output=True, text=True)
    if ran.returncode:
        raise SystemExit(f"{' '.join(arguments)} failed in {checkout}: {ran.stderr}")
    took, peak = map(float, ran.stdout.split())
    return took, peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def save(name, clean, sigma):
    noisy = 255 * clean + sigma * np.random.default_rng(0).standard_normal(clean.shape, np.float32)
    Image.fromarray(noisy.round().clip(0, 255).astype(np.uint8)).save(name)


def first(other):
    random, picture = np.random.default_rng(0), protocol.images("set12")[7]
    x, y = random.random((2, 30))
    pd.DataFrame({"x": x, "y": y, "value": random.normal(x > 0.5, 0.2)}).to_csv(
        "30.csv", index=False
    )
    save("64.png", picture[240:304, 240:304], 20)
    save("512.png", picture, 20)
    for name in "30.csv", "64.png", "512.png":
        arguments = ["denoise", name, "-o", f"out-{name}"]
        turns = [[measure(c, arguments, cold=True) for c in (other, ROOT)] for _ in range(3)]
        yield f"{name}, empty cache", *figures(*np.min(turns, axis=0)), ""


def figures(theirs, ours):
    return theirs[0], ours[0], theirs[0] / ours[0], theirs[1], ours[1]


def compared(other, label, small, large, ours=()):
    for checkout, more in (other, ()), (ROOT, ours):  # This fills the caches.
        measure(checkout, [*small, *more])
    theirs = measure(other, [*large, "-o", f"theirs{Path(large[1]).suffix}"])
    start = "-c", "from benchmarks.calls import split; split()"
    own = measure(ROOT, [*large, *ours, "-o", f"ours{Path(large[1]).suffix}"], start=start)
    stages = json.loads(Path("split.json").read_text())
    return label, *figures(theirs, own), ", ".join(f"{k} {v:.1f}" for k, v in stages.items())


def photograph(other, part):
    crops = protocol.images("kodak24") * 2
    clean = np.vstack([np.hstack(crops[8 * k : 8 * k + 8]) for k in range(6)]).astype(np.float32)
    is_blurred, flags = (
        part == "deblur",
        {"nonlocal": ["--nonlocal"], "deblur": ["--psf", "gaussian:2"]},
    )
    seen = ndimage.gaussian_filter(clean, 2, axes=(0, 1)) if is_blurred else clean
    for name, values in ("large.tif", seen), ("small.tif", seen[:900, :900]):
        save(name, values, 3 if is_blurred else 25)
    small, large = (
        ["deblur" if is_blurred else "denoise", name, *flags.get(part, [])]
        for name in ("small.tif", "large.tif")
    )
    ours = ["--no-refine"] * (part == "nonlocal")
    label, *row = compared(
        other, f"12 MP {part} {' '.join(ours)}", [*small, "-o", "s.tif"], large, ours
    )
    before, after = (
        protocol.psnr(np.asarray(Image.open(f"{n}.tif")) / 255, clean) for n in ("theirs", "ours")
    )
    yield f"{label.strip()} ({before:.2f} → {after:.2f} dB)", *row


def network(other):
    """Each node has five edges to its own quarter of the nodes; one edge in twenty strays."""
    random = np.random.default_rng(0)
    for name, size in ("small", 20_000), ("large", 1_000_000):
        edges = np.repeat(np.arange(size), 10).reshape(-1, 2)
        edges[:, 1] += 4 * random.integers(1, size // 4, 5 * size) + (
            random.random(5 * size) < 0.05
        )
        pd.DataFrame(edges % size, columns=["source", "target"]).to_csv(
            f"{name}-edges.csv", index=False
        )
        clean = np.arange(size) % 4
        pd.Series(random.normal(clean, 0.3), name="value").to_csv(f"{name}.csv", index_label="id")
    small, large = (
        ["denoise", f"{n}.csv", "--graph", f"{n}-edges.csv"] for n in ("small", "large")
    )
    label, *row = compared(other, "10⁶ nodes, 5·10⁶ edges", [*small, "-o", "s.csv"], large)
    before, after = (np.std(pd.read_csv(f"{n}.csv")["value"] - clean) for n in ("theirs", "ours"))
    yield f"{label} (error {before:.3f} → {after:.3f})", *row


def rows(other, parts):
    for part in parts or ["first", "denoise", "nonlocal", "deblur", "network"]:
        run = {"first": first, "network": network}.get(part)
        yield from run(other) if run else photograph(other, part)


if __name__ == "__main__":
    checkout = Path(sys.argv[1]).resolve()
    header = ["Run", "Other, s", "Ours, s", "Ratio", "Other, GB", "Ours, GB", "Ours by stage, s"]
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        protocol.table(header, rows(checkout, sys.argv[2:]))
