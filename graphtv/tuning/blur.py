"""The blur in a picture, from how much faster its spectrum falls than that of sharp scenes.

The power at frequency f is taken to be A f^−α |H(f)|² + N. Scenes differ in α, which a prior keeps
near its usual value. `python -m benchmarks.inverse --blind` scores these constants.
"""

import math

import numpy as np
from scipy import fft, optimize, special

from graphtv.checks import Array

_SIDE = 1024  # Of the part that is read.
FEWEST = 48  # Cells along an axis.
_LOWEST, _RINGS = 0.025, 60  # In cycles a cell.
_SLOPE, _SLOPE_SPREAD = 2.3, 0.15  # α.
_ROUGHNESS = 0.2  # How far the log power of a ring strays from the law, beyond chance.
_OWN = 0.3  # The Gaussian blur that a sharp picture has already, in cells.
_SHARP = 0.65  # A further one below this is left alone.


def estimated(cells: Array) -> str | None:
    """Name the blur, in cells, of a whole picture whose channels come last; None if sharp."""
    plane = cells[*(slice(max(n - _SIDE, 0) // 2, (n + _SIDE) // 2) for n in cells.shape[:2])]
    plane = plane.mean(axis=-1, dtype=np.float64)
    if not np.ptp(plane):
        return None
    power = np.square(fft.dctn((plane - plane.mean()) / plane.std(), norm="ortho"))[1:, 1:]
    radius = np.hypot.outer(*(np.arange(1, size) / (2 * size) for size in plane.shape))
    ring = np.digitize(radius, np.linspace(_LOWEST, 0.65, _RINGS + 1)).ravel()
    counts, frequencies, sums = (
        np.bincount(ring, each, _RINGS + 2)[1:-1] for each in (None, radius.ravel(), power.ravel())
    )
    full = counts > 4
    counts, frequencies, sums = counts[full], frequencies[full], sums[full]
    centres, logs = frequencies / counts, np.log(sums / counts + 1e-14)

    def fitted(is_disc: bool, size: float) -> tuple[float, float]:
        def misfit(x: Array) -> Array:
            level, slope, floor, width = x
            turns = 2 * math.pi * centres
            gains: Array = np.exp(-(turns**2) * (_OWN**2 + (0 if is_disc else width**2)))
            if is_disc:
                near = np.outer(turns, width) + width * np.array([-0.025, 0, 0.025]) + 1e-9
                gains = gains * np.square(2 * special.j1(near) / near).mean(axis=1)
            scene = np.exp(level) * (centres / _LOWEST) ** -slope * gains
            total = scene + np.exp(floor)
            spread = np.sqrt(2 / counts + (_ROUGHNESS * scene / total) ** 2 + 0.03**2)
            return np.r_[(np.log(total) - logs) / spread, (slope - _SLOPE) / _SLOPE_SPREAD]

        start = [logs[0], _SLOPE, logs[-5:].mean(), size]
        found = optimize.least_squares(misfit, start, bounds=([-40, 0, -40, 0], [40, 5, 40, 20]))
        return found.cost, float(found.x[3])

    cost, width = min(fitted(False, size) for size in (0.7, 2.0, 4.0))
    radii = np.geomspace(1.4, 2.4, 5) * max(width, 0.8)
    disc_cost, disc = min(fitted(True, size) for size in radii)
    if disc_cost < cost and disc > 2 * _SHARP:
        return f"disc:{disc:.2f}"
    return f"gaussian:{width:.2f}" if width > _SHARP else None
