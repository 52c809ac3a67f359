"""Observations as a `Problem`, and its solution back in the user's channels."""

from dataclasses import replace
from typing import Any

import numpy as np

from graphtv.checks import Array
from graphtv.graphs.graph import Graph
from graphtv.model import posing
from graphtv.model.layouts.workspace import convolved
from graphtv.model.operators import Operator
from graphtv.model.problem import Problem
from graphtv.solvers.driver import solve
from graphtv.solvers.result import Result
from graphtv.tasks import adaptive
from graphtv.tasks.inverse.refine import refined
from graphtv.tasks.request import Request

_CHECKS = 18  # Iterations between checks of the gap with an operator, where one costs about ten.


class Fit:
    """The problem for (rows, channels) `values`, at any strength.

    With `colour`, and if the request adapts, R sees luminance and chroma as it does in `denoise`.
    Bounds are then no box, so the answer is clipped to them instead.
    `terms` are the `initial`, `covariance` and `eta` of `posing.indirect`.
    """

    def __init__(
        self,
        values: Array,
        graph: Graph,
        request: Request,
        operator: Operator | None = None,
        trust: Array | None = None,
        *,
        colour: bool = False,
        **terms: Any,
    ) -> None:
        self.request, self.rows, self._forward = request, len(values), None
        bounds, regularizer = request.bounds, "weighted" if request.adapts else request.regularizer
        if colour and request.adapts and request.loss.gaussian and _alike(values, trust):
            self._forward, scales = adaptive.mixing(values.shape[1])
            mix, bounds = self._forward.T.astype(values.dtype), None
            values = values @ mix
            trust = (np.ones((1, 1)) if trust is None else trust[:, :1]) / scales**2
            if terms.get("initial") is not None:
                terms["initial"] = terms["initial"] @ mix
        data: Any = values
        options: dict[str, Any] = {"loss": request.loss, "bounds": bounds}
        if operator is not None:
            data, options = posing.indirect(operator, values, trust, **options, **terms), {}
        elif trust is not None:
            options["confidence"] = np.broadcast_to(trust, (len(values), trust.shape[1]))
        self.problem = Problem(data, graph, strength=0, regularizer=regularizer, **options)
        self._every = None if operator is None else _CHECKS

    @property
    def channels(self) -> int:
        """How many channels' noise pushes against R. Chroma, held flat, counts for little."""
        return self.problem.data.initial.shape[1] if self._forward is None else 1

    def solve(self, strength: float, *, refine: bool = False) -> Result:
        """Return the result, with a solution of (nodes, channels).

        With `refine`, and where it applies, the solution goes on to a patch graph.
        """
        request, problem = self.request, self.problem.replace(strength=strength)
        result = solve(
            problem,
            request.solver,
            tol=request.tol,
            max_iter=request.max_iter,
            callback=request.callback,
            check_every=self._every,
        )
        shape = problem.graph.shape or ()
        is_image = len(shape) == 2 and min(shape) > 1
        if refine and request.adapts and result.converged and is_image and convolved(problem):
            result = replace(result, solution=refined(problem, result.solution))
        if self._forward is None:
            return result
        result = adaptive.unmixed(result, self._forward)
        return replace(result, solution=result.solution.clip(*posing.limits(request.bounds)))


def _alike(values: Array, trust: Array | None) -> bool:
    """Whether all channels were observed at the same places, and equally well."""
    missing = np.isnan(values)
    return bool(
        (missing == missing[:, :1]).all() and (trust is None or (trust == trust[:, :1]).all())
    )
