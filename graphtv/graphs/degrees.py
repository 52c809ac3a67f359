"""Points that are given as longitude, latitude and height."""

import numpy as np

_METRES = 111_195.0  # In a degree of latitude.
_LIKELY, _CERTAIN = 10, 500  # The range of heights over that of the degrees.
_SAMPLE = 20_000


def look_geographic(vertices: np.ndarray) -> bool:
    """Whether x and y could be degrees, and as lengths would make a needle far from the origin."""
    sample = vertices[:: len(vertices) // _SAMPLE + 1]
    sample = sample[np.isfinite(sample).all(axis=1)]
    if len(sample) < 30 or not _fit(sample):
        return False
    across = _unwrapped(sample[:, :2])
    sides = np.ptp(across, axis=0)
    if not sides.all() or np.abs(sample[:, :2]).max() < 3 * sides.max():
        return False
    slender = np.ptp(sample[:, 2]) / sides.max()
    if not _LIKELY < slender < 20 * _METRES:
        return False
    # Seen from above, ground fills the middle of its box, and a pole or a pipe is hollow.
    middle = np.abs((across - across.min(axis=0)) / sides - 0.5).max(axis=1) < 0.25
    return bool(slender > _CERTAIN or middle.mean() > 0.15)


def in_metres(vertices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Local coordinates, and the metres in a unit of each column.

    The longitude comes first, unless only the second column can be one.
    """
    known = vertices[np.isfinite(vertices).all(axis=1)]
    if not len(known) or not _fit(known):
        raise ValueError("geographic is True, but x and y are not within ±360 and ±90 degrees")
    north = int(np.abs(known[:, 1]).max() <= 90)
    scales = np.array([_METRES, _METRES, 1])
    scales[1 - north] *= max(np.cos(np.radians(np.median(known[:, north]))), 1e-3)
    local = vertices - known[0]
    local[:, :2] -= 360 * np.rint(local[:, :2] / 360)
    return local * scales, scales


def _fit(points: np.ndarray) -> bool:
    low, high = np.sort(np.abs(points[:, :2]).max(axis=0))
    return bool(low <= 90 and high <= 360)


def _unwrapped(degrees: np.ndarray) -> np.ndarray:
    return degrees - 360 * np.rint((degrees - degrees[0]) / 360)
