"""The step of ADMM and PPXA for a data term that no linear system covers.

Hu gets a copy that bears the loss, and u one that bears the bounds, each with a penalty of its
own. They move as the copies of Au do, so the method is still ADMM with two blocks, and its linear
step has the matrix μHᵀH + νI + penalty · AᵀA whatever the loss and its confidence.
"""

import math
from collections.abc import Callable

import numpy as np

from graphtv.checks import Array
from graphtv.model.data.base import Quadratic
from graphtv.model.layouts.workspace import Workspace
from graphtv.model.operators import Identity, Operator
from graphtv.model.problem import Point
from graphtv.solvers.linear import NodeSystem

_RELAXATION = 1.8


class _Copy:
    """A copy z of Hu. Only `point` = z + multiplier / penalty is state; a prox parts the two."""

    def __init__(
        self,
        operator: Operator,
        prox: Callable[[Array, Array], Array],
        penalty: float,
        u: Array,
        multiplier: Array | None = None,
    ) -> None:
        self.operator, self._prox, self.penalty, self._first = operator, prox, penalty, penalty
        self.point = operator.apply(u) + (0 if multiplier is None else multiplier / penalty)
        self._part()
        self._anchor = self.z, self.multiplier()

    def _part(self) -> None:
        self.z = self._prox(self.point, np.full((1, 1), 1 / self.penalty))

    def multiplier(self) -> Array:
        return self.penalty * (self.point - self.z)

    def force(self) -> Array:
        return self.operator.adjoint(self.penalty * (2 * self.z - self.point))

    def move(self, u: Array) -> None:
        self.point += _RELAXATION * (self.operator.apply(u) - self.z)
        self._part()

    def retune(self) -> None:
        """Move the penalty towards the ratio of how far the multiplier and the copy have gone."""
        now = self.z, self.multiplier()
        primal, dual = (np.linalg.norm(a - b) for a, b in zip(now, self._anchor, strict=True))
        if primal or dual:
            change = math.sqrt(dual / primal / self.penalty) if primal else math.inf
            self.penalty *= min(max(change, 0.25), 4)
            self.penalty = min(max(self.penalty, 1e-3 * self._first), 1e4 * self._first)
        self.point, self._anchor = self.z + now[1] / self.penalty, now


def _penalties(copies: list[_Copy]) -> Quadratic:
    """Return Σ penalty / 2 · ‖Hu‖² over the copies."""

    def curvature(u: Array) -> Array:
        return np.asarray(sum(copy.penalty * copy.operator.gram(u) for copy in copies))

    first, *bounds = copies
    known, extra = first.operator.spectrum, sum(copy.penalty for copy in bounds)
    known = known and known._replace(power=np.asarray(first.penalty * known.power + extra))
    diagonal = known.power.reshape(1, 1) if known and known.basis is None else None
    return Quadratic(curvature, lambda: np.zeros((1, 1)), diagonal, known)


class CopySystem:
    """Stands in for a `NodeSystem`, and moves the copies at each `solve`."""

    def __init__(self, space: Workspace, penalty: float, guess: Array, start: Point | None) -> None:
        data, weight = space.problem.data, space.frame.weight
        self._space, self._penalty, self._done, self._review = space, penalty, 0, 10
        u, nodes = space.signal(guess), Identity(len(data.initial))
        inflow = None if start is None else space.problem.penalty.adjoint(start.flow)[: len(u)]
        if data.operator and data.misfit:
            p = None if start is None else start.multiplier
            if start is not None and p is None:
                p = data.misfit.slope(data.operator.apply(u))
            first = 0.3 * weight / (data.operator.gain**2 or 1)
            self._copies = [_Copy(data.operator, data.misfit.prox, first, u, p)]
            space.multiplier = self._copies[0].multiplier
            if data.bounded:
                held = None if p is None or inflow is None else -inflow - data.operator.adjoint(p)
                self._copies.append(_Copy(nodes, data.prox, weight, u, held))
        else:
            self._copies = [_Copy(nodes, data.prox, weight, u, None if inflow is None else -inflow)]
        self._system = NodeSystem(space, penalty, guess, _penalties(self._copies))
        space.slope = self._slope

    def retune(self, penalty: float) -> None:
        self._penalty = penalty
        self._system.retune(penalty)

    def solve(self, force: Array) -> Array:
        space = self._space
        if self._done == self._review:
            for copy in self._copies:
                copy.retune()
            self._system.recentre(_penalties(self._copies))
            self._system.retune(self._penalty)
            self._review += max(10, self._review // 2)
        self._done += 1
        own = sum(copy.force() for copy in self._copies)
        force += space.layout.pack(np.asarray(own), scale=space.frame.scale * space.frame.weight)
        field = self._system.solve(force)
        u = space.signal(field)
        for copy in self._copies:
            copy.move(u)
        return field

    def _slope(self) -> Array:
        return np.asarray(sum(copy.operator.adjoint(copy.multiplier()) for copy in self._copies))


def system(
    space: Workspace, penalty: float, guess: Array, start: Point | None
) -> NodeSystem | CopySystem:
    """Return what takes the step in u: a linear system alone wherever that is cheap."""
    data = space.problem.data
    linear = data.quadratic is not None and not data.bounded
    if data.quadratic and data.operator and data.operator.spectrum and not data.quadratic.spectrum:
        linear = False  # An uneven confidence would spoil the transform.
    return NodeSystem(space, penalty, guess) if linear else CopySystem(space, penalty, guess, start)
