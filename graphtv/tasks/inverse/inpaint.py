"""Filling in what is missing."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from graphtv import checks
from graphtv.checks import Array
from graphtv.model import posing
from graphtv.model.losses import Loss
from graphtv.model.regularizers import Regularizer
from graphtv.noise import blocks as grid_noise
from graphtv.noise import graphs as graph_noise
from graphtv.noise import scattered
from graphtv.solvers.driver import Callback
from graphtv.solvers.result import Result
from graphtv.tasks.denoise import denoise
from graphtv.tasks.inverse import direct, patchwork
from graphtv.tasks.inverse.fit import Fit
from graphtv.tasks.inverse.strength import per_force
from graphtv.tasks.kinds.arrays import ChannelAxis, Signal
from graphtv.tasks.kinds.labelled import accepts_labels
from graphtv.tasks.noise import noise_level
from graphtv.tasks.request import Request, answer, check_observed


@accepts_labels("missing")
def inpaint(
    signal: Any,
    missing: Any = None,
    graph: Any = None,
    *,
    strength: float | None = None,
    sigma: float | None = None,
    regularizer: str | Regularizer = "auto",
    loss: str | Loss = "l2",
    bounds: posing.Range = None,
    channel_axis: ChannelAxis = "auto",
    spacing: ArrayLike | None = None,
    solver: str = "auto",
    tol: float = 1e-3,
    max_iter: int = 10_000,
    callback: Callback | None = None,
    full_output: bool = False,
) -> Any:
    """Fill holes and remove noise: minimise ½ Σ (u − signal)² over what is known + strength · R(u).

    The arguments not listed are those of `denoise`.

    Parameters
    ----------
    signal : array, dict, Series, DataFrame or str
        As in `denoise`. NaN is missing too.
    missing : array, optional
        True, or not zero, where the value is unknown: one for each node, or for each value.
    sigma : float, optional
        The noise level, estimated by default. Zero keeps the known values exactly as they are.
    regularizer : str or DCTV
        On an image or volume, ``"auto"`` is ``"weighted"`` on a patch graph that is built from a
        first fill, and any other is used exactly as it is defined, on the grid. Elsewhere they are
        as in `denoise`.

    Examples
    --------
    >>> inpaint([2, 2, 99, 2, 7, 7], [0, 0, 1, 0, 0, 0], sigma=0).round(1)
    array([2., 2., 2., 2., 7., 7.])
    """
    request = Request(strength, regularizer, loss, bounds, solver, tol, max_iter, callback)
    read, sigma = _read(signal, missing, graph, channel_axis, spacing), request.noise(sigma)
    check_observed(read, loss, "signal")
    keeps, holes = sigma == 0 and strength is None, np.isnan(read.values)
    if not request.loss.gaussian:
        result = direct.solved(read, None, request)
    elif graph_noise.is_picture(read.graph):
        result = _picture(read, request, _noise(read) if sigma is None else sigma)
    else:
        result = denoise(read.values, read.graph, **request.for_denoise(sigma=sigma))[1]
    if keeps:
        known = read.values.clip(*posing.limits(bounds))
        result = replace(
            result, solution=np.where(holes, result.solution.reshape(holes.shape), known)
        )
    return answer(read, result, full_output)


def _read(signal: Any, missing: Any, graph: Any, axis: ChannelAxis, spacing: Any) -> Signal:
    """Return the signal with NaN where it is missing. What stood there may be infinite."""
    if missing is None:
        return Signal.read(signal, graph, axis, spacing)
    array = np.asarray(signal)
    has_inf = array.dtype.kind == "f" and np.isinf(array).any()
    read = Signal.read(np.ma.masked_invalid(signal) if has_inf else signal, graph, axis, spacing)
    mask: Array = checks.real(missing, "missing") != 0
    if not mask.ndim:
        raise ValueError("missing must be an array, with one value for each node")
    holes = np.broadcast_to(np.asarray(read.confidence(mask, "missing")) > 0, read.values.shape)
    if has_inf:
        checks.refuse(
            np.isinf(array) & (read.shaped(holes) == 0), array, "signal", "it is not missing"
        )
    return replace(read, values=np.where(holes, np.nan, read.values))


def _noise(signal: Signal) -> float:
    cells = signal.values.reshape(*signal.graph.shape or (), -1)
    level = scattered.estimate(cells) if grid_noise.estimate(cells[..., 0]) is None else None
    return noise_level(signal) if level is None else level


def _picture(signal: Signal, request: Request, sigma: float) -> Result:
    if request.adapts:
        return patchwork.solved(signal, request, sigma)
    fit, chosen = Fit(signal.values, signal.graph, request), request.strength
    if chosen is None:
        chosen = patchwork.scales(signal, sigma)[2] * per_force(fit)
    return replace(fit.solve(chosen), sigma=sigma)
