"""One signal from several observations of it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from graphtv.graphs.graph import Graph
from graphtv.model.losses import Loss
from graphtv.model.operators import Identity, Stack
from graphtv.model.posing import Range
from graphtv.model.regularizers import Regularizer
from graphtv.noise.model import Noise
from graphtv.solvers.driver import Callback
from graphtv.solvers.result import Result
from graphtv.tasks import pipeline
from graphtv.tasks.denoise import task_for
from graphtv.tasks.inverse import blurred
from graphtv.tasks.inverse.fit import Fit
from graphtv.tasks.inverse.psf import kernel
from graphtv.tasks.kinds.arrays import ChannelAxis, Signal
from graphtv.tasks.kinds.labelled import Placement
from graphtv.tasks.request import Request
from graphtv.tuning import levels
from graphtv.tuning.validation import validated


def fuse(
    observations: Sequence[Any],
    graph: Any = None,
    *,
    psf: Sequence[ArrayLike | str | None] | str | None = None,
    boundary: str = "reflect",
    strength: float | None = None,
    sigma: Sequence[float | None] | float | None = None,
    noise: Sequence[Noise | None] | Noise | None = None,
    amount: float = 1.0,
    refine: bool | None = None,
    regularizer: str | Regularizer = "auto",
    loss: str | Loss = "l2",
    bounds: Range = None,
    channel_axis: ChannelAxis = "auto",
    spacing: ArrayLike | None = None,
    solver: str = "auto",
    tol: float = 1e-2,
    max_iter: int = 10_000,
    callback: Callback | None = None,
    full_output: bool = False,
) -> Any:
    """Combine aligned observations: minimise ½ Σ (σ/σₖ)² ‖psfₖ ∗ u − fₖ‖² + strength · R(u).

    σ is the least of the noise levels σₖ, and is the `sigma` of the result. `boundary` and `tol`
    are as in `deblur`, and the other arguments not listed are those of `denoise`.

    Parameters
    ----------
    observations : sequence
        Signals of one shape, each as in `denoise`. NaN is missing.
    psf : sequence, optional
        For each observation, a PSF as in `deblur`, or None if it is sharp. A name stands for all.
    sigma : float or sequence, optional
        For each observation, its noise level, or None to estimate it. A number stands for all.
    noise : Noise or sequence, optional
        Likewise. The level follows brightness and place as it does in the clearest observation.
    regularizer : str or DCTV
        As in `deblur`. Where nothing is blurred, ``"auto"`` is the default of `denoise`.

    Examples
    --------
    >>> fuse([[1, 1, 5], [3, 3, np.nan]], sigma=[1, 1], strength=0).round(3)
    array([2., 2., 5.])
    """
    asked = partial(
        Request.of,
        strength=strength,
        amount=amount,
        regularizer=regularizer,
        loss=loss,
        bounds=bounds,
        solver=solver,
        tol=tol,
        max_iter=max_iter,
        callback=callback,
        refine=refine,
    )
    request = asked()
    if not isinstance(observations, Sequence | np.ndarray) or not len(observations):
        raise TypeError("observations must be a list of signals, with at least one")
    places = [Placement(observation, graph) for observation in observations]
    graph, axis = places[0].graph, -1 if places[0].is_table else channel_axis
    names = [f"observations[{k}]" for k in range(len(places))]
    signals = [
        Signal.read(place.values, graph, axis, spacing, name)
        for place, name in zip(places, names, strict=True)
    ]
    for signal, name in zip(signals, names, strict=True):
        if signal.shape != signals[0].shape:
            raise ValueError(f"{name} has shape {signal.shape}, unlike {signals[0].shape}")
        signal.check_observed(loss, name)
    psfs = _each(psf, len(signals), "psf")
    pairs = zip(
        _each(sigma, len(signals), "sigma"), _each(noise, len(signals), "noise"), strict=True
    )
    given = [asked(sigma=level, noise=model).noise for level, model in pairs]

    def solve(_: Signal, request: Request) -> Result:
        if all(one is None for one in psfs):
            return _sharp(signals, given, request)
        return _blurred(signals, psfs, given, graph, boundary, request)

    task = pipeline.Task(solve, fit=lambda *_: None, is_idle=None)
    restored, result = pipeline.run(signals[0], task, request, True)
    restored = places[0].relabel(restored)
    return (restored, result) if full_output else restored


def _noise(signal: Signal, given: Noise | None, request: Request) -> Noise:
    """With a strength given, the noise only weighs the observations, and is one level each."""
    return given or (
        pipeline.fitted(signal, request) if request.strength is None else pipeline.plain(signal)
    )


def _each(given: Any, count: int, name: str) -> list[Any]:
    if isinstance(given, str) or not np.iterable(given):
        return [given] * count
    entries = list(given)
    if len(entries) != count or (name == "psf" and any(isinstance(x, Real) for x in entries)):
        raise ValueError(f"{name} must be a list with one entry for each of {count} observations")
    return entries


def _weights(sigmas: list[float]) -> list[float]:
    """An observation free of noise all but silences the others."""
    least = max(min(sigmas), 1e-4 * max(sigmas))
    return [1.0 if level <= least else (least / level) ** 2 for level in sigmas]


def _sharp(signals: list[Signal], given: list[Noise | None], request: Request) -> Result:
    """Under Gaussian noise this is denoising the weighted mean."""
    first, values = signals[0], np.array([signal.values for signal in signals])
    if not request.loss.gaussian:
        operator = Stack([Identity(first.graph.n_nodes)] * len(signals))
        posed = Fit(np.concatenate(values), first.graph, request, operator)
        return posed.solve(request.chosen(validated(posed) if request.strength is None else 0))
    noises = [_noise(signal, one, request) for signal, one in zip(signals, given, strict=True)]
    sigmas = [levels.of(one, own).sigma for one, own in zip(noises, values, strict=True)]
    trust = np.reshape(_weights(sigmas), (-1, 1, 1)) * ~np.isnan(values)
    total = trust.sum(axis=0)
    mean = (np.nansum(trust * values, axis=0) / np.where(total, total, np.nan)).astype(values.dtype)
    fused, request = (
        replace(first, values=mean, trust=total),
        replace(request, noise=noises[np.argmin(sigmas)]),
    )
    return pipeline.solved(fused, task_for(fused, request), request)


def _blurred(
    signals: list[Signal],
    psfs: list[Any],
    given: list[Noise | None],
    graph: Graph | None,
    boundary: str,
    request: Request,
) -> Result:
    if graph is not None:  # The blur acts on the array's own grid, and R on the graph.
        cells = signals[0].shape if signals[0].axis is None else signals[0].shape[:-1]
        signals = [replace(signal, graph=Graph.grid(cells)) for signal in signals]
    views = [
        blurred.View(signal, kernel([1] if psf is None else psf, signal.graph, f"psf[{k}]"))
        for k, (signal, psf) in enumerate(zip(signals, psfs, strict=True))
    ]
    if not request.loss.gaussian:
        return blurred.solved(views, graph, boundary, request, None)
    views = [
        view._replace(noise=_noise(view.signal, one, request))
        for view, one in zip(views, given, strict=True)
    ]
    sigmas = list(map(blurred.level, views, psfs, [one is not None for one in given]))
    views = [view._replace(weight=w) for view, w in zip(views, _weights(sigmas), strict=True)]
    return blurred.solved(views, graph, boundary, request, min(sigmas))
