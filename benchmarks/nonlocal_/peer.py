"""The `bm3d` package with the true σ given. It is slow, so its scores can be kept in a file."""

import json
from importlib.metadata import version

from benchmarks import protocol


def restored(noisy, sigma):
    import bm3d

    return (bm3d.bm3d_rgb if noisy.ndim == 3 else bm3d.bm3d)(noisy, sigma / 255)


def scores(name, sigma, kept=None):
    """Return the PSNR of each image in a set. Those in the JSON file `kept` are not run again."""
    known = json.loads(kept.read_text()) if kept and kept.exists() else {}
    own = known.setdefault(f"bm3d {version('bm3d')}, {name}, sigma {sigma}", [])
    clean = protocol.images(name)
    for noisy, truth in list(zip(protocol.noisy(clean, sigma), clean, strict=True))[len(own) :]:
        own.append(protocol.psnr(restored(noisy, sigma), truth))
        if kept:
            kept.write_text(json.dumps(known, indent=1))
    return own
