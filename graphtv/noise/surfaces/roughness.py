"""How much noise a mesh has at each point, if any, and how far it is smeared.

Heights are filtered in three bands, about 1, 2 and 4 edges wide, to which even curvature adds
nothing. White noise reads the same in all. Smeared noise rises and levels off. Shape keeps
rising, and a surface whose shape shows in the finest bands also turns fast from face to face.
"""

import numpy as np

from graphtv.graphs.surface import Surface
from graphtv.graphs.vectors import distances, dot
from graphtv.kernels import surface as kernels

_MEDIAN_OF_NORMAL = 0.6745  # Of |x|, for x of unit variance.
_FAINTEST = 1e-3  # Less is the rounding of coordinates.
_FEWEST = 20  # Inner points needed for an estimate.
# A clean surface that turns by t from one face to the next can read as noise of about t / 2.
# The estimate counts for nothing under the first of these multiples of t, and fully over the last.
_CREDIBLE = (0.75, 0.95)
_MOST_COPLANAR = 0.25  # White noise leaves few pairs of faces in one plane; a CAD export has many.
_LEEWAY = 1.1  # How far the estimate may exceed the one from pairs of faces.
_CREASE = 4  # Points that turn this many times more than is typical are not asked.

_BLURS, _GAINS = (1, 3, 9), (0.607, 0.229, 0.103)  # Of each band, and its response to white noise.
# White noise on a lattice, smoothed by a Gaussian of each width and scaled to a deviation of 1:
# the third band over the first, and the second band.
_WIDTHS = (0.0, 0.4, 0.5, 0.6, 0.7, 0.85, 1.0, 1.25, 1.5, 2.0, 3.0)
_RISES = (0.71, 0.84, 1.17, 1.74, 2.55, 4.17, 6.28, 11.1, 18.0, 38.3, 98.2)
_SECONDS = (0.95, 0.96, 0.99, 0.98, 0.94, 0.85, 0.73, 0.54, 0.39, 0.197, 0.058)
_WHITE = 1.35  # The second band over the first, up to which noise counts as white.
_EVIDENCE = (1.4, 2.0)  # Over this range smeared noise gains credit. Clean statues reach 0.7.
# Shape rises more than this to the second band and to the third, and about evenly. Noise that is
# smeared far rises as fast, but by a smaller share the second time.
_FIRST_RISE, _RISE, _BOW = 1.8, 2.4, 0.65
_FEWEST_SMEARED, _COARSEST = 300, 0.17  # Points, and the turn from one to the next.
FAINT = 0.02  # Noise under this counts only if it is white and all over a part.

_EVEN = 3.0  # Roughness that varies less over a part is taken to be the same everywhere.
_ALIKE = 1.6  # A region within this factor of the typical roughness takes the part's estimate.
_DOUBT = 2.0  # Some region of any surface is the roughest, so a region needs better evidence.
_STRATUM, _STRATA, _SMALLEST_STRATUM = 2.2, 4, 100


