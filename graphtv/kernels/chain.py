"""Total variation on a chain, exactly: ½ Σ trust · (u − values)² + Σ radii · |u[i + 1] − u[i]|.

`trust` is above zero. It and `radii` may each be one number in place of an array, which compiles
to a loop of its own. The flow on edge i is Σ trust · (u − values) over the nodes up to i. Where u
jumps the flow is ± the radius, and the two sides are then problems of their own: a *stretch* is
(first node, last node, the flow in, the flow out).
"""

from typing import Any

import numba
import numpy as np
from numba.extending import overload

from graphtv.kernels.jit import helper, kernel

Array = np.ndarray
Stretch = tuple[int, int, float, float]

BLOCK = 64
_SHORT = 4 * BLOCK  # A stretch that is not worth dividing.


def item(values: Any, index: Any) -> Any:
    """Index an array, or take a number that stands for an array full of it."""
    return values[index] if np.ndim(values) else values


@overload(item)
def _item(values, index):  # type: ignore[no-untyped-def]
    if isinstance(values, numba.types.Array):
        return lambda values, index: values[np.uintp(index)]
    return lambda values, index: values


@kernel
def scan(
    values: Array, trust: Any, radii: Any, u: Array, stretch: Stretch, patience: int, grace: int
) -> tuple[int, float]:
    """Grow each plateau until no level keeps the flow within its radii, and start the next.

    This is the idea of Condat, "A Direct Algorithm for 1-D Total Variation Denoising". It reads
    ahead and comes back, which takes quadratic time on a smooth slope. So it gives up after
    `patience` readings for each node solved, and `grace` more. Returns the first node that is not
    solved, and the flow into it.
    """
    start, last, inflow, outflow = stretch
    while start <= last and grace >= 0:
        while start + 1 < last:  # A step so high that no flow can level it needs no search.
            radius, value = item(radii, start), item(values, start)
            sign = np.copysign(1.0, item(values, start + 1) - value)
            level = value + (sign * radius - inflow) / item(trust, start)
            lead = sign * (item(values, start + 1) - level) * item(trust, start + 1)
            if lead <= radius + item(radii, start + 1):
                break
            u[np.uintp(start)], inflow, start = level, sign * radius, start + 1
            grace += patience
        # Levels count from the plateau's first value, so that an offset costs no digits.
        base, mass, total = np.float64(item(values, start)), 0.0, -inflow
        low, high, low_end, high_end, node = -np.inf, np.inf, start, start, start
        while True:
            own = item(trust, node)
            mass += own
            total += own * (item(values, node) - base)
            if node == last:
                least = most = (total + outflow) / mass
                break
            radius, inverse = item(radii, node), 1 / mass
            least, most = (total - radius) * inverse, (total + radius) * inverse
            if (most < low) | (least > high):
                break
            low_end = node if least >= low else low_end
            high_end = node if most <= high else high_end
            low, high = max(low, least), min(high, most)
            node += 1
        if most < low:
            level, end, inflow = low, low_end, -item(radii, low_end)
        elif least > high:
            level, end, inflow = high, high_end, item(radii, high_end)
        else:
            level, end = least, last
        for at in range(start, end + 1):
            u[np.uintp(at)] = base + level
        grace += patience * (end + 1 - start) - (node - start)
        start = end + 1
    return start, inflow


