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
from graphtv.model.regularizers import as_regularizer
from graphtv.solvers.result import Result
from graphtv.tasks.inverse.refine import refined
from graphtv.tasks.request import Request
from graphtv.tuning import channels
from graphtv.tuning.strength import per_force

_CHECKS = 18  # Iterations between checks of the gap with an operator, where one costs about ten.


class Fit:
    """The problem for (rows, channels) `values`, at any strength.

    With `colour`, and if the request adapts, R sees luminance and chroma as it does in `denoise`;
    with `units`, each channel in its own. Bounds are then no box, so the answer is clipped to them
    instead. `local` is a factor on R at each node, the relative level of the noise.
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
        units: Array | None = None,
        local: Array | None = None,
        **terms: Any,
    ) -> None:
        self.request, self.rows, bounds = request, len(values), request.bounds
        regularizer = as_regularizer("weighted") if request.adapts else request.regularizer
        if local is not None:
            regularizer = regularizer.local(local.ravel()) or regularizer
        mixes = request.loss.gaussian and (bounds is None or request.refine is not False)
        colour = colour and mixes and request.adapts and channels.seen_alike(values, trust)
        self._mixing = mixing = channels.mixing(values.shape[1], colour, units if mixes else None)
        if mixing.forward is not None:
            values, bounds = mixing.mixed(values), None
            trust = mixing.confidence(trust, 1 if trust is None else len(trust))
            if terms.get("initial") is not None:
                terms["initial"] = mixing.mixed(terms["initial"])
        data: Any = values
        options: dict[str, Any] = {"loss": request.loss, "bounds": bounds}
        if operator is not None:
            data, options = posing.indirect(operator, values, trust, **options, **terms), {}
        elif trust is not None:
            options["confidence"] = np.broadcast_to(trust, (len(values), trust.shape[1]))
        self.problem = Problem(data, graph, strength=0, regularizer=regularizer, **options)
        self._every = None if operator is None else _CHECKS

    def per_force(self, sigma: float | None = None) -> float:
        """Return the strength at which R pulls on a typical node with a force of 1."""
        problem = self.problem
        # Chroma, held flat, counts for little.
        count = 1 if self._mixing.is_colour else None
        return per_force(problem, sigma or problem.data.frame.scale / 10, count)

    def solve(self, strength: float, *, refine: bool = False) -> Result:
        """Return the result, with a solution of (nodes, channels).

        With `refine`, and where it applies, the solution goes on to a patch graph.
        """
        request, problem = self.request, self.problem.replace(strength=strength)
        result = request.solve(problem, check_every=self._every)
        shape = problem.graph.shape or ()
        is_image = len(shape) == 2 and min(shape) > 1
        refine = refine and request.adapts and request.refine is not False
        if refine and result.converged and is_image and convolved(problem):
            result = replace(result, refined=refined(problem, result.solution))
        if self._mixing.forward is None:
            return result
        return self._mixing.undone(result).mapped(lambda u: u.clip(*posing.limits(request.bounds)))
