"""How much noise a point cloud has, from how far neighbours lie off a quadric; and its strays."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from graphtv.graphs.cloud import Cloud
from graphtv.graphs.tangents import frames, principal

_PATCHES = (16, 32, 64, 128, 256)  # Sizes tried.
_SAMPLE = 1000
_QUIET = 0.15  # The quantile of the patches that is measured: those away from creases.
_FAINTEST = 0.01  # Noise over a patch's radius, under which it may as well be shape.
_THICKEST = 0.3  # The same, above which the patch is a blob with no plane.
# Doubling a patch leaves noise as it is, and multiplies a clean surface's misfit by up to 2.8.
_CREDIBLE = (1.25, 1.4)
# Smeared noise grows more than white noise does, but less than shape, over three doublings; and
# over the radius it lies in this range.
_WHITE, _SMEARED = 1.1, (0.04, 0.16)
_STRATUM, _SMALLEST_STRATUM = 2.5, 60  # The ratio from one to the next, and the probes in one.
_DOUBT = 0.15
GAUSSIAN = 0.64  # The least `evenness` of Gaussian noise, which is 0.67 or more on average.
_STRAY, _LONELY = 7.0, 4.0


def measure(cloud: Cloud) -> tuple[np.ndarray, np.ndarray]:
    """The noise at each point, NaN where there is no surface, and its width in spacings.

    Regions of unlike density or roughness are measured apart.
    """
    if len(cloud.points) < 2 * _PATCHES[1]:
        return np.zeros(len(cloud.points)), np.zeros(len(cloud.points))
    probes = cloud.probes
    rough = cloud.steadied(
        _residuals(cloud.points, cloud.nearest(probes, _PATCHES[1]))[0].std(axis=1)
    )
    found, everywhere = np.zeros((len(probes), 2)), np.arange(len(probes))
    whole = _verdict(cloud, probes, 0)
    regions = _strata(cloud.spacing[probes] * 1.5 ** cloud.depth[probes], everywhere)
    doubt = 0 if whole.level else _DOUBT
    for region in regions:
        shared = (
            whole if len(regions) == 1 else _settled(_verdict(cloud, probes[region], doubt), whole)
        )
        found[region] = shared[:2]
        strata = _strata(rough[region] + 3e-4 * cloud.typical, region)
        for stratum in strata if len(strata) > 1 else ():
            rougher = np.median(rough[stratum]) > np.quantile(rough[region], 2 * _QUIET)
            found[stratum] = _settled(_verdict(cloud, probes[stratum], _DOUBT * rougher), shared)[
                :2
            ]
    return cloud.spread(found[:, 0]), cloud.spread(found[:, 1])


class _Verdict(NamedTuple):
    level: float
    width: float
    misfit: float  # What the level would be if none of it were shape.


def _settled(own: _Verdict, around: _Verdict) -> _Verdict:
    """Where shape hides the noise, as at creases, it is that of the region around."""
    if np.isnan(own.level) and not own.misfit < 4 * around.level:
        return own
    if not around.level > 0:
        return own if own.level >= own.misfit else own._replace(level=0)
    if (
        own.level >= own.misfit
        and (around.width or not own.width)
        and not 0.7 < own.level / around.level < 1.5
    ):
        return own
    return around._replace(level=min(around.level, 1.5 * own.misfit))


def _strata(values: np.ndarray, members: np.ndarray) -> list[np.ndarray]:
    """Split `members` by the size of their `values`. Small strata join the next."""
    steps = np.rint(np.log(values / np.median(values)) / np.log(_STRATUM))
    order, ends = np.argsort(steps, kind="stable"), [0]
    for end in np.flatnonzero(np.diff(steps[order])) + 1:
        if min(end - ends[-1], len(order) - end) >= _SMALLEST_STRATUM:
            ends.append(int(end))
    return [np.sort(part) for part in np.split(members[order], ends[1:])]


def _verdict(cloud: Cloud, probes: np.ndarray, doubt: float) -> _Verdict:
    """The noise around `probes`. It must grow `doubt` less than usual with the patch."""
    sizes = [size for size in _PATCHES if size <= len(cloud.points) // 2]
    found = cloud.nearest(probes[:_SAMPLE], sizes[-1])
    level, radius = _misfit(cloud.points, found[:, : sizes[0]])
    if level < _FAINTEST * radius / 2 ** np.median(cloud.depth[probes]):
        return _Verdict(0, 0, level)
    fits = [(level, radius), *(_misfit(cloud.points, found[:, :size]) for size in sizes[1:])]
    levels, radii = np.array(fits).T
    growth = levels[1:] / levels[:-1] + doubt
    for k in np.flatnonzero(levels[:-1] < _THICKEST * radii[:-1])[:1]:
        later = growth[k + 1 : k + 3]
        if (
            len(later) == 2
            and _WHITE < growth[k] < _CREDIBLE[1] > later.max()
            and _SMEARED[0] < levels[k + 2] / radii[k + 2] < _SMEARED[1]
            and evenness(_residuals(cloud.points, found[:, : sizes[k + 1]])[0]) > GAUSSIAN
        ):
            return _Verdict(
                levels[k + 3], np.sqrt(max(levels[k + 3] / levels[k] - 1, 0)), levels[k + 3]
            )
        return _Verdict(levels[k] * np.interp(growth[k], _CREDIBLE, (1, 0)), 0, levels[k])
    return _Verdict(np.nan, 0, level)


def evenness(rows: np.ndarray) -> float:
    """The median size of values, over the root mean square of their row. Spikes lower it."""
    return float(np.median(np.abs(rows) / np.sqrt(np.mean(rows**2, axis=1) + 1e-300)[:, None]))


def _residuals(points: np.ndarray, patches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How far each point of each patch lies off the patch's quadric, and the patch's radius."""
    local = points[patches]
    local = (local - local.mean(axis=1, keepdims=True)) @ frames(points, patches)
    radii = np.sqrt((local[..., 1:] ** 2).sum(axis=2).mean(axis=1))
    height, u, v = np.moveaxis(local, 2, 0)
    basis = np.linalg.qr(np.stack([np.ones_like(u), u, v, u * u, u * v, v * v], axis=2))[0]
    return height - (height[:, None] @ basis @ basis.transpose(0, 2, 1))[:, 0], radii


def _misfit(points: np.ndarray, patches: np.ndarray) -> tuple[float, float]:
    """The noise that would explain how the patches miss their quadrics, and their radius."""
    residuals, radii = _residuals(points, patches)
    rest = np.quantile((residuals**2).sum(axis=1), _QUIET)
    return float(np.sqrt(rest / chdtri(patches.shape[1] - 6, 1 - _QUIET))), float(np.median(radii))


def strays(cloud: Cloud) -> np.ndarray:
    """Whether each point lies far outside its neighbours, or alone in a thin haze."""
    points = cloud.points
    if len(points) < 2 * _PATCHES[1]:
        return np.zeros(len(points), bool)
    # The very nearest are passed over, so that two or three strays cannot vouch for each other.
    found = cloud.closest(20)
    centres, variances, axes = principal(points, found[:, 4:])
    offsets = np.einsum("ij,ijk->ik", points - centres, axes)
    spreads = variances + 0.01 * variances[:, 2:]
    outside = (offsets**2 / spreads).sum(axis=1) > _STRAY**2
    reach = np.linalg.norm(points[found[:, 3]] - points, axis=1)
    lonely = reach > _LONELY * np.median(reach)
    shapeless = variances[:, 0] + offsets[:, 0] ** 2 / 4 > 0.1 * variances[:, 1]
    return outside | (lonely & shapeless)
