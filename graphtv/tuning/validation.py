"""The strength by cross-validation, for any operator and loss."""

import math
from typing import TYPE_CHECKING

import numpy as np

from graphtv.checks import Array
from graphtv.model import posing
from graphtv.model.data.base import UNBOUNDED, DataTerm
from graphtv.model.data.indirect import Indirect
from graphtv.solvers.driver import solve
from graphtv.solvers.result import Progress, Result

if TYPE_CHECKING:
    from graphtv.tasks.inverse.fit import Fit

_FOLDS = 8
_HELD_OUT = 1500  # Values wanted in all: a small problem goes through several folds.
_STEP = 1.5  # The ratio between neighbouring strengths.
_MOST_STEPS = 20  # In each direction.
_STRIDE, _MOST_STRIDES = 2.5, 6  # In their place, for an operator that is costly to call.
_ITERATIONS = 100  # For each trial, which starts from the last.


def validated(fit: "Fit", sigma: float | None = None) -> float:
    """Return the strength whose answer best predicts observations that it was not shown.

    A `sigma` says where to look, and keeps the choice within a factor of about 5 of that.
    """
    data = fit.problem.data
    frame = data.frame
    force = frame.weight * frame.scale / 8 if sigma is None else sigma * math.sqrt(frame.weight) / 2
    guess = max(force, 1e-6 * frame.weight * frame.scale) * fit.per_force()
    trials = _Trials(fit)
    if not guess or not trials.folds:
        return guess
    if trials.is_costly:
        return _thrifty(trials, guess)
    scores = {0: trials.score(guess)}
    most = _MOST_STEPS if sigma is None else 4
    for direction in (-1, 1):
        for step in range(direction, direction * (most + 1), direction):
            best = min(scores, key=scores.__getitem__)
            if direction * (step - best) > 2 and scores[step - direction] > 1.002 * scores[best]:
                break
            scores[step] = trials.score(guess * _STEP**step)
            last = [scores.get(step - direction * back, np.inf) for back in range(5)]
            if np.ptp(last) <= 1e-3 * last[0]:
                break
    return guess * _STEP ** min(scores, key=scores.__getitem__)


def _thrifty(trials: "_Trials", guess: float) -> float:
    """Go downhill in long strides, and take the lowest point of a parabola through the last."""
    trials.score(guess * _STRIDE**2)  # Only to start from: strong smoothing settles soonest.
    scores = {step: trials.score(guess * _STRIDE**step) for step in (1, 0)}
    for _ in range(_MOST_STRIDES):
        best = min(scores, key=scores.__getitem__)
        if not (untried := [step for step in (best - 1, best + 1) if step not in scores]):
            below, at, above = (scores[best + k] for k in (-1, 0, 1))
            return guess * _STRIDE ** (best + (below - above) / (2 * (below + above - 2 * at) or 1))
        scores[untried[0]] = trials.score(guess * _STRIDE ** untried[0])
    return guess * _STRIDE ** min(scores, key=scores.__getitem__)


class _Trials:
    """The problem with each fold of its observations left out in turn."""

    def __init__(self, fit: "Fit") -> None:
        self._fit, data = fit, fit.problem.data
        assert data.misfit is not None
        self._loss = loss = data.misfit
        trust = np.broadcast_to(loss.confidence, loss.observed.shape)
        rows = np.random.default_rng(0).permutation(np.flatnonzero(trust[: fit.rows].any(axis=1)))
        wanted = -(-_HELD_OUT * _FOLDS // max(len(rows), 1))
        self.is_costly = bool(
            data.operator and data.operator.is_costly and fit.request.solver == "pdhg"
        )
        wanted = min(wanted, 2) if self.is_costly else wanted
        self.folds: list[tuple[Array, DataTerm]] = []
        for held in np.array_split(rows, _FOLDS)[:wanted]:
            rest = trust.copy()
            rest[held] = 0
            if held.size and rest[: fit.rows].any(axis=0).all():
                self.folds.append((held, self._term(rest)))
        self._trust = trust
        self._starts: list[Result | None] = [None] * len(self.folds)

    def _term(self, trust: Array) -> DataTerm:
        data, request, observed = self._fit.problem.data, self._fit.request, self._loss.observed
        if data.operator:
            bounds = posing.limits(request.bounds, request.loss) if data.bounded else UNBOUNDED
            return Indirect(data.operator, self._loss._replace(confidence=trust), bounds)
        return posing.direct(observed, trust, request.loss, request.bounds)

    def score(self, strength: float) -> float:
        """Return the error on what was left out: absolute for impulses, and otherwise squared."""
        request, total = self._fit.request, 0.0
        for number, (held, term) in enumerate(self.folds):
            problem = self._fit.problem.replace(strength=strength, data=term, orphans=None)
            self._starts[number] = result = solve(
                problem,
                "pdhg" if self.is_costly else "auto" if term.squares else "admm",
                start=self._starts[number],
                callback=self._follow,
                check_every=_ITERATIONS // (1 if self.is_costly else 4),
            )
            u = result.solution.reshape(term.initial.shape)
            predicted = term.operator.apply(u) if term.operator else u
            errors = np.abs(predicted[held] - self._loss.observed[held], dtype=np.float64)
            total += float((self._trust[held] * errors ** (1 if request.loss.robust else 2)).sum())
        return total

    def _follow(self, progress: Progress) -> bool:
        if self._fit.request.callback is not None:
            self._fit.request.callback(progress)
        return progress.iteration >= _ITERATIONS
