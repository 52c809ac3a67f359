"""Denoising along a path of strengths, with the risk of each."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from graphtv import checks
from graphtv.checks import Array
from graphtv.model.regularizers import Regularizer
from graphtv.solvers.driver import Callback, solve
from graphtv.tasks.kinds.arrays import ChannelAxis, Signal
from graphtv.tasks.kinds.labelled import Placement
from graphtv.tuning import risk
from graphtv.tuning.family import Family


@dataclass(frozen=True, eq=False)
class StrengthPath:
    """What `strength_path` returns.

    Attributes
    ----------
    strengths : (K,) array
        In the order given, or rising.
    risks : (K,) array
        The estimated mean squared error at each strength, weighted by confidence. Its shape is
        more accurate than its level, which can even be negative if `sigma` is too large.
    solutions : list
        The denoised signal at each strength, of the kind that was given.
    best : int
        The index of the least risk. Among the default strengths, it is the middle one of those
        whose risks are too close to tell apart.
    sigma : float
        The noise level that was given or estimated.
    """

    strengths: Array
    risks: Array
    solutions: list[Any] = field(repr=False)
    best: int
    sigma: float


def strength_path(
    signal: Any,
    graph: Any = None,
    *,
    strengths: ArrayLike | None = None,
    sigma: float | None = None,
    regularizer: str | Regularizer = "dctv",
    confidence: Any = None,
    channel_axis: ChannelAxis = "auto",
    spacing: ArrayLike | None = None,
    solver: str = "auto",
    tol: float = 1e-3,
    max_iter: int = 10_000,
    callback: Callback | None = None,
) -> StrengthPath:
    """Denoise at a series of strengths, each from the last solution, and estimate each error.

    The estimate is Stein's unbiased one (SURE), which needs no clean signal. By default
    `strengths` are those that `denoise` tries with this regulariser, and the best is the one that
    it takes; an image is treated here like any other graph. The other arguments are those of
    `denoise`.

    Examples
    --------
    >>> import networkx as nx
    >>> clean = np.repeat([0.0, 1.0], 100)
    >>> noisy = clean + np.random.default_rng(0).normal(0, 0.3, 200)
    >>> path = strength_path(noisy, nx.cycle_graph(200), strengths=[0.01, 1, 100])
    >>> path.best, bool(np.std(path.solutions[1] - clean) < 0.1)
    (1, True)
    """
    placed = Placement(signal, graph, confidence, timed=strengths is None and spacing is None)
    axis = -1 if placed.is_table else channel_axis
    read = Signal.read(placed.values, placed.graph, axis, spacing)
    trust = read.confidence(placed.confidence)
    sigma = None if sigma is None else checks.number(sigma, "sigma")
    family = Family(
        read.values,
        read.graph,
        trust,
        regularizer,
        sigma,
        callback,
    )
    if strengths is None:
        tried = risk.search(family)
        chosen, risks = np.array(list(tried)), np.array(list(tried.values()))
        best = list(tried).index(risk.choose(family, tried))
    else:
        chosen = np.array(checks.non_negative(strengths, "strengths"))
        if chosen.ndim != 1 or not chosen.size:
            raise ValueError(f"strengths has shape {chosen.shape}; it must be a list of numbers")
        risks = np.array(list(map(risk.Risk(family), chosen.tolist())))
        best = int(risks.argmin())
    solutions, result = [], None
    for strength in chosen:
        problem = family.problem.replace(strength=strength)
        with placed.solving():
            result = solve(
                problem, solver, start=result, tol=tol, max_iter=max_iter, callback=callback
            )
        solutions.append(placed.relabel(read.shaped(family.restored(result.solution))))
    return StrengthPath(chosen, risks, solutions, best, family.sigma)
