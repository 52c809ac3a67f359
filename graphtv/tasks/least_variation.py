"""The least total variation over a ball or a box."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from graphtv import checks
from graphtv.checks import Array
from graphtv.model.components import Components
from graphtv.model.data.sets import Box, ConvexSet, NoiseBall
from graphtv.model.problem import Problem
from graphtv.model.regularizers import Regularizer
from graphtv.solvers.driver import Callback, solve
from graphtv.tasks.kinds.arrays import ChannelAxis, Signal
from graphtv.tasks.kinds.labelled import accepts_labels


@accepts_labels("distance")
def least_variation(
    signal: Any,
    distance: ArrayLike,
    graph: Any = None,
    *,
    norm: float = 2,
    smoothing: float = 0.0,
    regularizer: str | Regularizer = "isotropic",
    channel_axis: ChannelAxis = "auto",
    spacing: ArrayLike | None = None,
    solver: str = "auto",
    tol: float = 1e-3,
    max_iter: int = 10_000,
    callback: Callback | None = None,
    full_output: bool = False,
) -> Any:
    """Find the flattest signal nearby: minimise R(u) subject to ‖u − signal‖ ≤ distance.

    The answer lies in that set however early the solver stops. It need not be the only one.
    The arguments not listed are those of `denoise`, except that ``"dctv"`` has radii of 1.

    Parameters
    ----------
    signal : array, dict, Series or DataFrame
        As in `denoise`. A missing value is free.
    distance : float or array
        For Gaussian noise, σ √(number of values). With ``norm=numpy.inf`` it may be an array, one
        value a node or one for each value of `signal`, which describes any box.
    norm : {2, numpy.inf}
        A noise ball or a box.
    smoothing : float
        Huber's μ, as in `Problem`.
    solver : str
        ``"auto"``, ``"primal-nesterov"``, ``"primal-gradient"`` or ``"primal-subgradient"``.

    Examples
    --------
    >>> import numpy as np
    >>> least_variation([0, 0, 4, 4], 1, norm=np.inf, tol=1e-9).round(3)
    array([1., 1., 3., 3.])
    """
    if isinstance(norm, str) or norm not in (2, math.inf):
        raise ValueError(f"norm is {norm!r}; choose 2 or numpy.inf")
    read = Signal.read(signal, graph, channel_axis, spacing)
    problem = Problem(
        read.values, read.graph, strength=1, regularizer=regularizer, smoothing=smoothing
    )
    centre, known = problem.data.initial.astype(np.float64), ~np.isnan(read.values)
    parts, ends = Components(read.graph, problem.penalty), (-np.inf, np.inf)
    if problem.penalty.maximum_principle:  # The range of the data then holds a solution.
        ends = centre.min(axis=0), centre.max(axis=0)
    if norm == 2:
        region = _ball(centre, known, checks.number(distance, "distance"), parts, ends)
    else:
        region = _box(centre, known, read.confidence(distance, "distance"), parts, ends)
    result = solve(
        problem.replace(data=region), solver, tol=tol, max_iter=max_iter, callback=callback
    )
    restored = read.shaped(result.solution)
    return (restored, replace(result, solution=restored)) if full_output else restored


def _ball(centre: Array, known: Array, distance: float, parts: Components, ends: Any) -> ConvexSet:
    """Start from the means if they are in reach: a relative gap could never confirm R = 0."""
    means = parts.means(centre, known)
    reached = np.linalg.norm((means - centre) * known) <= distance
    return NoiseBall(centre, distance, known, means if reached else centre, ends)


def _box(centre: Array, known: Array, distance: Any, parts: Components, ends: Any) -> ConvexSet:
    reach = np.where(known, distance, np.inf)
    lower = np.maximum(centre - reach, ends[0])
    upper = np.minimum(centre + reach, ends[1])
    floor, ceiling = parts.extremes(lower, np.maximum), parts.extremes(upper, np.minimum)
    level = np.clip(parts.means(centre, known), floor, ceiling)
    return Box(lower, upper, np.where(floor <= ceiling, level, centre))
