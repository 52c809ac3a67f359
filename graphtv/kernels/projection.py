"""Projection on balls of any α and θ, on a list of edges."""

import numpy as np

from graphtv.kernels.balls import TINY
from graphtv.kernels.jit import helper, kernel

Array = np.ndarray


@helper
def _shrunk(size: float, theta: float, alpha: float, multiplier: float) -> float:
    """Solve x + multiplier · θ^α · x^(α − 1) = size for x ≥ 0."""
    if theta == 0 or size == 0:
        return size
    if alpha == 1:
        return max(size - multiplier * theta, 0.0)
    if alpha == 2:
        return size / (1 + multiplier * theta * theta)
    # The left side is convex in log x, so Newton's method descends from an upper bound.
    offset = np.log(multiplier) + alpha * np.log(theta)
    log = min(np.log(size), (np.log(size) - offset) / (alpha - 1))
    for _ in range(60):
        x, term = np.exp(log), np.exp(offset + (alpha - 1) * log)
        step = (x + term - size) / (x + (alpha - 1) * term)
        log -= step
        if step < 1e-9:
            break
    return np.exp(log)


@helper
def _overshoot(sizes: Array, thetas: Array, alpha: float, multiplier: float) -> float:
    power = 0.0
    for end in range(len(sizes)):
        power += (thetas[end] * _shrunk(sizes[end], thetas[end], alpha, multiplier)) ** alpha
    return min(power, 1e300) ** (1 / alpha) - 1


@helper
def _multiplier(sizes: Array, thetas: Array, alpha: float) -> float:
    """Find the multiplier of the unit ball by false position with the Illinois rule."""
    low, high, above = 0.0, 0.0, _overshoot(sizes, thetas, alpha, TINY)
    if above <= 0:
        return 0.0
    for end in range(len(sizes)):  # The dual norm, at most this sum, is an upper bound.
        high += sizes[end] / thetas[end] if thetas[end] else 0.0
    below, side = _overshoot(sizes, thetas, alpha, high), 0
    for _ in range(200):
        guess = max((low * below - high * above) / (below - above), TINY)
        miss = _overshoot(sizes, thetas, alpha, guess)
        if abs(miss) < 1e-13 or not low < guess < high:
            return guess
        if miss > 0:
            low, above, below, side = guess, miss, below / 2 if side > 0 else below, 1
        else:
            high, below, above, side = guess, miss, above / 2 if side < 0 else above, -1
    return high


@kernel
def project(
    start: int,
    stop: int,
    starts: Array,
    members: Array,
    thetas: Array,
    radii: Array,
    alpha: float,
    ends: Array,
    sizes: Array,
) -> None:
    """Project in place. Ball b holds rows `members[starts[b]:starts[b + 1]]` of `ends`.

    `thetas` is in the order of `members`, and `sizes` is scratch space of the same length.
    """
    for ball in range(start, stop):
        low, high, radius = starts[ball], starts[ball + 1], radii[ball] + TINY
        for place in range(low, high):
            own = 0.0
            for channel in range(ends.shape[1]):
                own += ends[members[place], channel] ** 2
            sizes[place] = np.sqrt(own) / radius
        multiplier = _multiplier(sizes[low:high], thetas[low:high], alpha)
        if multiplier == 0:
            continue
        for place in range(low, high):
            size = sizes[place]
            factor = _shrunk(size, thetas[place], alpha, multiplier) / size if size else 1.0
            for channel in range(ends.shape[1]):
                ends[members[place], channel] *= factor
