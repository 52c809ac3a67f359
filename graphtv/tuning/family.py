"""The problems that `denoise` poses on an irregular graph or a series: one for each strength."""

from functools import cached_property
from typing import Any

import numpy as np

from graphtv import checks
from graphtv.checks import Array
from graphtv.graphs.graph import Graph
from graphtv.model.problem import Problem
from graphtv.model.regularizers import DCTV, Regularizer, as_regularizer
from graphtv.noise import graphs as graph_noise
from graphtv.solvers.driver import Callback, solve
from graphtv.solvers.result import Result

_PILOT = 1.25  # The pilot's strength, in units of `Family.guess`.
_SMALLEST_RADIUS = 0.02
_UNLIKE = 4  # Channels whose noise levels are further apart than this have different units.
_CLEAN = 1e-3  # The noise that is assumed, relative to the spread, to fill gaps in clean data.
_BUDGET = 2_000  # Iterations for a solve that only informs a choice.


class Family:
    """A signal and its noise level. `"dctv"` adapts to them; other regularisers are as defined."""

    def __init__(
        self,
        values: Array,
        graph: Graph,
        confidence: Array | None,
        regularizer: str | Regularizer,
        sigma: float | None,
        callback: Callback | None = None,
    ) -> None:
        self.graph, self._observed, self._confidence = graph, values, confidence
        self._regularizer, self._given, self._callback = regularizer, sigma, callback
        checks.callback(callback)
        self.adapts = as_regularizer(regularizer).adaptive
        self.units = self._units()
        self.values = values if self.units is None else values / self.units
        self.plain = self._plain(self.values)
        self.best: tuple[float, Result] | None = None  # A search's least risk, and its result.

    def under(self, regularizer: str) -> "Family":
        """Return the same signal, in the same units, with another regulariser."""
        return self._like(self._confidence, regularizer)

    def shown(self, trust: Array) -> "Family":
        """Return the same signal, in the same units, with another confidence."""
        return self._like(trust, self._regularizer)

    def _like(self, trust: Array | None, regularizer: str | Regularizer) -> "Family":
        other = Family(self.values, self.graph, trust, regularizer, self.sigma, self._callback)
        other.units = self.units
        return other

    @cached_property
    def trust(self) -> Array:
        """The confidence of each value, zero where it is missing."""
        given = 1.0 if self._confidence is None else self._confidence
        return np.where(np.isnan(self.values), 0.0, given)

    @cached_property
    def _levels(self) -> Array:
        return graph_noise.levels(self._observed, self.graph, self._confidence)

    @cached_property
    def sigma(self) -> float:
        """The noise level at a confidence of 1, as given or estimated."""
        return graph_noise.overall(self._levels) if self._given is None else self._given

    @cached_property
    def noise(self) -> float:
        """The level to work with: `sigma`, but above zero if there are gaps to fill."""
        if self.sigma or self.trust.all() or not self.trust.any():
            return self.sigma
        spread = self.plain.data.initial.std(axis=0, dtype=np.float64).max()
        return float(_CLEAN * spread * np.sqrt(self.trust.max()))

    @cached_property
    def guess(self) -> float:
        """The strength at which the regulariser can just cancel the noise at a typical node."""
        weight = self.plain.data.frame.weight
        pull = self.plain.penalty.force(self.noise / np.sqrt(weight))
        push = self.noise * np.sqrt(self.values.shape[1] * weight)
        return float(push / pull) if pull else 0.0

    @cached_property
    def problem(self) -> Problem:
        """The problem on the signal itself, at a strength of zero; see `Problem.replace`."""
        return self._adapted(self.plain, self.pilot) if self.adapts and self.guess else self.plain

    @cached_property
    def pilot(self) -> Array:
        """A rough solution with equal radii."""
        return self._pilot(self.plain)

    def shifted(self, shift: Array) -> Problem:
        """Return what `problem` would be, had the signal been greater by `shift`."""
        plain = self._plain(self.values + shift)
        return self._adapted(plain, self._pilot(plain)) if self.adapts and self.guess else plain

    def repeated(self, shifts: list[Array]) -> Problem | None:
        """Return `problem` and each `shifted` one as the parts of one; None if R would differ."""
        graph, count = self.graph, 1 + len(shifts)
        if not self.adapts:
            return None
        edges = (graph.edges + graph.n_nodes * np.arange(count)[:, None, None]).reshape(-1, 2)
        copies = Graph.unchecked(edges, np.tile(graph.weights, count), count * graph.n_nodes)
        values = np.vstack([self.values, *(self.values + shift for shift in shifts)])
        whole = Family(
            values, copies, np.tile(self.trust, (count, 1)), "dctv", self.noise, self._callback
        )
        return whole.problem

    def restored(self, solution: Array) -> Array:
        """Give a solution the units of the user's channels."""
        return solution if self.units is None else solution * self.units

    def rough(self, problem: Problem, start: Result | None = None) -> Result:
        """Solve until the error is well under the noise, and warn of nothing."""
        noise = self.noise**2 * np.count_nonzero(self.trust)

        def is_near(progress: Any) -> bool:
            if self._callback is not None:
                self._callback(progress)
            excess = progress.gap * progress.objective
            return excess <= 2e-3 * noise or progress.iteration >= _BUDGET

        quiet = problem.replace(orphans=None)
        return solve(quiet, start=start, tol=1e-4, callback=is_near)

    def _plain(self, values: Array) -> Problem:
        regularizer, trust = self._regularizer, self._confidence
        return Problem(values, self.graph, strength=0, regularizer=regularizer, confidence=trust)

    def _units(self) -> Array | None:
        """Return the divisors that make all channels equally noisy; None if they nearly are."""
        values = self._observed
        if not self.adapts or self._given is not None or values.shape[1] == 1:
            return None
        span = np.fmax.reduce(values, axis=0) - np.fmin.reduce(values, axis=0)
        levels = np.maximum(self._levels, _CLEAN * span)
        varying = levels > 0
        if not (self.sigma and levels[varying].max() > _UNLIKE * levels[varying].min()):
            return None
        return np.where(varying, levels / self.sigma, 1.0)

    def _pilot(self, plain: Problem) -> Array:
        return self.rough(plain.replace(strength=_PILOT * self.guess)).solution

    def _adapted(self, plain: Problem, pilot: Array) -> Problem:
        """Shrink each node's ball where a pilot's slope exceeds the noise."""
        (first, second), size = self.graph.edges.T, self.graph.n_nodes
        typical = self.noise / np.sqrt(self.trust[self.trust > 0].mean())
        slopes = np.zeros(len(first))
        for channel in pilot.T:
            slopes += ((channel[second] - channel[first]) / typical) ** 2
        weights = (self.graph.weights / self.graph.weights.max()) ** 2
        # A value that stands among gaps is a peak of the pilot, and must not be cut off for it.
        known = self.trust.max(axis=1) > 0
        slopes *= weights * (known[first] & known[second]) / pilot.shape[1]
        steepness = np.bincount(first, slopes, size) + np.bincount(second, slopes, size)
        degree = np.bincount(first, weights, size) + np.bincount(second, weights, size)
        steepness = steepness / np.where(degree > 0, degree, 1)
        return plain.replace(
            strength=0,
            regularizer=DCTV(_SMALLEST_RADIUS + (1 - _SMALLEST_RADIUS) / (1 + steepness)),
        )