class Bands:
    """What a surface shows at each point, and what that says of any set of its points."""

    def __init__(self, surface: Surface) -> None:
        self._surface, self.inner = surface, surface.blur(surface.rim.astype(float)) == 0
        normals, areas = surface.normals(surface.blur(surface.smooth, 2))
        offsets = surface.points - surface.neighbours(surface.points)
        bend = dot(offsets, surface.axes(normals, areas))
        # The length of a row of the squared Laplacian, were all neighbours as well linked.
        valence = np.maximum(np.diff(surface.from_faces.indptr), 3)
        gain = np.sqrt((1 + 1 / valence) ** 2 + valence * (2 / valence - 2 / valence**2) ** 2)
        self._ripple = np.abs(bend - surface.neighbours(bend)) / gain
        self._turns = distances(normals, surface.pairs)
        self._turning = surface.from_hinges @ self._turns
        self._warps = np.empty(len(self._turns))
        arrays = surface.points, surface.faces, surface.pairs, surface.hinges
        kernels.warps(*arrays, normals, self._warps)

        points, bands, bends = surface.points, [], []
        for times, white in zip(_BLURS, _GAINS, strict=True):
            blurred = surface.blur(points, times)
            axes = surface.axes(*surface.normals(blurred))
            heights = dot(points - blurred, axes)
            bands.append(np.abs(heights - surface.blur(heights, times)) / white / _MEDIAN_OF_NORMAL)
            bends.append(distances(axes, surface.hinges))
            points = blurred
        self._bands, self._bends = np.array(bands), np.array(bends)
        self.texture = np.hypot(*bands[:2])
        self._unrest = surface.blur(self._bands[2] ** 2, _BLURS[2])

    def groups(self, together: bool = False) -> list[tuple[np.ndarray, np.ndarray]]:
        """The points and the pairs of faces of each group."""
        group = self._surface.group * (not together)
        count = group.max() + 1
        of_pairs = _members(group[self._surface.hinges[:, 0]], count)
        return list(zip(_members(group, count), of_pairs, strict=True))

    def white(self, points: np.ndarray, pairs: np.ndarray, doubt: float = 1) -> tuple[float, ...]:
        """The level of white noise, how credible it is from 0 to 1, and its spikiness."""
        if len(points) < _FEWEST or not len(pairs):
            return 0.0, 0.0, 0.0
        turning = self._turning[points]
        ripples = self._ripple[points[turning <= _CREASE * np.median(turning) + 1e-9]]
        typical = np.median(ripples) / _MEDIAN_OF_NORMAL
        # On a coarse part most points feel a crease, but most pairs of faces would be flat.
        most = _LEEWAY * np.median(self._warps[pairs]) / _MEDIAN_OF_NORMAL
        if min(typical, most) < _FAINTEST:
            return 0.0, 0.0, 0.0
        level = np.sqrt(np.mean(np.minimum(ripples, 4 * typical) ** 2))
        turn = np.median(self._turns[pairs]) + 1e-9
        credit = np.interp(typical / turn / doubt, _CREDIBLE, (0, 1))
        if np.mean(self._warps[pairs] < typical / 50) >= _MOST_COPLANAR:
            credit = 0
        return level * min(credit, most / typical), credit, max(level / typical - 1.02, 0)

    def calm(self, points: np.ndarray) -> np.ndarray:
        """The three bands in the half of `points` that shows the least shape."""
        unrest = self._unrest[points]
        sizes = self._bands[:, points[unrest <= np.median(unrest)]]
        # Terraces leave most points at zero in the finest band, so the median will not do.
        most = 3 * np.quantile(sizes, 0.75, axis=1)[:, None]
        return np.sqrt(np.mean(np.minimum(sizes, most) ** 2, axis=1)) * _MEDIAN_OF_NORMAL + 1e-9

    def _smeared(self, bands: np.ndarray, pairs: np.ndarray, doubt: float) -> tuple[float, ...]:
        """The level of smeared or rounded noise, how credible it is from 0 to 1, and its width."""
        first, second, third = bands
        fine, middle, coarse = np.median(self._bends[:, pairs], axis=1) + 0.003
        if second < FAINT or coarse > _COARSEST:
            return 0.0, 0.0, 0.0
        # Each factor is large if the surface calms down as it is blurred.
        evidence = fine / middle * fine / coarse * second / coarse * second / third / doubt
        rising = min(third / second / _RISE, second / first / _FIRST_RISE)
        if doubt <= 1:  # A region of ribs or grooves would pass this test.
            rising = min(rising, third / second * first / second / _BOW)
        credit = np.interp(evidence, _EVIDENCE, (0, 1)) * np.interp(rising, (0.95, 1.15), (1, 0))
        # Long terraces show in the third band, and short ones in the second.
        width = np.interp(max(third / first, 1.2 * second / first), _RISES, _WIDTHS)
        return credit * second / np.interp(width, _WIDTHS, _SECONDS), credit, width

    def verdict(self, points: np.ndarray, pairs: np.ndarray, doubt: float = 1) -> tuple[float, ...]:
        """The level, width and spikiness of the noise on `points` and `pairs`, and its credit.

        The evidence must be `doubt` times as strong as usual.
        """
        level, credit, spikiness = self.white(points, pairs, doubt)
        if len(points) >= _FEWEST_SMEARED and len(pairs):
            bands = self.calm(points)
            if credit < 1 or bands[1] > _WHITE * bands[0]:
                smeared, belief, width = self._smeared(bands, pairs, doubt / (1 + credit / 2))
                if smeared > level:
                    return smeared, max(width, _WIDTHS[1]), 0.0, belief
        return level, 0.0, spikiness, credit


def measure(surface: Surface, together: bool) -> np.ndarray:
    """The level, width and spikiness (3, N) of the noise, by group of parts and by region.

    With `together`, all parts are pieces of one scan.
    """
    bands = Bands(surface)
    found = np.zeros((3, len(surface.points)))
    local = np.exp(surface.blur(np.log(bands.texture + _FAINTEST), 12))
    first = surface.hinges[:, 0]
    uneven = False
    for points, pairs in bands.groups(together):
        inner = points[bands.inner[points]]
        *whole, credit = bands.verdict(inner, pairs)
        found[:, points] = np.array(whole)[:, None]
        if len(inner) < 2 * _SMALLEST_STRATUM:
            continue
        low, typical, top = np.quantile(local[inner], [0.1, 0.5, 0.97])
        if top < _EVEN * low:
            continue
        bounds = -top / _STRATUM ** np.arange(1, _STRATA)
        strata = [np.digitize(-local[at], bounds) for at in (points, first[pairs])]
        for stratum in range(_STRATA):
            own = points[strata[0] == stratum]
            asked = own[bands.inner[own]]
            if len(asked) < _SMALLEST_STRATUM:
                continue
            *part, belief = bands.verdict(asked, pairs[strata[1] == stratum], _DOUBT)
            share = np.median(local[asked]) / typical
            apart = credit < 1 or typical > _EVEN * low or not 1 / _ALIKE < share < _ALIKE
            if belief == 1 and apart and part[0] > FAINT:
                found[:, own], uneven = np.array(part)[:, None], True
            elif credit and share < 1 / _ALIKE:
                found[0, own], uneven = whole[0] * share * (share > 0.1), True
    if uneven:
        # A calm region pulls down the roughness along its border, so the noisy one is widened.
        shares = surface.blur(np.column_stack([found[0] ** 4, *(found[1:] * found[0] ** 4)]), 12)
        found[0] = shares[:, 0] ** 0.25
        found[1:] = shares[:, 1:].T / (shares[:, 0] + 1e-30)
        found[0, found[0] < _FAINTEST] = 0
    return found


def spikiness(surface: Surface) -> np.ndarray:
    """The spikiness alone, of each point's group."""
    bands = Bands(surface)
    found = [bands.white(at[bands.inner[at]], pairs)[2] for at, pairs in bands.groups()]
    return np.array(found)[surface.group]


def _members(labels: np.ndarray, count: int) -> list[np.ndarray]:
    """The indices that have each label below `count`."""
    ends = np.cumsum(np.bincount(labels, minlength=count))
    return np.split(np.argsort(labels, kind="stable"), ends)[:count]
