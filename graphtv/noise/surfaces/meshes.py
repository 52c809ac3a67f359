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
    """

    level: np.ndarray
    width: np.ndarray
    spikiness: np.ndarray
    mended: np.ndarray
    rays: np.ndarray | None = None
    steps: np.ndarray | None = None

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
    mended = np.zeros_like(surface.points)
    if (steps := voxels.crossings(surface)) is not None:
        axes = surface.axes(*surface.normals(surface.blur(surface.smooth, 4)))
        level = np.sqrt(surface.group_mean(dot(steps, axes) ** 2) / 12)[surface.group]
        return Flaws(level, np.full(len(level), voxels.WIDTH), 0 * level, mended, steps=steps)
    rays = sight.rays(surface)
    which, moves, blatant = spikes(surface, rays)
    moves *= ~pinned[which, None]
    if len(which):
        mended[which] = moves
        points, mended = surface.points + mended, mended * surface.units[surface.group, None]
        surface.place(points)
    level, width, spikiness = roughness.measure(surface, together=rays is not None)
    mended[which[~blatant & (level[which] < roughness.FAINT)]] = 0
    return Flaws(level, width, spikiness, mended, rays)
