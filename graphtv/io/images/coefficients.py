"""A JPEG as it is stored: quantised coefficients, their tables, and the sampling of each plane."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from graphtv import checks, extras
from graphtv.io.errors import FileError, reading
from graphtv.io.images import libjpeg
from graphtv.io.images.image import Image
from graphtv.tasks.dequantise import Plane
from graphtv.tasks.jpeg_planes import Photograph


def read(image: Image) -> Photograph:
    """Read the file of an `image`, which has thereby passed the limits and a whole decoding."""
    path = image.path
    if image.format != "JPEG":
        raise FileError(path, f"is {image.format}, which has no coefficients; give the JPEG itself")
    extras.require("jpeglib", "jpeg")
    with reading(path, "JPEG"):
        data = path.read_bytes()
        for segment in image.native:  # jpeglib holds only 50. These two tell the colour space.
            if not segment[4:].startswith((b"JFIF", b"Adobe")):
                data = data.replace(segment, b"", 1)
        stored, complaint = _decoded(data)
        tables, sampling = stored["tables"].astype(np.float32), stored["sampling"]
        if not tables.all():
            raise ValueError("a quantisation step is zero")
    if complaint:
        checks.warn(f"{path}: may be damaged ({complaint})")
    planes = [Plane.of_blocks(stored[f"arr_{k}"], t[None, None]) for k, t in enumerate(tables)]
    factors = [(down, across) for down, across in (sampling.max(axis=0) // sampling).tolist()]
    height, width = image.stacks[0].pixels.shape[:2]
    # jpeglib calls YCCK CMYK, so the transform is read from Adobe's segment.
    ycck = len(planes) == 4 and any(s[4:9] == b"Adobe" and any(s[15:16]) for s in image.native)
    return Photograph((height, width), planes, factors, ycck or bool(stored["chroma"]))


def _decoded(data: bytes) -> tuple[dict[str, np.ndarray], str]:
    """Return what `libjpeg.py` saves, and the first thing that it said."""
    with tempfile.TemporaryDirectory() as folder:
        source, destination = Path(folder, "in.jpg"), Path(folder, "out.npz")
        try:
            source.write_bytes(data)
        except OSError as error:
            problem = f"cannot be written ({error.strerror}); free some room, or set TMPDIR"
            raise FileError(source, problem) from error
        places = {"TMPDIR": folder, "PYTHONPATH": os.pathsep.join(sys.path)}
        ran = subprocess.run(
            [sys.executable, "-P", "-Wignore", libjpeg.__file__, source, destination],
            env={**os.environ, **places},
            stdin=subprocess.DEVNULL,
            capture_output=True,
        )
        said = ran.stderr.decode(errors="replace").strip().splitlines()
        if ran.returncode or not destination.exists():
            raise ValueError(said[0] if said else "libjpeg crashed on it")
        with np.load(destination) as stored:
            return dict(stored), said[0] if said else ""
