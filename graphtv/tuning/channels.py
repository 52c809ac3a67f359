"""How R is to see several channels: as they are, rescaled, as colour, or one by one."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from graphtv.checks import Array
from graphtv.model.problem import Point
from graphtv.noise import colour
from graphtv.noise.windows import Windows
from graphtv.solvers.result import Deferred, Result
from graphtv.tuning.levels import Levels

CHROMA = 2.5  # How many times more the variation of chroma counts than luminance's.
_RELATED = 0.5  # The correlation of their slopes from which channels show one scene.
_CLEARER = 6.0  # A channel this much clearer than another would hold up its smoothing.
_ROWS = 8192  # More at a time would wake the threads of BLAS, which then spin against ours.


class Mixing(NamedTuple):
    """R sees v = u · forwardᵀ. With `gains` as confidences, the data term on v is that on u."""

    forward: Array | None
    gains: Array  # (channels,)
    is_colour: bool  # Whether the first channel of v is luminance, and the next two chroma.

    def mixed(self, values: Array) -> Array:
        """Take values whose channels come last from u to v."""
        if self.forward is None:
            return values
        return _times(values, self.forward)

    def unmixed(self, values: Array) -> Array:
        return values if self.forward is None else _times(values, np.linalg.inv(self.forward))

    def confidence(self, trust: Array | None, nodes: int) -> Array | None:
        """Return that of v, from (nodes, 1 or channels) for u."""
        if not self.is_colour:
            return trust
        return np.broadcast_to(
            (1.0 if trust is None else trust[:, :1]) * self.gains, (nodes, len(self.gains))
        )

    def undone(self, result: Result) -> Result:
        """Take a result on v back to u."""
        if self.forward is None:
            return result
        forward, mixed = self.forward, result.point

        def point() -> Point:
            own = mixed()
            return Point(self.unmixed(own.u), own.flow @ forward, fold=own.fold)

        return replace(result.mapped(self.unmixed), point=Deferred(point))


def _times(values: Array, matrix: Array) -> Array:
    if np.count_nonzero(matrix) == len(matrix):  # A gap in one channel must stay in it.
        return values * np.diag(matrix).astype(values.dtype)
    rows, matrix = values.reshape(-1, len(matrix)), matrix.T.astype(values.dtype)
    product = np.empty(rows.shape, values.dtype)
    for start in range(0, len(rows), _ROWS):
        np.matmul(rows[start : start + _ROWS], matrix, out=product[start : start + _ROWS])
    return product.reshape(values.shape)


def mixing(
    channels: int, is_colour: bool = False, units: Array | None = None, chroma: float = CHROMA
) -> Mixing:
    """Divide the channels by their `units`, and turn colour into luminance and stretched chroma."""
    forward, scales = np.eye(channels), np.ones(channels)
    if is_colour:
        scales[1:3] = chroma
        forward[:3, :3] = colour.OPPONENT * scales[:3, None]
    if units is not None:
        forward /= units
    return Mixing(forward if is_colour or units is not None else None, scales**-2, is_colour)


def seen_alike(values: Array, trust: Array | None) -> bool:
    """Whether all channels were observed at the same places, and equally well."""
    if trust is not None and not (trust == trust[:, :1]).all():
        return False
    if not np.isnan(values.min()):
        return True
    missing = np.isnan(values)
    return bool((missing == missing[:, :1]).all())


def may_part(levels: Levels) -> bool:
    """Whether the channels differ enough in their noise for `apart` to be worth asking."""
    noise = levels.noise
    own = np.ndim(noise.sigma) or np.any(noise.gain) or np.ndim(noise.curve) == 3
    return len(levels.means) > 1 and bool(own) and not noise.shared


def apart(levels: Levels, sample: Windows) -> bool:
    """Whether channels are best restored alone: if they show unlike scenes, or unequally well."""
    values, each = sample.values, levels.each
    if not each.all():
        return bool(each[:3].min() == 0 or len(each) != 4)  # But for the alpha of a picture.
    half = values.shape[-1] // 2
    steps = (values[..., half : 2 * half] - values[..., :half]).reshape(*values.shape[:2], -1)
    slopes = steps.mean(axis=2, dtype=np.float64) / each[:, None]
    slopes = slopes[:, ~np.isnan(slopes).any(axis=0)]
    if slopes.shape[1] < 2:
        return True
    products = np.einsum("aw,bw->ab", slopes, slopes) / slopes.shape[1]
    sizes = np.sqrt(np.diag(products)) + 1e-300
    related = (products / np.outer(sizes, sizes))[np.triu_indices(len(each), 1)]
    return bool(np.median(related) < _RELATED or sizes.max() > _CLEARER * sizes.min())
