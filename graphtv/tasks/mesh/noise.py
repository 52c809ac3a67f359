"""How much noise a surface has, if any."""

from dataclasses import dataclass

import numpy as np

from graphtv.kernels import surface as kernels
from graphtv.tasks.mesh.surface import Surface
from graphtv.tasks.mesh.vectors import distances, dot

_MEDIAN_OF_NORMAL = 0.6745  # Of |x|, for x of unit variance.
_FAINTEST = 1e-3  # Less is the rounding of coordinates.
_FEWEST = 20  # Inner points needed for an estimate.
# A clean surface that turns by t from one face to the next can read as noise of about t / 2.
# The estimate counts for nothing under the first of these multiples of t, and fully over the last.
_CREDIBLE = (0.75, 0.95)
_MOST_COPLANAR = 0.25  # Noise leaves few pairs of faces in one plane; a CAD export has many.
_LEEWAY = 1.1  # How far the estimate may exceed the one from pairs of faces.
_CREASE = 4  # Points that turn this many times more than is typical are not asked.


@dataclass
class Noise:
    """For each group of a surface, in its units: the noise's standard deviation along the normal,
    and by what share that exceeds the figure that the median gives, as it does for spikes.
    """

    level: np.ndarray
    spikiness: np.ndarray


def measure(surface: Surface) -> Noise:
    """Estimate the noise from the second Laplacian of height, to which curvature adds nothing."""
    smooth = surface.blur(surface.smooth, 2)
    normals, areas = surface.normals(smooth)
    bend = dot(surface.points - surface.neighbours(surface.points), surface.axes(normals, areas))
    # The length of a row of the squared Laplacian, were all neighbours as well linked as this one.
    valence = np.maximum(np.diff(surface.from_faces.indptr), 3)
    gain = np.sqrt((1 + 1 / valence) ** 2 + valence * (2 / valence - 2 / valence**2) ** 2)
    ripple = np.abs(bend - surface.neighbours(bend)) / gain
    inner = surface.blur(surface.rim.astype(float)) == 0

    turns = distances(normals, surface.pairs)
    turning = surface.from_hinges @ turns
    warps = np.empty(len(turns))
    kernels.warps(surface.points, surface.faces, surface.pairs, surface.hinges, normals, warps)
    count = len(surface.units)
    noise = Noise(np.zeros(count), np.zeros(count))
    of_points = _members(np.where(inner, surface.group, count), count)
    of_pairs = _members(surface.group[surface.hinges[:, 0]], count)
    for group, (points, pairs) in enumerate(zip(of_points, of_pairs, strict=True)):
        if len(points) < _FEWEST:
            continue
        turn = np.median(turns[pairs]) + 1e-9
        ripples = ripple[points[turning[points] <= _CREASE * np.median(turning[points]) + 1e-9]]
        typical = np.median(ripples) / _MEDIAN_OF_NORMAL
        # On a coarse part most points feel a crease, but most pairs of faces would be flat.
        most = _LEEWAY * np.median(warps[pairs]) / _MEDIAN_OF_NORMAL
        if min(typical, most) < _FAINTEST:
            continue
        level = np.sqrt(np.mean(np.minimum(ripples, 4 * typical) ** 2))
        noise.spikiness[group] = max(level / typical - 1.02, 0)
        if np.mean(warps[pairs] < typical / 50) < _MOST_COPLANAR:
            credit = np.interp(typical / turn, _CREDIBLE, (0, 1))
            noise.level[group] = level * min(credit, most / typical)
    return noise


def _members(labels: np.ndarray, count: int) -> list[np.ndarray]:
    """The indices that have each label below `count`."""
    ends = np.cumsum(np.bincount(labels, minlength=count))
    return np.split(np.argsort(labels, kind="stable"), ends)[:count]
