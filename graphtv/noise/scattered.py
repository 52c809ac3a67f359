"""The noise level of a picture in which too many cells are missing for any block to be whole.

As in `blocks.py`, with polynomials on a window's known cells in place of cosines: the
windows where a cubic explains least are the calmest, and the noise is what it leaves there.
"""

import itertools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from graphtv.checks import Array

_KNOWN = 32  # Known cells wanted in a window of two axes.
_WINDOWS = 3000
_CALMEST = 0.05
_FEWEST = 24


def estimate(cells: Array) -> float | None:
    """Return the level for a picture whose channels come last; None if it is too small."""
    levels = [_level(np.squeeze(channel)) for channel in np.moveaxis(cells, -1, 0)]
    return None if None in levels else float(np.sqrt(np.mean(np.square(np.array(levels)))))


def _level(cells: Array) -> float | None:
    powers = [p for p in itertools.product(range(4), repeat=cells.ndim) if sum(p) <= 3]
    wanted = _KNOWN * len(powers) / 10 / max(np.isfinite(cells).mean(), 0.02)
    sides = np.minimum(round(wanted ** (1 / cells.ndim)), cells.shape)
    views = sliding_window_view(cells, tuple(sides))
    random = np.random.default_rng(0)
    corners = tuple(random.integers(size, size=_WINDOWS) for size in views.shape[: cells.ndim])
    windows = views[corners].reshape(_WINDOWS, -1).astype(np.float64)
    windows = windows[np.isfinite(windows).sum(axis=1) >= 2 * len(powers)]
    if len(windows) < _FEWEST or sides.min() < 4:
        return None
    windows -= np.nanmean(windows, axis=1, keepdims=True)
    noisy = np.nanmax(windows, axis=1) > np.nanmin(windows, axis=1)
    if noisy.sum() < max(_FEWEST, len(windows) / 20):
        return 0.0
    known, windows = np.isfinite(windows[noisy]), np.nan_to_num(windows[noisy])
    places = np.indices(tuple(sides)).reshape(cells.ndim, -1).T / sides - 0.5
    terms = (places[:, None] ** np.array(powers)).prod(axis=2)
    bases = np.linalg.qr(known[..., None] * terms).Q
    explained = np.square(np.einsum("wc,wct->wt", windows, bases)).sum(axis=1)
    left = (np.square(windows).sum(axis=1) - explained) / (known.sum(axis=1) - len(powers))
    calm = np.argsort(explained)[: max(int(_CALMEST * len(windows)), _FEWEST)]
    return float(np.sqrt(max(np.median(left[calm]), 0)))
