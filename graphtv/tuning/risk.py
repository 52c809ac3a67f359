"""The error at each strength, estimated without the clean signal.

Stein's unbiased risk estimate (SURE) is the misfit plus 2σ² times the divergence of the whole
method, pilot included. The divergence is measured by nudging the data with random signs.
"""

import math

import numpy as np

from graphtv.checks import Array
from graphtv.model.problem import Problem
from graphtv.solvers.result import Result
from graphtv.tuning.family import Family

_STEP = 1.3  # The ratio between neighbouring strengths of a search.
_NUDGE = 0.2  # In noise levels.
_SIGNS = 30_000  # Random signs wanted in all: a small graph is nudged several times.
_MOST_PROBES = 6
_MOST_STEPS = 25  # In each direction.
_CHANCE = 20  # In σ²: how far chance moves the summed risk, however many values there are.
_PRIOR = 0.4  # In σ², for each squared step away from the first strength tried.
_TINY = 1_000  # Edges. A solve then costs the same with the nudged copies in it.
_MOST_WARM = 2_000_000  # Values on edges. Beyond, warm starts would more than double the memory.


class Risk:
    """Estimates the mean squared error, weighted by confidence, of the observed values."""

    def __init__(self, family: Family) -> None:
        self._family, self._count = family, int(np.count_nonzero(family.trust))
        probes = min(-(-_SIGNS // max(self._count, 1)), _MOST_PROBES) if family.noise else 0
        self._nudges = _nudges(family, probes)
        self._is_warm = family.graph.n_edges * family.values.shape[1] <= _MOST_WARM
        together = family.repeated(self._nudges) if family.graph.n_edges <= _TINY else None
        self._problems = (
            [together] if together else [family.problem, *map(family.shifted, self._nudges)]
        )
        self._starts: list[Result | None] = [None] * len(self._problems)

    def __call__(self, strength: float) -> float:
        family = self._family
        answers = [
            self._solve(n, p.replace(strength=strength)) for n, p in enumerate(self._problems)
        ]
        own, *nudged = answers if len(answers) > 1 else np.split(answers[0], 1 + len(self._nudges))
        misfit = 2 * family.problem.data.value(own)
        response = sum(
            float((family.trust * nudge * (other - own)).sum())
            for nudge, other in zip(self._nudges, nudged, strict=True)
        ) / (_NUDGE**2 * max(len(nudged), 1))
        found = (misfit + 2 * response) / max(self._count, 1) - family.noise**2
        if len(answers) > 1 and self._starts[0] and (family.best is None or found < family.best[0]):
            family.best = found, self._starts[0]
        return found

    def _solve(self, number: int, problem: Problem) -> Array:
        result = self._family.rough(problem, self._starts[number])
        self._starts[number] = result if self._is_warm else None
        return result.solution.astype(np.float64, copy=False)


def search(family: Family, hopeless: float = math.inf) -> dict[float, float]:
    """Walk up and down from a guess until the risk has clearly risen. Returns it by strength.

    It ends at once if the guess has a risk above `hopeless`, as have strengths far to either side.
    """
    if not family.guess:
        return {0.0: family.noise**2}
    risk, risks = Risk(family), dict[float, float]()
    margin = 1.5 * _CHANCE * family.noise**2 / np.count_nonzero(family.trust)
    start = first(family)
    if hopeless < math.inf:
        scouts = {
            strength: risk(strength) for strength in (start / 4, start, 4 * start, 16 * start)
        }
        if min(scouts.values()) > hopeless:
            return scouts
    for steps in (range(_MOST_STEPS), range(-1, -_MOST_STEPS // 2, -1)):
        last: list[float] = []
        for step in steps:
            if step < 0 and risks[start * _STEP ** (step + 1)] > min(risks.values()) + margin:
                break
            last.append(risk(start * _STEP**step))
            risks[start * _STEP**step] = last[-1]
            is_flat = len(last) > 3 and np.ptp(last[-4:]) < 1e-3 * family.noise**2
            if is_flat or last[-1] > min(risks.values()) + margin:
                break
    return dict(sorted(risks.items()))


def choose(family: Family, risks: dict[float, float]) -> float:
    """Take the median of the strengths of a `search`, each weighted by how likely it is the best.

    Where the curve is flat, its very lowest point is a matter of chance, and loses twice as much.
    """
    strengths = np.array(list(risks))
    if len(strengths) == 1:
        return float(strengths[0])
    excess = np.array(list(risks.values())) / family.noise**2 * np.count_nonzero(family.trust)
    excess += _PRIOR * (np.log(strengths / first(family)) / np.log(_STEP)) ** 2
    mass = np.exp((excess.min() - excess) / _CHANCE).cumsum()
    return float(strengths[np.searchsorted(mass, mass[-1] / 2)])


def first(family: Family) -> float:
    """Return the strength that a search starts from."""
    return family.guess * (1.7 if family.adapts else 1.0)


def order(family: Family) -> Array:
    """Return the nodes in the order of their values, which no renumbering changes."""
    values, (first, second) = family.values, family.graph.edges.T
    observed = np.where(family.trust[:, 0] > 0, values[:, 0], np.inf)
    ranks = np.unique(observed, return_inverse=True)[1]
    # Equal values go by their neighbours'. Sums of random whole numbers are exact, and rarely tie.
    marks = np.random.default_rng(0).integers(2**30, size=len(ranks))[ranks]
    around = np.bincount(first, marks[second], len(ranks))
    around += np.bincount(second, marks[first], len(ranks))
    return np.lexsort((around, ranks))


def _nudges(family: Family, count: int) -> list[Array]:
    """Deal random signs to the nodes in their `order`."""
    values, nodes = family.values, order(family)
    size = _NUDGE * family.noise / np.sqrt(np.where(family.trust > 0, family.trust, np.inf))
    random, nudges = np.random.default_rng(0), []
    for _ in range(count):
        signs = np.empty(values.shape)
        signs[nodes] = random.choice([-1.0, 1.0], values.shape)
        nudges.append(signs * size)
    return nudges
