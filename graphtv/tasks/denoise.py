"""Denoising an array."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from graphtv import checks
from graphtv.checks import Array
from graphtv.model.losses import Loss
from graphtv.model.posing import Range, limits
from graphtv.model.problem import Problem
from graphtv.model.regularizers import Regularizer, as_regularizer
from graphtv.noise import graphs as graph_noise
from graphtv.solvers.driver import Callback, solve
from graphtv.solvers.result import Result
from graphtv.tasks import adaptive, path
from graphtv.tasks.inverse import direct
from graphtv.tasks.kinds.arrays import ChannelAxis, Signal
from graphtv.tasks.kinds.labelled import accepts_labels
from graphtv.tasks.noise import noise_level
from graphtv.tasks.request import Request, answer
from graphtv.tuning import grids
from graphtv.tuning.family import Family


@accepts_labels("confidence")
def denoise(
    signal: Any,
    graph: Any = None,
    *,
    strength: float | None = None,
    sigma: float | None = None,
    regularizer: str | Regularizer = "dctv",
    confidence: Any = None,
    loss: str | Loss = "l2",
    bounds: Range = None,
    channel_axis: ChannelAxis = "auto",
    spacing: ArrayLike | None = None,
    solver: str = "auto",
    tol: float = 1e-3,
    max_iter: int = 10_000,
    callback: Callback | None = None,
    full_output: bool = False,
) -> Any:
    """Remove noise: minimise ½ Σ confidence · (u − signal)² + strength · R(u).

    Parameters
    ----------
    signal : array, Dask array, dict, Series, DataFrame or str
        An image, volume or series; or with a graph, (N,), (N, channels) or an image of N pixels.
        NaN and masked values are missing, and are filled from their neighbours. Labelled values
        are matched with the graph's nodes by label; a str names a NetworkX node attribute.
    graph : Graph, NetworkX graph or sparse adjacency, optional
        The default is the array's own grid.
    strength : float, optional
        In the signal's units; scikit-image's Chambolle `weight`. Chosen from `sigma` by default:
        on a series or an irregular graph, as the best of `strength_path`.
    sigma : float, optional
        The standard deviation of the noise, where the confidence is 1. Estimated by default.
    regularizer : str or DCTV
        ``"dctv"`` (or ``"auto"``) adapts to the data: its radii come from a pilot solve, and it
        treats colour as luminance and chroma. ``"isotropic"``, ``"anisotropic"``, ``"weighted"``
        and a `DCTV` are used exactly as they are defined, with channels coupled.
    confidence : array, optional
        One value a node, or one for each value of `signal`: the inverse of its relative variance.
        It may be labelled as `signal` may.
    loss : {"l2", "l1", "poisson"}
        The data term: ½(u − f)² for Gaussian noise, |u − f| for impulses, or the negative
        log-likelihood for counts. With the last two `strength` has no unit, and ``"dctv"`` gives
        way to ``"weighted"``.
    bounds : (low, high), optional
        The range of the answer; either end may be None. It is a constraint of the problem, except
        that several channels under ``"dctv"`` and ``"l2"`` are clipped after the solve.
    channel_axis : int, None or "auto"
        Without a graph, ``"auto"`` takes a last axis of length 3 or 4 for channels if two or more
        axes come before it. None says that there are no channels.
    spacing : float or sequence, optional
        The distance between cells along each axis of the array's own grid.
    solver : str
        ``"auto"``, ``"pdhg"``, ``"admm"``, ``"ppxa"``, or the name of a classic solver.
    tol : float
        The relative duality gap at which to stop.
    max_iter : int
        Stopping here, short of `tol`, gives a `ConvergenceWarning`.
    callback : callable, optional
        Called with a `Progress` at each check of the gap, in any pilot solve too. Returning True
        stops that solve.
    full_output : bool
        Whether to return the `Result` too. A Dask array is then solved at once.

    Returns
    -------
    array, or (array, Result)
        In the signal's shape and units; float32 if the signal is, and otherwise float64.
        Labelled values come back as the same kind, and a node attribute as a dict.
        A Dask array gives a lazy one, solved in blocks through a scratch folder on disk.

    Examples
    --------
    >>> clean = np.tri(100)
    >>> noisy = clean + np.random.default_rng(0).normal(0, 0.2, clean.shape)
    >>> restored, result = denoise(noisy, full_output=True)
    >>> bool(np.std(restored - clean) < 0.05), result.gap <= 1e-3
    (True, True)
    """
    regularizer = as_regularizer(regularizer)
    model = "auto" if regularizer.adaptive else regularizer
    request = Request(strength, model, loss, bounds, solver, tol, max_iter, callback)
    if checks.is_instance(signal, "dask.array", "Array"):
        if not request.loss.gaussian or bounds is not None:
            raise ValueError("loss and bounds need an array in memory; call signal.compute() first")
        from graphtv.tasks.large import call

        return call.denoise(
            signal,
            graph,
            strength=strength,
            sigma=sigma,
            regularizer=regularizer,
            confidence=confidence,
            channel_axis=channel_axis,
            spacing=spacing,
            solver=solver,
            tol=tol,
            max_iter=max_iter,
            callback=callback,
            full_output=full_output,
        )
    read = Signal.read(signal, graph, channel_axis, spacing)
    trust = read.confidence(confidence)
    strength = None if strength is None else checks.number(strength, "strength")
    sigma = request.noise(sigma)
    if not request.loss.gaussian:
        return answer(read, direct.solved(read, trust, request), full_output)
    # The adaptive model mixes or rescales channels, and bounds are then no box.
    clips = bounds is not None and request.adapts and read.values.shape[1] > 1

    def run(problem: Problem) -> Result:
        if bounds is not None and not clips:
            problem = problem.within(bounds)
        return solve(problem, solver, tol=tol, max_iter=max_iter, callback=callback)

    if graph_noise.is_picture(read.graph):
        result = _picture(read, trust, regularizer, strength, sigma, run, callback)
    else:
        result = path.denoised(
            Family(read.values, read.graph, trust, regularizer, sigma, callback), strength, run
        )
    if clips:
        result = replace(result, solution=result.solution.clip(*limits(bounds)))
    return answer(read, result, full_output)


def _picture(
    signal: Signal,
    trust: Array | None,
    regularizer: str | Regularizer,
    strength: float | None,
    sigma: float | None,
    run: Callable[[Problem], Result],
    callback: Callback | None,
) -> Result:
    """Apply the rules for images, which take the noise `level` of a typical value."""
    problem = Problem(
        signal.values, signal.graph, strength=0, regularizer=regularizer, confidence=trust
    )
    typical = 1.0
    if trust is not None:
        known = np.where(np.isnan(signal.values), 0, trust)
        typical = float(known.sum()) / max(int(np.count_nonzero(known)), 1) or 1.0
    level = None if sigma is None else sigma / typical**0.5
    if strength is None and level is None:
        level = noise_level(signal, trust)
        sigma = level * typical**0.5
    if problem.regularizer.adaptive:
        result = adaptive.denoised(signal, problem, strength, level, run, callback)
    else:
        if strength is None:
            strength = (level or 0) * grids.strength_per_sigma(problem, level or 1)
        result = run(problem.replace(strength=strength))
    return replace(result, sigma=sigma)