@kernel
def program(
    values: Array, trust: Any, radii: Any, u: Array, stretch: Stretch, space: Array
) -> None:
    """Solve a stretch in linear time, whatever the data.

    This is Johnson, "A Dynamic Programming Algorithm for the Fused Lasso and L0-Segmentation".
    The least cost of the nodes so far, against the last one's level, has a rising and piecewise
    linear derivative, which each edge clips. `space` is (3, 2 · nodes + 2): the place of each bend,
    the change of slope there, and where each edge clipped from above.
    """
    start, last, below, outflow = stretch
    places, bends, ceilings = space[0], space[1], space[2]
    base, first = np.float64(values[start]), last - start + 1
    final, above = first - 1, below
    for node in range(start, last + 1):
        own, value = item(trust, node), item(values, node) - base
        most = item(radii, node) if node < last else outflow
        least = -most if node < last else outflow
        # Each search carries the derivative as a point on it and its slope there.
        place, height, slope = value, below, own
        while first <= final:
            ahead = height + slope * (item(places, first) - place)
            if ahead > least:
                break
            place, height = item(places, first), ahead
            slope = max(slope + item(bends, first), own)
            first += 1
        floor, rising = place + (least - height) / slope, slope
        place, height, slope = value, above, own
        while first <= final:
            ahead = height + slope * (item(places, final) - place)
            if ahead < most:
                break
            place, height = item(places, final), ahead
            slope = max(slope - item(bends, final), own)
            final -= 1
        ceiling = place + (most - height) / slope
        first, final, below, above = first - 1, final + 1, least, most
        places[np.uintp(first)], bends[np.uintp(first)] = floor, rising
        places[np.uintp(final)], bends[np.uintp(final)] = ceiling, -slope
        u[np.uintp(node)], ceilings[np.uintp(node - start)] = floor, ceiling
    level = u[last]
    for node in range(last, start - 1, -1):
        level = min(max(level, item(u, node)), item(ceilings, node - start))
        u[np.uintp(node)] = base + level


@helper
def _survey(values: Array, trust: Any, radii: Any, blocks: Array) -> None:
    """Write, for each block, the sums of trust and of trust · values before it, and how far past
    its radius a flow inside can go, up and down, if it is zero at the block's two ends."""
    base, size = np.float64(values[0]), len(values)
    blocks[0, 0] = blocks[0, 1] = 0.0
    for block in range(len(blocks) - 1):
        start, stop = block * BLOCK, min(block * BLOCK + BLOCK, size)
        mass = total = flow = 0.0
        for node in range(start, stop):
            mass += item(trust, node)
            total += item(trust, node) * (item(values, node) - base)
        level, up, down = base + total / mass, -np.inf, -np.inf
        for node in range(start, min(stop, size - 1)):
            flow += item(trust, node) * (level - item(values, node))
            up, down = max(up, flow - item(radii, node)), max(down, -flow - item(radii, node))
        blocks[block, 2], blocks[block, 3] = up, down
        blocks[block + 1, 0] = blocks[block, 0] + mass
        blocks[block + 1, 1] = blocks[block, 1] + total


@helper
def _reach(blocks: Array, block: int, level: float, offset: float) -> float:
    """Bound how far past its radius a flow in a block is."""
    before = offset + level * blocks[block, 0] - blocks[block, 1]
    after = offset + level * blocks[block + 1, 0] - blocks[block + 1, 1]
    return max(max(before, after) + blocks[block, 2], blocks[block, 3] - min(before, after))


@helper
def _search(
    values: Array,
    trust: Any,
    radii: Any,
    blocks: Array,
    block: int,
    stretch: tuple[int, int, float, float],
    worst: float,
    found: Array,
) -> float:
    """Note in `found` an edge of a block whose flow is more than `worst` past its radius."""
    start, last, level, offset = stretch
    base, mass, total = np.float64(values[0]), blocks[block, 0], blocks[block, 1]
    for node in range(block * BLOCK, min(block * BLOCK + BLOCK, last)):
        mass += item(trust, node)
        total += item(trust, node) * (item(values, node) - base)
        flow, radius = offset + level * mass - total, item(radii, node)
        if abs(flow) - radius > worst and node >= start:
            worst = abs(flow) - radius
            found[0], found[1], found[2], found[3] = node, np.copysign(radius, flow), mass, total
    return worst


