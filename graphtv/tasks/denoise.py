"""Denoising an array."""

from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from graphtv import checks
from graphtv.model.losses import Loss
from graphtv.model.posing import Range
from graphtv.model.regularizers import Regularizer
from graphtv.noise import graphs
from graphtv.noise.model import Noise
from graphtv.solvers.driver import Callback
from graphtv.solvers.result import Result
from graphtv.tasks import networks, pictures, pipeline, series
from graphtv.tasks.inverse import direct
from graphtv.tasks.kinds import pairs
from graphtv.tasks.kinds.arrays import ChannelAxis, Signal
from graphtv.tasks.kinds.labelled import accepts_labels
from graphtv.tasks.request import Request


@accepts_labels("confidence")
def denoise(
    signal: Any,
    graph: Any = None,
    *,
    strength: float | None = None,
    sigma: ArrayLike | None = None,
    noise: Noise | None = None,
    amount: float = 1.0,
    refine: bool | None = None,
    regularizer: str | Regularizer = "auto",
    confidence: Any = None,
    exposure: Any = None,
    loss: str | Loss = "l2",
    bounds: Range = None,
    channel_axis: ChannelAxis = "auto",
    spacing: ArrayLike | None = None,
    dims: Any = None,
    solver: str = "auto",
    tol: float = 1e-3,
    max_iter: int = 10_000,
    callback: Callback | None = None,
    full_output: bool = False,
) -> Any:
    """Remove noise: minimise ½ Σ confidence · (u − signal)² + strength · R(u).

    Parameters
    ----------
    signal : array, Dask array, dict, Series, DataFrame, GeoDataFrame, xarray or str
        An image, volume or series; or with a graph, (N,), (N, channels) or an image of N pixels.
        NaN and masked values are missing, and are filled from their neighbours. Labelled values
        are matched with the graph's nodes by label; a str names a NetworkX node attribute.
        The parts of complex values are restored together, and `sigma` is the level in each.
    graph : Graph, NetworkX graph or sparse adjacency, optional
        The default is the array's own grid.
    strength : float, optional
        In the signal's units; scikit-image's Chambolle `weight`. Chosen from the noise by default:
        on a series or an irregular graph, as the best of `strength_path`.
    sigma : float or sequence, optional
        The standard deviation of white noise where the confidence is 1: one, or one a channel.
    noise : Noise, optional
        Any other noise. By default it is fitted to the signal, as by `fit_noise`.
    amount : float
        A factor on the strength, whatever the units: 0.5 is gentler, and 2 stronger.
    refine : bool, optional
        Whether a stage may follow the certified solve: on a grid a Wiener filter, and on a network
        a better fill of the gaps. It does unless `strength` is given. False returns the minimiser.
    regularizer : str or Regularizer
        ``"auto"`` picks the order from the data; with `strength` it is ``"dctv"``. That adapts to
        the data: its radii come from a pilot solve, and it treats colour as luminance and chroma.
        Any other is used exactly as it is defined, with channels coupled.
    confidence : array, optional
        One value a node, or one for each value of `signal`: the inverse of its relative variance.
        It may be labelled as `signal` may.
    exposure : array, optional
        The population or time behind each count in `signal`; it may be labelled, or name a column.
        The rates are smoothed, small places more than large, and come back as expected counts.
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
    dims : str or sequence, optional
        The dimensions of an xarray to smooth along; with a graph, that of its nodes and then time.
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
        A Dask array gives a lazy one, solved in blocks.

    Examples
    --------
    >>> import numpy as np
    >>> clean = np.tri(100)
    >>> noisy = clean + np.random.default_rng(0).normal(0, 0.2, clean.shape)
    >>> restored, result = denoise(noisy, full_output=True)
    >>> bool(np.std(restored - clean) < 0.05), result.gap <= 1e-3
    (True, True)
    """
    request = Request.of(
        strength=strength,
        sigma=sigma,
        noise=noise,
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
    if checks.is_instance(signal, "dask.array", "Array"):
        from graphtv.tasks.large import call, overlap

        if graph is not None:
            raise ValueError(
                "a Dask array is denoised on its own grid; leave out graph, or compute()"
            )
        if call.covers(request):
            return call.denoise(signal, confidence, channel_axis, spacing, request, full_output)
        options = channel_axis, spacing, _solved, request, full_output
        return overlap.restored(signal, *options, confidence=confidence)
    read = Signal.read_any(signal, graph, channel_axis, spacing).trusted(confidence)
    if read.is_complex:
        pairs.check(bounds, request.loss)
    return pipeline.run(read, task_for(read, request), request, full_output)


def _solved(signal: Signal, request: Request) -> Result:
    """Solve a block. Its regulariser is not chosen, since all blocks must have the same."""
    if request.adapts:
        request = replace(request, regularizer="dctv")
    return task_for(signal, request).solve(signal, request)


def task_for(signal: Signal, request: Request) -> pipeline.Task:
    """Return the recipe that denoises this kind of signal."""
    if not graphs.is_picture(signal.graph):
        return series.TASK if series.suits(signal, request) else networks.TASK
    return pictures.TASK if request.loss.gaussian else direct.TASK
