"""All that is wrong with a mesh: its noise, the direction of that noise, and its spikes."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from graphtv.graphs.surface import Surface
from graphtv.graphs.vectors import dot
from graphtv.noise.surfaces import roughness, sight, voxels
from graphtv.noise.surfaces.spikes import spikes


@dataclass
class Flaws:
    """What the passes over a surface need to know, at each of its points and in its units.

    Attributes
    ----------
    level : the noise's standard deviation along the normal.
    width : the Gaussian, in edges, by which it is smeared; 0 for white noise.
    spikiness : by what share `level` exceeds the figure that the median gives.
    mended : the move, in the mesh's own units, that has already put a spike back.
    rays : the line of sight, if the mesh is a depth image.
    steps : the step between two voxels that the point halves, if the mesh is that of a mask.
    slack : how many times further than rounding explains a point may go.
    """

    level: np.ndarray
    width: np.ndarray
    spikiness: np.ndarray
    mended: np.ndarray
    rays: np.ndarray | None = None
    steps: np.ndarray | None = None
    slack: float = 1.0

    @classmethod
    def white(cls, surface: Surface) -> Self:
        """White noise, whose `level` the caller is to fill in."""
        level, width = np.zeros((2, len(surface.points)))
        return cls(level, width, roughness.spikiness(surface), np.zeros_like(surface.points))

    @property
    def direction(self) -> np.ndarray | None:
        """The way in which the points can be wrong, if that is not simply along the normal."""
        return self.rays if self.steps is None else self.steps


def examine(surface: Surface, pinned: np.ndarray) -> Flaws:
    """Find the flaws of a surface, and put its spikes back, but for those that are `pinned`."""
    if (steps := voxels.crossings(surface)) is not None:
        level, mended = _rounding(surface, steps), np.zeros_like(surface.points)
        return Flaws(level, np.full(len(level), voxels.WIDTH), 0 * level, mended, steps=steps)
    rays = sight.rays(surface)
    mended, doubtful = _without_spikes(surface, pinned, rays)
    level, width, spikiness = roughness.measure(surface, together=rays is not None)
    mended[doubtful[level[doubtful] < roughness.FAINT]] = 0
    return Flaws(level, width, spikiness, mended, rays)


def explain(surface: Surface, pinned: np.ndarray, sigmas: np.ndarray, widths: np.ndarray) -> Flaws:
    """As `examine`, for noise that is known, in the mesh's own units."""
    steps = voxels.crossings(surface)
    rays = sight.rays(surface) if steps is None else None
    mended = np.zeros_like(surface.points)
    if steps is None:
        mended = _without_spikes(surface, pinned | (sigmas == 0), rays)[0]
    level = sigmas / surface.units[surface.group]
    spikiness = roughness.spikiness(surface) * (widths == 0) * (steps is None)
    flaws = Flaws(level, widths, spikiness, mended, rays, steps)
    if steps is not None:
        flaws.slack = max(level.max() / _rounding(surface, steps).max(), 1)
    return flaws


def _rounding(surface: Surface, steps: np.ndarray) -> np.ndarray:
    """The error along the normal of points that are anywhere on their `steps`."""
    axes = surface.axes(*surface.normals(surface.blur(surface.smooth, 4)))
    return np.sqrt(surface.group_mean(dot(steps, axes) ** 2) / 12)[surface.group]


def _without_spikes(
    surface: Surface, pinned: np.ndarray, rays: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Put the spikes back. Return the moves, and the points that may have been shape."""
    mended = np.zeros_like(surface.points)
    which, moves, blatant = spikes(surface, rays)
    if len(which):
        mended[which] = moves * ~pinned[which, None]
        points, mended = surface.points + mended, mended * surface.units[surface.group, None]
        surface.place(points)
    return mended, which[~blatant]
