"""Trend filtering of order 1 on a chain, exactly, by adding and dropping knots."""

from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from graphtv.checks import Array
from graphtv.kernels import chain_knots, sparing

EXACT = 1 + 1e-9  # How far past its radius a flow may be, as a factor.
_SETBACKS = 3  # Rounds with no new lowest cost, after which knots are dropped one at a time.


class Line(NamedTuple):
    """A broken line: the nodes where it bends, the sign of each bend, and its heights there."""

    knots: Array
    signs: Array
    heights: Array
    flow: Array  # At every node. It holds until the next line.

    def at(self, places: Array, times: Array) -> Array:
        """Return the heights at `places`, straight on beyond the ends of its nodes' `times`."""
        corners, heights = times[self.knots], self.heights
        u = np.interp(places, corners, heights)
        before, after = np.searchsorted(places, corners[[0, -1]])
        for part, end, inner in ((slice(before), 0, 1), (slice(after, None), -1, -2)):
            slope = (heights[end] - heights[inner]) / (corners[end] - corners[inner])
            u[part] += slope * (places[part] - corners[end])
        return u


def lines(
    times: Array,
    values: Array,
    trust: Any,
    radii: Any,
    start: tuple[Array, Array] | None = None,
    slack: float = EXACT,
) -> Iterator[Line]:
    """Yield lines, of which the last minimises ½ Σ trust · (u − values)² + Σ radii · |bend|.

    There are two or more nodes, and `trust` is above zero. `values` should be centred. `start`
    is a guess at the knots, which include both ends, and their signs.
    """
    size, loops = len(times), sparing.loops(chain_knots, len(times))
    knots, signs = map(np.array, start or ([0, size - 1], [0.0, 0.0]))
    moments, state = np.zeros((len(knots), 5)), np.zeros((6, len(knots)))
    state[0], state[1] = times[knots], signs * (radii[knots] if np.ndim(radii) else radii)
    flow, wanted = np.empty(size), np.empty(size, np.intp)
    lowest, setbacks = np.inf, 0
    while True:
        loops.measure(times, values, trust, knots, moments)
        count, cost = loops.settle(knots, signs, moments, state, setbacks >= _SETBACKS)
        knots = knots[:count]
        more = loops.trace(times, values, trust, radii, knots, moments, state, slack, flow, wanted)
        yield Line(knots, signs[:count], state[3, :count], flow)
        lowest, setbacks = (cost, 0) if cost < lowest else (lowest, setbacks + 1)
        if not more or setbacks > 10 * _SETBACKS:  # Then what is left to gain is rounding.
            return
        old, count = (knots, signs, moments, state), count + more
        new = np.empty(count, np.intp), np.empty(count), np.empty((count, 5)), np.zeros((6, count))
        loops.insert(times, radii, flow, wanted[:more], old, new)
        knots, signs, moments, state = new


def minimiser(
    times: Array,
    values: Array,
    trust: Any,
    radii: Any,
    start: tuple[Array, Array] | None = None,
    slack: float = EXACT,
) -> Line:
    """Return the last of `lines`."""
    return deque(lines(times, values, trust, radii, start, slack), maxlen=1)[0]
