"""Total variation on a chain, exactly and in linear time."""

from typing import Any

import numpy as np

from graphtv.checks import Array
from graphtv.kernels import chain, sparing

_PATIENCE = 5  # Readings of each value beyond which it pays to divide the chain first.


def minimiser(values: Array, trust: Any, radii: Any) -> Array:
    """Minimise ½ Σ trust · (u − values)² + Σ radii · |u[i + 1] − u[i]| over one channel.

    `trust` and `radii` are floats or float64 arrays. A trust of zero is a gap.
    """
    if np.ndim(trust) and not trust.all():
        return _with_gaps(values, trust, np.broadcast_to(radii, len(values) - 1))
    size, loops = len(values), sparing.loops(chain, len(values))
    u, whole = np.empty(size), (0, size - 1, 0.0, 0.0)
    solved, _ = loops.scan(values, trust, radii, u, whole, _PATIENCE, size // 4 + 1000)
    if solved < size:
        rows = -(-size // chain.BLOCK) + 1
        blocks, stack, cuts = np.empty((rows, 4)), np.empty((rows, 4)), np.empty((rows, 2))
        cuts = cuts[: loops.divide(values, trust, radii, blocks, stack, cuts)]
        longest = int(np.diff(cuts[:, 0], prepend=-1).max())
        loops.finish(values, trust, radii, u, solved, cuts, np.empty((3, 2 * longest + 2)))
    return u


def _with_gaps(values: Array, trust: Array, radii: Array) -> Array:
    """A gap is one edge, as weak as its weakest. Its weakest edges share the jump equally."""
    known = np.flatnonzero(trust)
    if len(known) < 2:
        return np.full(len(values), values[known[0] if len(known) else 0], np.float64)
    inner = radii[known[0] : known[-1]]
    weakest = np.minimum.reduceat(inner, known[:-1] - known[0])
    levels = minimiser(values[known], trust[known], weakest)
    passed = np.zeros(len(values))
    passed[known[0] + 1 : known[-1] + 1] = inner == np.repeat(weakest, np.diff(known))
    np.cumsum(passed, out=passed)
    return np.interp(passed, passed[known], levels)
