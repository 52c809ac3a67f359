"""What ADMM and PPXA share: copies of the flow, of which the first are projected on the balls.

On the edges, each of their steps is a linear combination of the copies, the projections and Au.
A solver writes it in *terms*, vectors of coefficients, and the layout evaluates it in one pass.
"""

import math
from collections.abc import Iterator

import numpy as np

from graphtv.checks import Array
from graphtv.model.layouts.workspace import Workspace
from graphtv.model.problem import Problem
from graphtv.solvers.copies import CopySystem
from graphtv.solvers.linear import NodeSystem
from graphtv.solvers.state import Run, State, laid_out, relative


def supports(problem: Problem) -> bool:
    return bool(problem.data.misfit or problem.data.quadratic)


class Flows:
    """One copy for each ball that an edge lies in, and `spare` more, whose mean is the flow.

    `penalty` is the ratio of what a projection cuts off to the ball's share of Au, times `sides`.
    """

    def __init__(self, space: Workspace, run: Run, penalty: float, spare: int = 0) -> None:
        layout, sides = space.layout, space.layout.sides
        self._space, self._spare = space, layout.field()
        self._values = values = layout.ends(sides + spare)
        terms = np.eye(len(values) + sides + 1)
        self.copies, self.ends, self.rise = terms[: len(values)], terms[len(values) : -1], terms[-1]
        self._cuts = self.copies[:sides] - self.ends
        self.u, flow = space.begin(run.start)
        if run.start is not None:  # The copies that would project on the flow if it were optimal.
            split = sides * penalty * space.split(run.start)
            cut = penalty * layout.gradient(self.u, layout.flow())
            values[:sides], values[sides:] = flow + cut, flow - sides * cut
            values[0] += split
            values[sides - 1] -= split
        self._scratch = flow
        self._step = penalty
        self._projection = layout.weigh(values, self._step)

    def move(self, terms: Array, change: float = 1.0) -> None:
        """Give each copy a new value, and project, with the penalty multiplied by `change`."""
        layout, self._step = self._space.layout, self._step * change
        layout.mix(terms, self._values, self._projection, self.u, self._values)
        self._projection = layout.weigh(self._values, self._step, self._projection)

    def value(self, term: Array, out: Array | None = None) -> Array:
        out = self._space.layout.flow() if out is None else out
        self._space.layout.mix(term[None], self._values, self._projection, self.u, out[None])
        return out

    def inflow(self, term: Array) -> Array:
        """Apply Aᵀ to a term in the balls' copies and ends, or in the spare copy alone.

        The next call overwrites the field.
        """
        layout, spare = self._space.layout, len(self.ends)
        if len(self._values) == spare or not term[spare]:
            return layout.inflow(term, self._values, self._projection, self._spare)
        layout.adjoint(self._values[spare], self._spare)
        return np.multiply(self._spare, float(term[spare]), out=self._spare)

    def solve(self, system: NodeSystem | CopySystem, term: Array) -> None:
        """Take the linear step for u, with Aᵀ term as the force."""
        self.u, self._spare = system.solve(self.inflow(term)), self.u

    def state(self, iteration: int, flow: Array, penalty: float) -> State:
        multipliers = self._space.layout.multipliers_of
        return laid_out(
            iteration,
            self._space,
            self.u,
            lambda: (self.value(flow, self._scratch), multipliers(self._projection)),
            lambda: self.value((self._cuts[0] - self._cuts[-1]) / (4 * penalty)),
            lambda: max(self.residuals(penalty)),
        )

    def residuals(self, penalty: float) -> tuple[float, float]:
        """Compare the balls' shares with Au, and AᵀF with the gradient of the data term."""
        shares = self._cuts.mean(axis=0) / penalty
        primal = relative(self.value(shares - self.rise), self.value(self.rise, self._scratch))
        inflow = self.inflow(self.ends.mean(axis=0))
        return primal, relative(self._slope() + inflow, inflow)

    def _slope(self) -> Array:
        space, data = self._space, self._space.problem.data
        force = space.frame.scale * space.frame.weight
        if space.slope:
            return space.layout.pack(space.slope(), scale=force)
        if data.squares is not None:
            observed, confidence, _ = space.data
            return (self.u - observed) * confidence if confidence.size else self.u - observed
        if space.convolution:
            return space.convolution.slope(self.u)
        assert data.quadratic is not None
        return space.layout.pack(
            data.quadratic.curvature(space.signal(self.u)) - data.quadratic.target(), scale=force
        )


def reviews() -> Iterator[int]:
    """Yield the iterations at which to balance the penalty: ever rarer, so that it settles."""
    iteration = 10
    while True:
        yield iteration
        iteration += max(10, iteration // 2)


def evened(primal: float, dual: float) -> float:
    """Return the factor on the penalty that evens the residuals; 1 if it is not worth a change.

    See Boyd et al., "Distributed optimization and statistical learning via the alternating
    direction method of multipliers".
    """
    change = min(max(math.sqrt((primal + 1e-30) / (dual + 1e-30)), 0.1), 10)
    return 1.0 if 0.67 < change < 1.5 else change
