"""The group of patches that are most like a given one.

An image is flat here, and a patch is the flat index of its corner. One vector holds the distances
to `LANES` patches that follow each other along a row.
"""

import numpy as np

from graphtv.kernels.jit import helper, kernel
from graphtv.kernels.simd import align_stack, larger, of_width, smaller, store, total

Array = np.ndarray

LANES = 32
load, full = of_width(LANES)
FAR = 1e30  # The distance of a patch that may not be chosen.
_HALVINGS = 24


@helper
def _count(distances: Array, size: int, limit: float) -> float:
    """Count the distances below a limit."""
    count = full(distances, 0)
    for at in range(0, size, LANES):
        count += smaller(larger((limit - load(distances, at)) * FAR, 0), 1)
    return total(count)


@helper
def _limit(distances: Array, size: int, k: int) -> float:
    """Return the least limit, or nearly, below which there are k distances."""
    low, high = np.float32(1e-6), np.float32(1e12)
    for _ in range(_HALVINGS):
        middle = np.sqrt(low) * np.sqrt(high)
        count = _count(distances, size, middle)
        if count == k:
            return middle
        low, high = (low, middle) if count > k else (middle, high)
    return high  # type: ignore[return-value]


@kernel
def search(
    planes: Array,
    walls: Array,
    variances: Array,
    cells: Array,
    corners: Array,
    runs: Array,
    tolls: Array,
    room: tuple[Array, Array],
    groups: Array,
) -> None:
    """Fill each row of `groups` with the patches nearest to one of the `corners`, and then -1.

    `cells` are the steps from a corner to the values that are compared, in all `planes`. `walls`
    is FAR where no patch starts, and else 0. `runs` are the steps to the first of `LANES`
    candidates, and `tolls` are added to their distances, in units of the noise's `variances`.
    `room` has a float and an integer for each toll, and one more.
    """
    align_stack()
    distances, found = room
    k = groups.shape[1]
    for number in range(len(corners)):
        corner = corners[number]
        for run in range(len(runs)):
            start = corner + runs[run]
            even, odd = load(walls, start), load(tolls, run * LANES) * variances[corner]
            for cell in range(0, len(cells), 2):
                a, b = cells[cell], cells[cell + 1]
                step = load(planes, start + a) - planes[np.uint64(corner + a)]
                even += step * step
                step = load(planes, start + b) - planes[np.uint64(corner + b)]
                odd += step * step
            store(distances, run * LANES, even + odd)
        limit, count = _limit(distances, len(tolls), k), 0
        for at in range(len(tolls)):
            found[np.uint64(count)] = at
            count += distances[at] < limit
        group, size = groups[number], 1
        group[0] = corner
        for at in range(count):
            other = corner + runs[found[at] // LANES] + found[at] % LANES
            if other != corner and size < k:
                group[size] = other
                size += 1
        for at in range(size, k):
            group[at] = -1
