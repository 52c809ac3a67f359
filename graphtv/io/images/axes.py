"""The letters that say what an array's axes mean; `Stack` lists them."""

import math
from pathlib import Path

from graphtv.io.errors import FileError

SPACE = "ZYX"


def default_axes(shape: tuple[int, ...]) -> str:
    """Guess from the shape alone, as the library does."""
    samples = "S" if len(shape) > 2 and shape[-1] in (3, 4) else ""
    return ("T" * len(shape) + SPACE + samples)[-len(shape) :]


def fitting_axes(path: Path, shape: tuple[int, ...], taken: str, axes: str) -> str:
    """Check the `axes` that a user gives in place of those `taken`."""
    axes = axes.upper()
    named = [axis for axis in axes if axis in SPACE + "S"]
    if (
        len(axes) != len(shape)
        or not set(axes) <= set("TCZYXS")
        or len(set(named)) < len(named)
        or not set(axes) & set(SPACE)
    ):
        raise FileError(
            path,
            f"has shape {shape}, taken as {taken}, which {axes} does not "
            "fit; give --axes one of T, C, Z, Y, X, S for each axis, some of them space",
        )
    return axes


def relative_spacing(steps: list[float]) -> tuple[float, ...] | None:
    """Divide by the finest step; None if the steps are even, or not all known."""
    if not all(0 < step < math.inf for step in steps) or max(steps) < 1.001 * min(steps):
        return None
    return tuple(step / min(steps) for step in steps)
