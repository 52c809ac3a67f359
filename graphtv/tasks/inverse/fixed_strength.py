"""The built-in black boxes S(u, λ) of the modular solver, each for min R(u) + λ/2 ‖Hu − f‖²."""

from typing import Any

import numpy as np
from scipy.sparse import linalg

from graphtv.checks import Array
from graphtv.graphs.graph import Graph
from graphtv.model.problem import Problem
from graphtv.solvers.driver import solve
from graphtv.solvers.result import Result

_MOST_ITERATIONS = 500  # In one call; the next goes on from there.
_CHECKS = 25
_MOST_ROUNDS = 20


class Variation:
    """Any regulariser of `Problem`. It resumes from its last result, which holds a flow too."""

    def __init__(self, problem: Problem, solver: str, tol: float) -> None:
        self.problem, self._solver, self._tol = problem.replace(orphans=None), solver, tol
        self._last: Result | None = None

    def __call__(self, u: Array, lam: float) -> Array:
        # The gap is relative to the objective, of which the misfit may be a small part.
        share = 1.0
        if self._last is not None and self._last.objective:
            misfit = self.problem.data.value(self._last.solution.reshape(u.shape))
            share = min(max(2 * misfit / self._last.objective, 1e-6), 1)
        self._last = solve(
            self.problem.replace(strength=1 / lam),
            self._solver,
            start=self._last,
            tol=self._tol * share,
            check_every=_CHECKS,
            callback=lambda progress: progress.iteration >= _MOST_ITERATIONS,
        )
        return self._last.solution.reshape(u.shape)

    def value(self, u: Array) -> float:
        assert self._last is not None
        return self.problem.penalty.at(u, self._last.point().extra)


class ColourVariation:
    """Color-TV, √Σ TV(uᵢ)²: each channel's own TV problem, weighted by its share TV(uᵢ) / R(u)."""

    def __init__(self, channels: list[Variation], tol: float) -> None:
        self._channels, self._tol = channels, tol
        self._tv = channels[0].problem.penalty
        self._shares = np.full(len(channels), len(channels) ** -0.5)

    def __call__(self, u: Array, lam: float) -> Array:
        damping, last = 1.0, np.zeros(len(self._shares))
        for _ in range(_MOST_ROUNDS):
            each = zip(self._channels, u.T[..., None], self._shares, strict=True)
            u = np.hstack([box(column, lam / share) for box, column, share in each])
            sizes = self._sizes(u)
            if not sizes.any():
                break
            change = np.maximum(sizes / np.linalg.norm(sizes), 1e-9) - self._shares
            if np.abs(change).max() <= self._tol:
                break
            damping, last = damping / 2 if change @ last < 0 else damping, change
            self._shares += damping * change
        return u

    def value(self, u: Array) -> float:
        return float(np.linalg.norm(self._sizes(u)))

    def _sizes(self, u: Array) -> Array:
        return np.array([self._tv.at(c) for c in u.T[..., None]])


class Sobolev:
    """H¹, ½‖Au‖²: a linear system, solved by conjugate gradients."""

    def __init__(self, data: Any, graph: Graph) -> None:
        self._data, self._incidence = data.quadratic, graph.incidence
        self._laplacian = (graph.incidence.T @ graph.incidence).tocsr()

    def __call__(self, u: Array, lam: float) -> Array:
        def apply(flat: Array) -> Array:
            v = flat.reshape(u.shape)
            return (lam * self._data.curvature(v) + self._laplacian @ v).ravel()

        system = linalg.LinearOperator((u.size,) * 2, apply, dtype=np.float64)
        right = lam * self._data.target().ravel() - apply(u)
        change = linalg.cg(system, right, rtol=1e-6, atol=1e-150, maxiter=4 * _MOST_ITERATIONS)[0]
        return u + change.reshape(u.shape)

    def value(self, u: Array) -> float:
        return 0.5 * float(np.square(self._incidence @ u).sum())
