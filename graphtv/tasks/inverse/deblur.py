"""Deblurring an image, volume or series."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from graphtv import checks
from graphtv.graphs.graph import Graph
from graphtv.model import posing
from graphtv.model.losses import Loss
from graphtv.model.posing import Range
from graphtv.model.regularizers import Regularizer
from graphtv.noise.model import Noise
from graphtv.solvers.driver import Callback
from graphtv.solvers.result import Result
from graphtv.tasks import pipeline
from graphtv.tasks.denoise import task_for
from graphtv.tasks.inverse import blurred, light
from graphtv.tasks.inverse.psf import kernel
from graphtv.tasks.kinds.arrays import ChannelAxis, Signal
from graphtv.tasks.request import Request
from graphtv.tuning import blur


def deblur(
    image: Any,
    psf: ArrayLike | str,
    *,
    boundary: str = "reflect",
    strength: float | None = None,
    sigma: ArrayLike | None = None,
    noise: Noise | None = None,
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
    """Remove a known blur: minimise ½‖psf ∗ u − image‖² + strength · R(u).

    The arguments not listed are those of `denoise`.

    Parameters
    ----------
    image : array or Dask array
        An image, volume or series, with or without channels. NaN is missing.
    psf : array or str
        The point-spread function, centred at ``size // 2`` as in `scipy.ndimage.convolve`, and
        used as it is: let it sum to 1. Or a name, in pixels (or the units of `spacing`) and
        degrees anticlockwise: ``"gaussian:SIGMA"``, ``"disc:RADIUS"``, ``"motion:LENGTH,ANGLE"``.
        ``"auto"`` estimates a Gaussian or a disc from a picture.
    boundary : {"reflect", "wrap"}
        Whether the scene goes on beyond the border, as in a photograph, or is periodic.
    sigma : float, optional
        The noise level. The estimate allows for errors in the PSF, more so if that is a name.
    refine : bool, optional
        False leaves out the stage on a patch graph, which otherwise runs with a `strength` too.
    regularizer : str or DCTV
        ``"auto"`` is ``"weighted"``, with colour as luminance and chroma, the scene beyond the
        border solved for, a large image cut into tiles, and a small one refined on a patch graph
        after the solve that the result describes. Any other is used exactly as it is defined,
        and ``"reflect"`` then takes the scene beyond the border for a mirror image.
    tol : float
        As in `solve`. The gap is pessimistic under a blur, so the default is 0.01.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import ndimage
    >>> clean = np.tri(64)
    >>> noise = np.random.default_rng(0).normal(0, 0.01, clean.shape)
    >>> observed = ndimage.gaussian_filter(clean, 2) + noise
    >>> bool(np.std(deblur(observed, "gaussian:2") - clean) < np.std(observed - clean) / 1.5)
    True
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
    is_blind = isinstance(psf, str) and psf.strip().lower() == "auto"
    solve = pipeline.by_channel(partial(_solved, psf, boundary, request.noise is not None))
    if checks.is_instance(image, "dask.array", "Array"):
        from graphtv.tasks.large import call, overlap

        if is_blind or boundary == "wrap":
            raise ValueError("a Dask array needs a psf that is named, and boundary='reflect'")
        reach = max(kernel(psf, call.axes_of(image, channel_axis, spacing)[1]).shape)
        options = channel_axis, spacing, solve, request, full_output
        return overlap.restored(image, *options, margin=overlap.MARGIN + reach)
    read = Signal.read(image, None, channel_axis, spacing, "image")
    if not is_blind:
        kernel(psf, read.graph)
    read.check_observed(loss, "image")
    solve = partial(_blind, boundary) if is_blind else solve
    return pipeline.run(read, pipeline.Task(solve, is_idle=None), request, full_output)


def _blind(boundary: str, signal: Signal, request: Request) -> Result:
    """Estimate the blur. A picture that has none is only denoised."""
    cells, shape = signal.cells, signal.graph.shape or ()
    if len(shape) != 2 or min(shape) < blur.FEWEST or np.isnan(cells).any():
        raise ValueError(
            f"psf='auto' needs a picture of two axes, at least {blur.FEWEST} pixels along each, "
            "with no gaps; name the blur, such as gaussian:1.5"
        )
    if (name := blur.estimated(cells)) is None:
        checks.warn("no blur was found, so the picture was only denoised; name one to sharpen it")
        return task_for(signal, request).solve(signal, request)
    spread = kernel(name, Graph.grid(shape))
    solve = pipeline.by_channel(partial(_solved, spread, boundary, False))
    return replace(solve(signal, request), psf=name)


def _solved(psf: Any, boundary: str, is_given: bool, signal: Signal, request: Request) -> Result:
    """`is_given` is said of the noise."""
    spread = kernel(psf, signal.graph)
    view = blurred.View(signal, spread, noise=request.noise)
    level = request.sigma(signal.values)
    if request.noise and request.strength is None:
        level = blurred.level(view, psf, is_given)
    is_ours = request.adapts and request.strength is None
    is_light = is_ours and request.bounds is None and _is_photons(signal, request.noise)
    if is_light and not request.refines:
        request = replace(request, bounds=(0, None))
    result = blurred.solved([view], None, boundary, request, level)
    noise = Noise(0, gain=1) if request.loss.counts else request.noise
    if not (noise and request.adapts and request.refines and request.amount):
        return result
    if result.converged:
        options = {"periodic": boundary == "wrap", "is_given": is_given}
        result = light.refitted(signal, spread, noise, result, amount=request.amount, **options)
    limits = posing.limits((0, None) if is_light else request.bounds, request.loss)
    if result.refined is None and not is_light:
        return result
    return replace(result, refined=result.restored.clip(*limits))


def _is_photons(signal: Signal, noise: Noise | None) -> bool:
    """Whether these are amounts of light: none is negative, and they are counts or as noisy."""
    values = signal.values
    if noise is None or np.nanmin(values) < 0:
        return False
    sample = values[:: 1 + len(values) // 1000]
    return bool(np.any(noise.gain) or not np.nansum(sample % 1))
