"""What the pipeline carries for a mesh or a cloud: its vertices, welded into distinct points."""

from dataclasses import dataclass, replace

import numpy as np

from graphtv.noise.model import Noise
from graphtv.noise.surfaces import voxels
from graphtv.solvers.result import Result
from graphtv.tuning.meshes import as_white


@dataclass(frozen=True, eq=False)
class MeshResult(Result):
    """The `Result` of the last solve. For a cloud, `strays` marks the points that lie apart."""

    strays: np.ndarray | None = None


class Scan:
    """The user's `vertices`, of which each belongs to the point `owner`, or to none if that is −1.

    `leaders` is the first vertex of each point. A point is `pinned` if any of its vertices is.
    """

    def __init__(
        self, vertices: np.ndarray, owner: np.ndarray, fixed: np.ndarray, method: str
    ) -> None:
        self.vertices, self.owner, self.method = vertices, owner, method
        self.pinned = np.bincount(owner + 1, fixed)[1:] > 0
        leaders = np.zeros(len(self.pinned) + 1, np.int64)
        leaders[owner[::-1]] = np.arange(len(owner))[::-1]
        self.leaders = leaders[:-1]
        self.own_noise: Noise | None = None  # What was fitted here, as opposed to given.

    def shaped(self, solution: np.ndarray) -> np.ndarray:
        return solution

    def by_vertex(self, values: np.ndarray) -> np.ndarray:
        """Give each vertex the value of its point, or zero."""
        return np.concatenate([values, np.zeros((1, *values.shape[1:]), values.dtype)])[self.owner]

    def moved(self, moves: np.ndarray) -> np.ndarray:
        """The vertices once their points have moved, but for the pinned."""
        shifts = self.by_vertex(moves * ~self.pinned[:, None])
        return np.where(shifts == 0, self.vertices, self.vertices + shifts)

    def described(self, sigmas: np.ndarray, widths: np.ndarray, step: float = 0) -> Noise:
        """The model of the noise that was found at each point."""
        sigma = float(sigmas.max(initial=0))
        if not sigma:
            return Noise(0)
        field = None if sigmas.min() > 0.999 * sigma else self.by_vertex(sigmas / sigma)
        width = float(np.average(widths, weights=sigmas / sigma))
        return Noise(sigma, correlation=width * (width > 0.05), field=field, step=step)

    def levels(self, noise: Noise) -> tuple[np.ndarray, np.ndarray]:
        """The standard deviation and the width of a given noise at each point."""
        if np.ndim(noise.sigma) or np.any(noise.gain) or noise.curve is not None:
            raise ValueError("noise has channels, gain or a curve, which a mesh has no use for")
        sigmas = np.full(len(self.leaders), noise.sigma)
        if noise.field is not None:
            if noise.field.shape != (len(self.vertices),):
                raise ValueError(
                    f"sigma or noise has levels of shape {noise.field.shape}; "
                    f"there are {len(self.vertices)} vertices"
                )
            sigmas *= noise.field[self.leaders]
        rounded = voxels.WIDTH * bool(noise.step)
        width = rounded if noise.correlation is None else np.mean(noise.correlation)
        return sigmas, np.full(len(sigmas), width)

    def answer(self, moves: np.ndarray, result: Result, noise: Noise | None) -> Result:
        """Put the new vertices in `result`, and the white noise that needs as much smoothing."""
        sigma = result.sigma
        if noise is not None:
            sigma = float(as_white(*self.levels(noise)).max(initial=0))
        return replace(result, solution=self.moved(moves), sigma=sigma, noise=noise)


def is_idle(scan: Scan, solution: np.ndarray) -> bool:
    """Whether no vertex moved, though some were free to."""
    return not scan.pinned.all() and np.array_equal(solution, scan.vertices, equal_nan=True)
