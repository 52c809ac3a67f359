"""The change points of a series, and the levels between them."""

import heapq
from itertools import pairwise

import numpy as np

from graphtv.checks import Array
from graphtv.graphs.graph import Graph
from graphtv.noise import graphs as graph_noise
from graphtv.solvers.direct import plateaus

# A change must lower the sum of squares by this, in noise variances, times log(readings). Schwarz's
# criterion has 2, at which about one series of pure noise in ten is given a change.
_PENALTY = 3.0


def levels(
    values: Array, trust: Array | None, sigma: float | None, rates: Array | None, amount: float
) -> list[tuple[int, int, int, float]]:
    """Return each stretch's first and last node, its number of readings, and their mean.

    TV at a low strength proposes the changes, and those that the noise explains are dropped.
    `rates` are smoothed ones, whose noise is that of counts.
    """
    weights = np.where(np.isnan(values), 0, np.ones(len(values)) if trust is None else trust)
    known = np.flatnonzero(weights)
    if not len(known):
        return []
    values, weights = values[known].astype(np.float64), weights[known]
    if rates is not None:
        floor = 1 / weights.sum()
        precision = weights / np.maximum(
            rates[known], max(0.1 * np.average(values, weights=weights), floor)
        )
    else:
        if sigma is None:
            graph = Graph.grid(len(values))
            sigma = graph_noise.overall(
                graph_noise.levels(values[:, None], graph, weights[:, None])
            )
        precision = weights / max(sigma, 1e-6 * np.ptp(values), 1e-100) ** 2
    radii = np.sqrt(np.minimum(precision[1:], precision[:-1]))
    rough = plateaus.minimiser(values, precision, radii * max(1, len(values) / 1e5))
    mass = np.concatenate([[0], precision.cumsum()])
    total = np.concatenate([[0], (precision * (values - values.mean())).cumsum()])
    cuts = [0, *(np.flatnonzero(np.diff(rough)) + 1).tolist(), len(values)]
    penalty = _PENALTY * amount**2 * np.log(max(len(values), 3))
    for _ in range(2):
        cuts = _pruned(cuts, mass.tolist(), total.tolist(), penalty)
        for at in range(1, len(cuts) - 1):
            inner = np.arange(cuts[at - 1] + 1, cuts[at + 1])
            cuts[at] = int(inner[_gain(mass, total, cuts[at - 1], inner, cuts[at + 1]).argmax()])
    return [
        (
            int(known[a]),
            int(known[b - 1]),
            b - a,
            float(np.average(values[a:b], weights=weights[a:b])),
        )
        for a, b in pairwise(cuts)
    ]


def _gain(mass, total, start, cut, stop):  # type: ignore[no-untyped-def]
    """How much a cut lowers the sum of squares between `start` and `stop`."""
    left, right = mass[cut] - mass[start] + 1e-300, mass[stop] - mass[cut] + 1e-300
    step = (total[stop] - total[cut]) / right - (total[cut] - total[start]) / left
    return step * step * left * right / (left + right)


def _pruned(cuts: list[int], mass: list[float], total: list[float], penalty: float) -> list[int]:
    """Drop the cut of least gain until each is worth the penalty."""
    after = dict(pairwise(cuts))
    before = {later: earlier for earlier, later in after.items()}

    def entry(cut: int) -> tuple[float, int, int, int]:
        return _gain(mass, total, before[cut], cut, after[cut]), before[cut], cut, after[cut]

    queue = sorted(map(entry, cuts[1:-1]))
    while queue and queue[0][0] < penalty:
        _, start, cut, stop = heapq.heappop(queue)
        if (before.get(cut), after.get(cut)) == (start, stop):
            del before[cut], after[cut]
            after[start], before[stop] = stop, start
            for neighbour in {start, stop} - {cuts[0], cuts[-1]}:
                heapq.heappush(queue, entry(neighbour))
    return [*sorted(after), cuts[-1]]
