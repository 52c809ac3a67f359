"""The total variation of a signal."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from graphtv import checks
from graphtv.model.data.sets import Pinned
from graphtv.model.problem import Problem
from graphtv.model.regularizers import Regularizer
from graphtv.solvers.driver import solve
from graphtv.tasks.kinds.arrays import ChannelAxis, Signal
from graphtv.tasks.kinds.labelled import accepts_labels


@accepts_labels(returns_signal=False)
def total_variation(
    signal: ArrayLike,
    graph: Any = None,
    *,
    regularizer: str | Regularizer = "isotropic",
    channel_axis: ChannelAxis = "auto",
    spacing: ArrayLike | None = None,
    tol: float = 1e-6,
) -> float:
    """Return R(signal), the regulariser that the other calls multiply by `strength`.

    For ``"dctv"`` (whose radii are 1 here) and for `TGV`, R has no closed form. It is
    then computed iteratively, and is too large by at most the fraction `tol`.
    The other arguments are those of `denoise`. No value may be missing.

    Examples
    --------
    >>> total_variation([[0, 3], [4, 4]]), total_variation([0, 3, 1], regularizer="anisotropic")
    (6.0, 5.0)
    """
    read = Signal.read(checks.real(signal, "signal"), graph, channel_axis, spacing)
    values = read.values.astype(np.float64, copy=False)
    problem = Problem(Pinned(values), read.graph, strength=1, regularizer=regularizer)
    bound = problem.penalty.at(values - values[0] if problem.penalty.copies else values)
    return solve(problem, tol=tol).objective if bound and problem.penalty.extra else bound
