"""A list of vertices in a text file."""

from pathlib import Path

import numpy as np

from graphtv.io.errors import reading
from graphtv.io.meshes.text import Text


def read_indices(path: Path, count: int) -> np.ndarray:
    """Read numbers below `count`, separated by spaces, commas or line breaks."""
    with reading(path, "a list of vertices"):
        text = Text(path.read_bytes(), ignored=rb"#[^\r\n]*", separators=b',;"[]')
        indices = text.numbers(np.arange(len(text.starts)), int)
        if (bad := np.flatnonzero((indices < 0) | (indices >= count))).size:
            raise text.error(bad[0], f"vertex {indices[bad[0]]} is not within 0 to {count - 1}")
        return indices