@kernel
def divide(values: Array, trust: Any, radii: Any, blocks: Array, stack: Array, cuts: Array) -> int:
    """Find jumps that cut the chain into short or level stretches. Returns how many those are.

    Were a stretch level, the edge whose flow is furthest past its radius is one where u jumps.
    Each row of `cuts` gets a stretch's last node and the flow out. `blocks` and `stack` have four
    columns, and like `cuts` a row for each block and one more. The work is at most linear.
    """
    _survey(values, trust, radii, blocks)
    budget = 8 * len(values)
    stack[0, 0], stack[0, 1] = len(values) - 1, 0.0
    stack[0, 2], stack[0, 3] = blocks[-1, 0], blocks[-1, 1]
    depth, count, start, inflow, mass_before, total_before = 1, 0, 0, 0.0, 0.0, 0.0
    while depth:
        top = stack[depth - 1]
        last, worst = int(top[0]), 0.0
        if last - start > _SHORT and budget > 0 and depth + count < len(cuts):
            level = (top[3] - total_before + top[1] - inflow) / (top[2] - mass_before)
            offset = inflow - level * mass_before + total_before
            first, stop = start // BLOCK, (last - 1) // BLOCK + 1
            likeliest, furthest, line = first, -np.inf, (start, last, level, offset)
            for block in range(first, stop):
                reach = _reach(blocks, block, level, offset)
                likeliest, furthest = block if reach > furthest else likeliest, max(reach, furthest)
            worst = _search(values, trust, radii, blocks, likeliest, line, worst, stack[depth])
            budget -= stop - first
            for other in range(first, stop):
                if _reach(blocks, other, level, offset) > worst and other != likeliest:
                    worst = _search(values, trust, radii, blocks, other, line, worst, stack[depth])
                    budget -= BLOCK
        if worst > 0:
            depth += 1
            continue
        cuts[count, 0], cuts[count, 1] = last, top[1]
        start, inflow, mass_before, total_before = last + 1, top[1], top[2], top[3]
        depth, count = depth - 1, count + 1
    return count


@kernel
def finish(
    values: Array, trust: Any, radii: Any, u: Array, solved: int, cuts: Array, space: Array
) -> None:
    """Solve the stretches of `divide` that are not among the first `solved` nodes."""
    start, inflow = 0, 0.0
    for cut in range(len(cuts)):
        last, outflow = int(cuts[cut, 0]), cuts[cut, 1]
        if last >= solved:
            stretch = start, last, inflow, outflow
            start, inflow = scan(values, trust, radii, u, stretch, 12, 4 * (last - start))
            if start <= last:
                program(values, trust, radii, u, (start, last, inflow, outflow), space)
        start, inflow = last + 1, outflow


@kernel
def certify(values: Array, trust: Any, radii: Any, u: Array, flows: Array) -> tuple[float, float]:
    """Return the objective at any `u`, and how far it is above the dual value of u's own flow.

    `flows` is scratch for a few hundred edges, so that all but the running sum is vectorised.
    """
    last, running, objective, excess, flows[0] = len(u) - 1, 0.0, 0.0, 0.0, 0.0
    for start in range(0, last, len(flows) - 1):
        count = min(len(flows) - 1, last - start)
        for step in range(count):
            running += item(trust, start + step) * (
                item(u, start + step) - item(values, start + step)
            )
            radius = item(radii, start + step)
            flows[np.uintp(step + 1)] = min(max(running, -radius), radius)
        for step in range(count):
            node, flow = start + step, item(flows, step + 1)
            own, error = item(trust, node), item(u, node) - item(values, node)
            rise = item(u, node + 1) - item(u, node)
            cost, left = item(radii, node) * abs(rise), item(flows, step) + own * error - flow
            objective += own * error * error / 2 + cost
            excess += left * left / (2 * own) + abs(cost - flow * rise)
        flows[0], radius = flows[count], item(radii, start + count - 1)
        if (
            abs(abs(running) - radius) < 1e-10 * radius
        ):  # Or rounding would pile up along the chain.
            running = np.copysign(radius, running)
    own, error = item(trust, last), u[last] - values[last]
    return objective + own * error * error / 2, excess + (flows[0] + own * error) ** 2 / (2 * own)


@kernel
def relax(values: Array, trust: Any, stiffness: Any, u: Array, shares: Array) -> None:
    """Minimise ½ Σ trust · (u − values)² + ½ Σ stiffness · (u[i + 1] − u[i])².

    This is the Thomas algorithm, written as a running mean so that nothing cancels. Here `trust`
    may be zero, at all nodes but one. `stiffness` is above zero, and `shares` is scratch.
    """
    mass, mean = 0.0, 0.0
    for node in range(len(values)):
        own = item(trust, node)
        mass += own
        mean += (item(values, node) - mean) * (own / mass if own else 0.0)
        u[np.uintp(node)] = mean
        if node + 1 < len(values):
            share = item(stiffness, node) / (mass + item(stiffness, node))
            shares[np.uintp(node)], mass = share, mass * share
    for node in range(len(values) - 2, -1, -1):
        mean = item(u, node) + item(shares, node) * (mean - item(u, node))
        u[np.uintp(node)] = mean
