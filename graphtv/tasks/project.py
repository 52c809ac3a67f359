"""Projection on a TV ball, and inverse problems within one."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from graphtv import checks
from graphtv.model import posing
from graphtv.model.components import Components
from graphtv.model.problem import Problem
from graphtv.model.regularizers import Regularizer
from graphtv.solvers import registry
from graphtv.solvers.driver import Callback, solve
from graphtv.solvers.result import Result
from graphtv.tasks.kinds.arrays import ChannelAxis, Signal
from graphtv.tasks.kinds.labelled import accepts_labels


@accepts_labels("confidence")
def project(
    signal: Any,
    radius: float,
    graph: Any = None,
    *,
    operator: Any = None,
    regularizer: str | Regularizer = "isotropic",
    confidence: ArrayLike | None = None,
    channel_axis: ChannelAxis = "auto",
    spacing: ArrayLike | None = None,
    solver: str = "auto",
    tol: float = 1e-3,
    max_iter: int = 10_000,
    callback: Callback | None = None,
    full_output: bool = False,
) -> Any:
    """Find the nearest signal with R(u) ≤ radius: minimise ½ Σ confidence · (u − signal)².

    The answer lies in the ball however early the solver stops. The `Result`'s `strength` is the
    one at which `denoise` gives the same answer. The arguments not listed are those of `denoise`,
    except that ``"dctv"`` has radii of 1.

    Parameters
    ----------
    signal : array, dict, Series or DataFrame
        As in `denoise`. NaN marks a missing value, which makes this an inpainting.
    radius : float
        The most that `total_variation` of the answer may be.
    operator : LinearOperator, array or sparse matrix, optional
        An H as in `restore`, which makes the misfit that of Hu. `signal` then follows its rows,
        and `graph` is needed unless the answer has the signal's own shape.
    solver : str
        ``"auto"``, ``"forward-backward"``, ``"ball-nesterov"``, ``"subgradient-projection"`` or
        ``"projected-gradient"``. The first and the last also take an operator or missing values.

    Examples
    --------
    >>> project([0, 0, 4, 4], 2, tol=1e-9).round(3)
    array([1., 1., 3., 3.])
    """
    radius = checks.number(radius, "radius")
    options: dict[str, Any] = {"tol": tol, "max_iter": max_iter, "callback": callback}
    posed = partial(Problem, strength=0, regularizer=regularizer, operator=operator)
    if operator is not None and not radius:
        raise ValueError("radius is 0; with an operator it must be above zero")
    if operator is None or graph is None:
        read = Signal.read(signal, graph, channel_axis, spacing)
        problem = posed(read.values, read.graph, confidence=read.confidence(confidence))
        result = _within(problem, radius, solver, options)
        restored = read.shaped(result.solution)
    else:
        if spacing is not None:
            raise ValueError("spacing describes the array's own grid; give it or graph, not both")
        result = _within(posed(signal, graph, confidence=confidence), radius, solver, options)
        restored = result.solution
    return (restored, replace(result, solution=restored)) if full_output else restored


def _within(problem: Problem, radius: float, solver: str, options: dict[str, Any]) -> Result:
    data, penalty = problem.data, problem.penalty
    name = registry.choose(solver, problem.replace(radius=radius))
    variation = penalty.at(data.initial.astype(np.float64))  # With extra rows, a bound from above.
    if variation and not radius and not penalty.maximum_principle:
        raise ValueError("radius is 0; with this regularizer it must be above zero")
    if (squares := data.squares) and (variation <= radius or radius == 0):
        flat = variation > radius
        answer = (
            Components(problem.graph, penalty).means(squares.observed, squares.confidence)
            if flat
            else squares.observed
        )
        exact = solve(problem.replace(data=posing.direct(answer, None, "l2", None)), **options)
        strength = np.inf if flat else 0.0
        return replace(exact, objective=data.value(answer), strength=strength, solver=name)
    # At first, R falls by about its own size when the strength is a typical rise.
    typical = variation / max(problem.graph.n_edges * (penalty.copies or 1), 1) or data.frame.scale
    weight = (
        float(
            np.mean(np.square(penalty.balls.radii if penalty.balls else 1))
            * _mean_square_weight(problem)
        )
        or 1
    )
    guess = 0.5 * typical * data.frame.weight / weight * max(1 - radius / (variation or 1), 0.02)
    result = solve(problem.replace(strength=guess, radius=radius), name, **options)
    point = result.point()
    found = penalty.balls.gauge(point.flow) if penalty.balls else point.strength
    return replace(result, strength=found or 0.0)


def _mean_square_weight(problem: Problem) -> float:
    graph = problem.graph
    weights = graph.weights if graph.spacing is None else 1 / np.array(graph.spacing)
    return float(np.square(weights).sum()) / max(len(weights), 1)
