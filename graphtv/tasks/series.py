"""Denoising a series with no parameter: each channel as steps, broken lines or a smooth curve."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from graphtv.checks import Array
from graphtv.graphs.chains import Chain, chain_weights
from graphtv.graphs.graph import Graph
from graphtv.model import posing
from graphtv.model.problem import Problem
from graphtv.noise import chains
from graphtv.noise.model import Noise, of_channel
from graphtv.solvers.result import Absent, Result
from graphtv.tasks import networks, pipeline
from graphtv.tasks.kinds.arrays import Signal
from graphtv.tasks.request import Request
from graphtv.tuning import series
from graphtv.tuning.bins import Readings

_FEWEST = 12  # Readings, to choose a shape from.
_NEARBY = 21  # Readings whose mean rate sets a variance.
_DARKEST = 0.05  # The least rate that sets a variance, over the mean or over one count.


def suits(signal: Signal, request: Request) -> bool:
    """Whether the model is ours to choose, and the graph is an unbroken chain."""
    if not request.adapts or request.strength is not None or request.solver != "auto":
        return False
    weights = chain_weights(signal.graph)
    is_known = (request.loss.gaussian or request.loss.counts) and not signal.is_complex
    return bool(is_known and weights is not None and weights.all() and request.bounds is None)


def _solved(signal: Signal, request: Request) -> Result:
    posing.check_counts(signal.shaped(signal.values), request.loss, "signal")
    count = signal.values.shape[1]
    noises = [request.noise and of_channel(request.noise, k) for k in range(count)]
    results = [
        _channel(signal if count == 1 else signal.channel(k), replace(request, noise=noise))
        for k, noise in enumerate(noises)
    ]
    whole = pipeline.side_by_side(results)
    if not request.loss.gaussian:
        return whole
    levels = np.array([result.sigma or 0.0 for result in results])
    noise = request.noise or Noise(levels if count > 1 else levels[0])
    return replace(whole, sigma=float(np.hypot.reduce(levels) / count**0.5), noise=noise)


def _channel(signal: Signal, request: Request) -> Result:
    """Solve on the known readings. A gap gets the straight line between its ends."""
    values, weights = signal.values[:, 0], chain_weights(signal.graph)
    assert weights is not None
    size = len(values)
    times = (
        np.r_[0, np.cumsum(weights.max() / weights)] if np.ptp(weights) else np.arange(size * 1.0)
    )
    trust: Any = 1.0 if signal.trust is None else signal.trust[:, 0]
    known: Any = slice(None)
    if np.isnan(values.min()) or not np.all(trust):
        known = np.flatnonzero(~np.isnan(values) & (trust > 0))
    seen = Readings(times[known], values[known], trust[known] if np.ndim(trust) else trust)
    if len(seen.values) < _FEWEST or not (result := _known(seen, request)):
        return networks.solved(signal, request)
    if len(seen.values) == size:
        return result
    solution = np.reshape(np.interp(times, seen.times, result.solution[:, 0]), (-1, 1))
    return replace(result, solution=solution, point=Absent("it was solved between its gaps"))


def _known(seen: Readings, request: Request) -> Result | None:
    """None if there is no noise to remove."""
    seen = seen._replace(values=np.asarray(seen.values, np.float64))
    if not request.loss.gaussian:
        return _counts(seen, request)
    sigma = request.sigma(seen.values[:, None])
    sigma = chains.level(*seen[:3]) if sigma is None else sigma
    if sigma <= 1e-12 * np.ptp(seen.values) or not sigma:
        return None
    return replace(_weighted(seen, sigma, request), sigma=sigma)


def _counts(seen: Readings, request: Request) -> Result | None:
    """Least squares, each reading weighted by the Poisson variance at the rate around it."""
    weights, rates = np.broadcast_to(seen.trust, len(seen.values)), seen.values
    if not (mean := float(np.average(rates, weights=weights))):
        return None
    least, nearby = _DARKEST * min(mean, 1 / float(weights.mean())), _averaged(weights)
    for amount in (1.0, request.amount):
        trust = weights / np.maximum(_averaged(weights * rates) / nearby, least)
        ties = np.sqrt(np.minimum(trust[1:], trust[:-1]) / np.median(trust))
        result = _weighted(
            seen._replace(trust=trust, ties=ties), 1.0, replace(request, amount=amount)
        )
        rates = result.solution[:, 0]
    return replace(result, solution=result.solution.clip(0))


def _averaged(values: Array) -> Array:
    """A weight that followed its own reading would favour low counts."""
    return ndimage.convolve1d(np.asarray(values, np.float64), np.ones(_NEARBY))


def _weighted(seen: Readings, sigma: float, request: Request) -> Result:
    """Choose in units of the noise, and pose the problem in the user's."""
    values = (seen.values - seen.values[0]) / sigma
    model, factors, _ = series.choose(seen._replace(values=values), amount=request.amount)
    name = series.NAMES[model.shape]
    graph, radii = _graph(seen, model.shape, factors)
    regularizer = replace(request, regularizer=name).regularizer
    problem = Problem(
        seen.values[:, None],
        graph,
        strength=model.strength * (1 if model.shape == "curve" else sigma),
        regularizer=regularizer if radii is None else regularizer.local(radii),
        confidence=np.broadcast_to(seen.trust, len(values)) if np.any(seen.trust != 1) else None,
    )
    return replace(request.solve(problem), regularizer=name)


def _graph(seen: Readings, shape: series.Shape, factors: Any) -> tuple[Graph, Array | None]:
    """Return the chain and the radii that make a regulariser equal to the model of that shape."""
    if shape == "steps":
        factors = factors * seen.ties
        return Chain(factors) if np.ndim(factors) else Graph.grid(len(seen.times)), None
    gaps = np.diff(seen.times)
    if shape == "curve":
        return Chain(gaps**-0.5), None
    return Chain(1 / gaps), factors * np.pad((gaps[1:] + gaps[:-1]) / 2, 1)


TASK = pipeline.Task(_solved, fit=lambda signal, request: None)
