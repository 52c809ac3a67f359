"""The last stage: a linear filter for each group of similar patches, learnt from a pilot.

The patches of a group are taken as draws from one Gaussian, whose covariance C is read from the
pilot. Under noise of covariance N, the filter of least risk is Θ = (C + N)⁻¹C (Lebrun, Buades and
Morel, "A Nonlocal Bayesian Image Denoising Algorithm"). N may be any matrix, so correlated noise
needs nothing more. A pilot from total variation has lost contrast and kept some noise, and the
constants of `kernels.refit.Blend` are fitted to make up for both.
"""

import functools
import math
from typing import Any

import numpy as np
from scipy import ndimage

from graphtv.checks import Array
from graphtv.kernels import refit, similar
from graphtv.kernels.patches import vectors
from graphtv.kernels.similar import LANES
from graphtv.tasks.tiles.tiling import Box
from graphtv.tuning import groups as rules


def of_tile(
    setting: rules.Setting | None,
    pilot: Array,
    noisy: Array,
    local: Array | None = None,
    inner: Box | None = None,
) -> Array:
    """Return a better estimate than `pilot` of the `inner` part of a `noisy` tile.

    Both have their channels last. NaN in `noisy` is missing, and `pilot` has none. `local` is the
    relative level of the noise. A series, or a grid too thin for a patch, stays as it is.
    """
    if setting is None:
        return pilot
    rule, order, cells = setting.rule, setting.order, pilot.shape[:-1]
    shape = (*[1] * (3 - len(cells)), *(cells[axis] for axis in order))
    spans = [(inner or [slice(0, size) for size in cells])[axis] for axis in order]
    spans = [slice(0, 1)] * (3 - len(cells)) + spans
    if any(np.less(shape, rule.patch)):
        return pilot

    def planar(values: Array) -> Array:
        """Put the channels first, and space in the order of the search."""
        return values.transpose(-1, *order).reshape(-1, *shape)

    steps = planar(pilot - pilot[(0,) * len(cells)])
    # Squares must not overflow, however slight the noise.
    forward = setting.forward / max(1, 1e-6 * np.abs(steps).max() * np.abs(setting.forward).max())
    grid = _Grid(shape, rule)
    x = grid.padded(np.einsum("pc,c...->p...", forward.astype(steps.dtype), steps))
    removed = np.nan_to_num(planar(noisy - pilot), copy=False)
    d = grid.padded(np.einsum("pc,c...->p...", forward.astype(steps.dtype), removed))
    variances = np.ones(shape)
    if local is not None:
        origin = [-(side // 2) for side in rule.patch]
        variances = ndimage.uniform_filter(
            planar(local[..., None])[0] ** 2, rule.patch, origin=origin
        )
    variances = grid.padded(variances[None])[0]

    groups = grid.groups(x + np.float32(rule.noisy) * d, variances, spans)
    tapers: list[Any] = [np.kaiser(n, rule.taper) for n in rule.patch]
    window = functools.reduce(np.kron, tapers).astype(np.float32)
    scratch = refit.Scratch(
        *(vectors(n, refit.CELLS) for n in (rule.size, rule.size, *[refit.CELLS] * 2))
    )
    changes, runs = np.zeros_like(x), grid.cells[:: refit.RUN].copy()
    for plane, (noise, blend) in enumerate(zip(setting.noises, setting.blends, strict=True)):
        weights = np.full(x.shape[1], 1e-20, np.float32)
        planes = x[plane], d[plane], variances
        refit.refit(planes, groups, runs, noise, window, blend, scratch, (changes[plane], weights))
        changes[plane] /= weights
    change = np.einsum("cp,p...->...c", np.linalg.pinv(forward), grid.cropped(changes))
    change = change.reshape(*shape[3 - len(cells) :], -1).transpose(*np.argsort(order), -1)
    return pilot + change.astype(pilot.dtype)


class _Grid:
    """Three axes of space, flat, with room around them for the search to read."""

    def __init__(self, shape: tuple[int, ...], rule: rules.Rule) -> None:
        self._shape, self._rule = shape, rule
        spare = np.subtract(shape, rule.patch)
        self._reach = np.minimum(spare[:2], rule.reach).tolist()
        self._before = np.array([*self._reach, LANES // 2])
        self._sides = tuple((shape + 2 * self._before).tolist())
        self._strides = np.array([self._sides[1] * self._sides[2], self._sides[2], 1])
        self._box = tuple(slice(a, a + n) for a, n in zip(self._before, shape, strict=True))
        self._walls = np.full(self._sides, similar.FAR, np.float32)
        self._walls[self._box][*(slice(n + 1) for n in spare)] = 0
        self.cells = self._strides @ np.indices(rule.patch).reshape(3, -1)

    def padded(self, planes: Array) -> Array:
        out = np.zeros((len(planes), *self._sides), np.float32)
        out[:, *self._box] = planes
        return out.reshape(len(planes), -1)

    def cropped(self, planes: Array) -> Array:
        return planes.reshape(-1, *self._sides)[:, *self._box]

    def groups(self, guide: Array, variances: Array, spans: list[slice]) -> Array:
        """Return the corners of the patches in each group, for leaders that cover the `spans`."""
        rule, starts = self._rule, []
        for span, size, side, before in zip(
            spans, self._shape, rule.patch, self._before, strict=True
        ):
            first, last = max(span.start - side // 2, 0), min(span.stop - side // 2, size - side)
            count = math.ceil(max(last - first, 0) / min(rule.step, side)) + 1
            starts.append(before + np.linspace(min(first, last), last, count).round().astype(int))
        corners = np.ravel_multi_index(np.ix_(*starts), self._sides).ravel()
        around = [np.arange(-n, n + 1) for n in self._reach]
        offsets = np.stack(np.meshgrid(*around, np.arange(LANES) - LANES // 2, indexing="ij"), -1)
        runs = offsets[..., 0, :].reshape(-1, 3) @ self._strides
        tolls = (rule.toll * np.linalg.norm(offsets, axis=-1)).astype(np.float32).ravel()
        cells = np.add.outer(np.arange(len(guide)) * guide.shape[1], self.cells).ravel()
        room = vectors(len(runs), LANES), np.empty(len(tolls) + 1, np.int64)
        groups, walls = np.empty((len(corners), rule.size), np.int64), self._walls.ravel()
        similar.search(guide.ravel(), walls, variances, cells, corners, runs, tolls, room, groups)
        return groups
