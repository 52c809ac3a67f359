"""One plane from its quantised coefficients: a pilot, and total variation within the cell."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from graphtv import checks
from graphtv.checks import Array
from graphtv.graphs.graph import Graph
from graphtv.model.data.cell import Cell
from graphtv.model.operators.bases import Basis, BlockDCT, Wavelets
from graphtv.model.problem import Problem
from graphtv.solvers.driver import solve
from graphtv.solvers.result import Result

# In typical steps. Chosen on the tuning images.
_THRESHOLD = {BlockDCT: 0.5, Wavelets: 0.35}
_STRENGTH = 0.05


class Plane(NamedTuple):
    """The middles and the widths of the intervals in which a plane's coefficients lay."""

    basis: Basis
    centres: Array
    steps: Array
    typical: float  # The step of the coarse detail, where most of the error is.

    @classmethod
    def of_blocks(cls, indices: Array, steps: Array) -> "Plane":
        """From (rows, columns, height, width) indices, and steps with as many axes."""
        indices, steps = (np.ascontiguousarray(a.swapaxes(1, 2)) for a in (indices, steps))
        centres = indices * steps
        basis = BlockDCT(centres.shape, centres.dtype)
        return cls(basis, centres, steps, float(steps[:, :3, :, :3].mean()))

    @classmethod
    def read(cls, source: Any, steps: Any) -> "Plane":
        """Check a user's indices and steps, whose arrangement tells the basis."""
        if isinstance(source, list | tuple) and len(source) > 1 and isinstance(source[1], tuple):
            return cls._of_bands(source, steps)
        indices, steps = _indices(source, "source"), _steps(steps)
        if indices.ndim != 4 or not indices.size:
            raise ValueError(
                f"source has shape {indices.shape}; give (rows, columns, height, width) indices of "
                "a block DCT, a list as from pywt.wavedec2, or the path of a JPEG"
            )
        if steps.shape not in ((), indices.shape[2:], indices.shape):
            raise ValueError(
                f"steps has shape {steps.shape}; give a number, a table of shape "
                f"{indices.shape[2:]}, or one step for each index"
            )
        return cls.of_blocks(indices, np.array(steps, indices.dtype, ndmin=4))

    @classmethod
    def _of_bands(cls, source: Any, steps: Any) -> "Plane":
        if not isinstance(steps, list | tuple):
            steps = [steps] * len(source)
        if len(steps) != len(source):
            raise ValueError(f"steps has {len(steps)} entries, and source {len(source)}")
        indices = _indices(source[0], "source[0]")
        if indices.ndim != 2 or not indices.size:
            raise ValueError(f"source[0] has shape {indices.shape}; it must be an image")
        sizes = [checks.number(step, "steps", positive=True) for step in steps]
        widths = np.full_like(indices, sizes[0])
        for level, (details, size) in enumerate(zip(source[1:], sizes[1:], strict=True), 1):
            bands = [_indices(band, f"source[{level}]") for band in details]
            if [band.shape for band in bands] != [indices.shape] * 3:
                raise ValueError(
                    f"source[{level}] must be three arrays of shape {indices.shape}; pad the image "
                    f"to a multiple of {2 ** (len(source) - 1)}, and use mode='periodization'"
                )
            widths = np.pad(widths, [(0, n) for n in widths.shape], constant_values=size)
            indices = np.block([[indices, bands[1]], [bands[0], bands[2]]])
        basis = Wavelets(indices.shape, len(source) - 1)
        return cls(basis, indices * widths, widths, float(np.mean(sizes[1:])))

    def decoded(self) -> Array:
        """Return the image that a plain decoder gives."""
        return self.basis.synthesise(self.centres).reshape(self.basis.shape)


def _indices(values: Any, name: str) -> Array:
    indices = checks.real(values, name)
    rule = "indices are whole numbers: each coefficient over its step, rounded"
    checks.refuse(indices != np.rint(indices), indices, name, rule)
    return indices


def _steps(values: Any) -> Array:
    steps = checks.real(values, "steps")
    checks.refuse(steps <= 0, steps, "steps", "it must be above zero")
    return steps


def pilot(plane: Plane) -> Array:
    """Drop the small coefficients of shifted 8×8 blocks of the decoded image, and average.

    Artefacts are sparse only on the coder's own grid, and the picture is on any. A block counts
    for more the fewer coefficients it keeps.
    """
    image = plane.decoded()
    threshold = _THRESHOLD[type(plane.basis)] * plane.typical
    rows, columns = (-(-size // 8) + 1 for size in image.shape)
    blocks = BlockDCT((rows, 8, columns, 8), image.dtype)
    padded = np.pad(image, [(8, 8 + -size % 8) for size in image.shape], "symmetric")
    total, weight = np.zeros_like(padded), np.zeros_like(padded)
    for top, left in np.ndindex(8, 8):
        if (top + left) % 2:  # Half of the shifts do as well as all.
            continue
        window = np.s_[top : top + 8 * rows, left : left + 8 * columns]
        coefficients = blocks.analyse(padded[window])
        kept = np.abs(coefficients) >= threshold
        kept[:, 0, :, 0] = True
        share = (1 / kept.sum(axis=1, dtype=image.dtype).sum(axis=2)).repeat(8, axis=1)[:, None]
        coefficients *= kept
        strips = blocks.synthesise(coefficients).reshape(rows, 8, -1)
        total[window] += (share * strips).reshape(blocks.shape)
        weight[window] += share.repeat(8, axis=1).reshape(blocks.shape)
    inside = np.s_[8 : 8 + image.shape[0], 8 : 8 + image.shape[1]]
    return total[inside] / weight[inside]


class Model:
    """The options of `decompress`, ready to be applied to each plane."""

    def __init__(self, strength: Any, smoothing: float, regularizer: Any, **stop: Any) -> None:
        chosen = strength is None or (isinstance(strength, float) and strength == math.inf)
        self._strength = strength if chosen else checks.number(strength, "strength")
        self._smoothing, self._regularizer, self._stop = smoothing, regularizer, stop

    def restore(self, plane: Plane, guess: Callable[[Plane], Array] = pilot) -> Result:
        """Solve for the plane, drawn towards the image that `guess` makes of it."""
        basis, centres, steps, typical = plane
        strength = self._strength
        if strength is None:
            strength = _STRENGTH * typical
        if strength == math.inf:
            strength, cell = 1.0, Cell(basis, centres, steps)
        else:
            targets = basis.analyse(guess(plane).reshape(-1, 1))
            cell = Cell(basis, centres, steps, typical / steps, targets)
        problem = Problem(
            cell,
            Graph.grid(basis.shape),
            strength=strength,
            regularizer=self._regularizer,
            smoothing=self._smoothing,
        )
        if problem.penalty.balls and not problem.penalty.groups:
            raise ValueError("decompress needs TV whose balls do not overlap, such as isotropic")
        return solve(problem, **self._stop)
