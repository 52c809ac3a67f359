"""A broken line through a series: ½ Σ trust · (u − values)² + Σ radii · |change of slope|.

Given the knots and the sign of each bend, the best line solves a tridiagonal system, which stays
well conditioned however far apart the knots are. A piece runs from a knot up to the next, and the
first and last nodes count as knots with no sign. With t the time since its knot, a piece's
`moments` are the sums of trust times 1, t, t², value and value · t. `trust` is above zero; it and
`radii`, one a node, may each be one number.
"""

from typing import Any

import numpy as np

from graphtv.kernels.chain import item
from graphtv.kernels.jit import helper, kernel

Array = np.ndarray


@helper
def _sum_up(times: Array, values: Array, trust: Any, start: int, stop: int, sums: Array) -> None:
    mass = first = second = total = tilt = 0.0
    origin = times[start]
    for node in range(start, stop):
        own, time, value = item(trust, node), item(times, node) - origin, item(values, node)
        mass += own
        first += own * time
        second += own * time * time
        total += own * value
        tilt += own * value * time
    sums[0], sums[1], sums[2], sums[3], sums[4] = mass, first, second, total, tilt


@kernel
def measure(times: Array, values: Array, trust: Any, knots: Array, moments: Array) -> None:
    """Work out the moments that are marked as unknown by a mass of zero."""
    for piece in range(len(knots)):
        if moments[piece, 0] == 0:
            stop = knots[piece + 1] if piece + 1 < len(knots) else len(times)
            _sum_up(times, values, trust, knots[piece], stop, moments[piece])


@helper
def _fit(places: Array, pulls: Array, moments: Array, count: int, heights: Array, ratios: Array):  # type: ignore[no-untyped-def]
    """Solve for the heights at the knots, where `pulls` are the flows. Returns the cost."""
    diagonal = right = cost = 0.0
    for knot in range(count - 1):
        inverse = 1 / (places[knot + 1] - places[knot])
        first, second = moments[knot, 1] * inverse, moments[knot, 2] * inverse * inverse
        onward = moments[knot, 4] * inverse + (pulls[knot + 1] - pulls[knot]) * inverse
        pivot = diagonal + moments[knot, 0] - 2 * first + second
        right += moments[knot, 3] - onward
        heights[knot], ratios[knot] = right / pivot, (first - second) / pivot
        cost -= right * heights[knot]
        diagonal, right = second - ratios[knot] * (first - second), onward - ratios[knot] * right
    right += moments[count - 1, 3]
    heights[count - 1] = right / (diagonal + moments[count - 1, 0])
    for knot in range(count - 2, -1, -1):
        heights[knot] -= ratios[knot] * heights[knot + 1]
    return (cost - right * heights[count - 1]) / 2


@kernel
def settle(
    knots: Array, signs: Array, moments: Array, state: Array, careful: bool
) -> tuple[int, float]:
    """Drop knots until the best line bends at each as its sign says. Returns their count and cost.

    The rows of `state` are each knot's time, its flow, how far the last line bent there, and
    three that are written: the height, and two of scratch. Going from the last line to the new,
    a knot goes when its bend passes zero. If `careful` only the first does, and the cost is sure
    to fall (Lawson and Hanson); otherwise so does each that comes before its neighbours.
    """
    places, pulls, bends, heights = state[0], state[1], state[2], state[3]
    fresh, when = state[4], state[5]
    count = len(knots)
    while True:
        cost = _fit(places, pulls, moments, count, heights, fresh)
        soonest, when[0], when[count - 1] = 2.0, 2.0, 2.0
        before = (heights[1] - heights[0]) / (places[1] - places[0])
        for knot in range(1, count - 1):
            after = (heights[knot + 1] - heights[knot]) / (places[knot + 1] - places[knot])
            bend = fresh[knot] = signs[knot] * (after - before)
            when[knot] = 2.0 if bend >= 0 else bends[knot] / (bends[knot] - bend)
            soonest, before = min(soonest, when[knot]), after
        if soonest == 2:
            for knot in range(1, count - 1):
                bends[knot] = fresh[knot]
            return count, cost
        kept = 1
        for knot in range(1, count):
            goes = when[knot] == soonest
            if not careful and when[knot] < 2:
                goes = when[knot] <= when[knot - 1] and when[knot] < when[knot + 1]
            if goes:
                shift, own, sums = places[knot] - places[kept - 1], moments[knot], moments[kept - 1]
                sums[0] += own[0]
                sums[1] += own[1] + shift * own[0]
                sums[2] += own[2] + shift * (2 * own[1] + shift * own[0])
                sums[3] += own[3]
                sums[4] += own[4] + shift * own[3]
                continue
            knots[kept], signs[kept] = knots[knot], signs[knot]
            places[kept], pulls[kept] = places[knot], pulls[knot]
            bends[kept] = max(bends[knot] + soonest * (fresh[knot] - bends[knot]), 0.0)
            for moment in range(5):
                moments[kept, moment] = moments[knot, moment]
            kept += 1
        count = kept


@kernel
def trace(
    times: Array,
    values: Array,
    trust: Any,
    radii: Any,
    knots: Array,
    moments: Array,
    state: Array,
    slack: float,
    flow: Array,
    wanted: Array,
) -> int:
    """Write each node's flow, and list the nodes that want a knot. Returns their count.

    Of each run of nodes whose flow is past `slack` times the radius, that is the furthest past.
    """
    pulls, heights, count = state[1], state[3], 0
    for piece in range(len(knots) - 1):
        start, stop, sums, height = knots[piece], knots[piece + 1], moments[piece], heights[piece]
        origin, length = times[start], times[stop] - times[start]
        slope = (heights[piece + 1] - height) / length
        left = sums[3] - height * sums[0] - slope * sums[1]
        turned = sums[4] - height * sums[1] - slope * sums[2]
        # The flow's second difference is the residual, and it is known at both ends of a piece.
        drift = (pulls[piece + 1] - pulls[piece] + turned) / length - left
        drift += item(trust, start) * (values[start] - height)
        level, before, worst = pulls[piece], 0.0, 0.0
        flow[start] = level
        for node in range(start + 1, stop):
            time = item(times, node) - origin
            level += drift * (time - before)
            drift += item(trust, node) * (item(values, node) - height - slope * time)
            flow[np.uintp(node)], before = level, time
            over = abs(level) - slack * item(radii, node)
            if over <= 0:
                worst = 0.0
            elif over > worst:
                count += worst == 0
                wanted[np.uintp(count - 1)], worst = node, over
    flow[len(flow) - 1] = 0.0
    return count


@kernel
def insert(
    times: Array,
    radii: Any,
    flow: Array,
    wanted: Array,
    old: tuple[Array, Array, Array, Array],
    new: tuple[Array, Array, Array, Array],
) -> None:
    """Copy knots, signs, moments and state from `old` to `new`, with the `wanted` knots added."""
    knots, signs, moments, state = new
    taken = added = 0
    for knot in range(len(knots)):
        if added < len(wanted) and wanted[added] < old[0][taken]:
            node = wanted[added]
            signs[knot], state[2, knot] = np.sign(flow[node]), 0.0
            moments[knot - 1, 0] = moments[knot, 0] = 0.0
            added += 1
        else:
            node, signs[knot], state[2, knot] = old[0][taken], old[1][taken], old[3][2, taken]
            for moment in range(5):
                moments[knot, moment] = old[2][taken, moment]
            taken += 1
        knots[knot], state[0, knot] = node, times[node]
        state[1, knot] = signs[knot] * item(radii, node)
