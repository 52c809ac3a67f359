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
from graphtv.noise import graphs as graph_noise
from graphtv.noise.model import Noise
from graphtv.solvers.driver import Callback
from graphtv.solvers.result import Result
from graphtv.tasks import pipeline
from graphtv.tasks.denoise import task_for
from graphtv.tasks.inverse import direct, patchwork
from graphtv.tasks.inverse.fit import Fit
from graphtv.tasks.kinds.arrays import ChannelAxis, Signal
from graphtv.tasks.kinds.labelled import accepts_labels
from graphtv.tasks.request import Request
from graphtv.tuning import levels


@accepts_labels("missing")
def inpaint(
    signal: Any,
    missing: Any = None,
    graph: Any = None,
    *,
    strength: float | None = None,
    sigma: ArrayLike | None = None,
    noise: Noise | None = None,
    amount: float = 1.0,
    refine: bool | None = None,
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
    request = Request.of(
        strength=strength,
        sigma=sigma,
        noise=noise,
        amount=amount,
        refine=refine,
        regularizer=regularizer,
        loss=loss,
        bounds=bounds,
        solver=solver,
        tol=tol,
        max_iter=max_iter,
        callback=callback,
    )
    read = _read(signal, missing, graph, channel_axis, spacing)
    read.check_observed(loss, "signal")
    keeps = (
        request.noise is not None and request.strength is None and not pipeline.is_meant(request)
    )
    task = task_for(read, request) if request.loss.gaussian else pipeline.Task(direct.solved)
    if request.loss.gaussian and graph_noise.is_picture(read.graph):
        task = pipeline.Task(pipeline.by_channel(_picture))

    def solve(signal: Signal, request: Request) -> Result:
        result, holes = task.solve(signal, request), np.isnan(signal.values)
        if not keeps:
            return result
        known = signal.values.clip(*posing.limits(bounds))
        return result.mapped(lambda u: np.where(holes, u.reshape(holes.shape), known))

    return pipeline.run(read, replace(task, solve=solve), request, full_output)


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


def _picture(signal: Signal, request: Request) -> Result:
    # With a strength given, the noise still shapes the patch graph; it is then one level.
    noise = request.noise or pipeline.plain(signal)
    found = levels.of(noise, signal.values)
    if request.adapts:
        return patchwork.solved(signal, request, found)
    posed = Fit(
        signal.values, signal.graph, request, units=found.units, local=found.local(signal.cells)
    )
    force = patchwork.scales(signal, found.sigma)[2]
    return replace(posed.solve(request.chosen(force * posed.per_force())), sigma=found.sigma)
