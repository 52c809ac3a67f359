"""Time and peak memory of `graphtv denoise --nonlocal` on colour photographs of growing size.

    python -m benchmarks.nonlocal_.large

Each is a mosaic of the Kodak crops with noise of σ = 25, in an 8-bit TIFF. Unix only.
"""

import itertools
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from PIL import Image

from benchmarks import protocol

GRIDS = (2, 3), (3, 4), (6, 8)  # Crops of 500² down and across.


def write(path, crops, down, across):
    supply = itertools.cycle(crops)
    rows = [np.hstack([next(supply) for _ in range(across)]) for _ in range(down)]
    Image.fromarray(np.vstack(rows)).save(path)


def measure(source):
    """Return the command's seconds, start-up and files included, and its peak in bytes."""
    command = ["graphtv", "denoise", "--nonlocal", "-q", source, "-o", source.with_stem("out")]
    began = time.perf_counter()
    _, status, usage = os.wait4(subprocess.Popen([sys.executable, "-m", *command]).pid, 0)
    if status:
        raise SystemExit("the command failed")
    return time.perf_counter() - began, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def rows(source):
    crops = [
        np.rint(255 * image.clip(0, 1)).astype(np.uint8)
        for image in protocol.noisy(protocol.images("kodak24"), 25)
    ]
    write(source, crops, 1, 1)
    measure(source)  # Compiles the kernels.
    for down, across in GRIDS:
        write(source, crops, down, across)
        (seconds, peak), megapixels = measure(source), down * across / 4
        yield f"{megapixels:g}", f"{seconds:.1f}", seconds / megapixels, peak / 1e9


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        header = ["Megapixels", "Seconds", "Seconds a megapixel", "Peak memory, GB"]
        protocol.table(header, rows(Path(folder) / "noisy.tif"))
