"""The model of a series: steps, broken lines or a smooth curve, whichever has the least risk.

Each is solved exactly along a path of rising strengths. On an adaptive path, a jump or bend of size
d in one solution has the radius λ / (1 + κλd) in the next, so that what stands out is shrunk less.
That is the reweighting of Candès, Wakin and Boyd, for the penalty log(1 + κλd) / κ.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from graphtv.checks import Array
from graphtv.solvers.direct import lines, plateaus, springs
from graphtv.tuning import bins, changes
from graphtv.tuning.bins import Readings

Shape = Literal["steps", "lines", "curve"]

NAMES = {"steps": "anisotropic", "lines": "trend", "curve": "laplacian"}  # Their regularisers.
_KAPPA = 0.3
_FIRST = {"steps": 0.4, "lines": 0.5, "curve": 0.1}  # The strength at which a path starts,
_RATIO = {"steps": 1.6, "lines": 2.5, "curve": 2.0}  # and that from each to the next.
_MOST_STEPS = 40
_ENOUGH = 6_000  # Readings to choose on.
_LONG = 100_000  # Readings beyond which the path to the chosen strength takes long strides.
_CHOSEN = {"steps": 1.5, "lines": 1.0}  # The further freedom of a jump or bend with no radius.
_CAUTION = 5.0  # Times the root of the degrees of freedom, as chance moves the risk.
_STANDS_OUT = 5.0  # In noise levels: a jump or bend that a path respects from its start.
_SIMPLER = 20.0  # In σ²: how much more risk a few clean steps may seem to have, by chance.
_SLACK = 1.01


class Model(NamedTuple):
    """A shape, and its strength in units of the noise."""

    shape: Shape
    adaptive: bool
    strength: float = 0.0


MODELS = (
    Model("steps", True),
    Model("lines", True),
    Model("curve", False),
    Model("steps", False),
    Model("lines", False),
)


class Choice(NamedTuple):
    """A model, and the factors on its strength: by edge for steps, and by node for lines."""

    model: Model
    factors: Any
    risks: dict[Model, float]  # The mean squared error of each model that was tried.


def choose(series: Readings, models: Sequence[Model] = MODELS, amount: float = 1.0) -> Choice:
    """Return the model of least estimated risk, with `amount` times its strength."""
    short, starts = bins.pooled(series, _ENOUGH)
    sample = bins.sampled(short, _ENOUGH)
    size = len(sample.values)
    risks: dict[Model, float] = {}
    scores: dict[Model, float] = {}
    for model in models:
        for tried, risk, freedom in _tried(sample, model):
            risks[tried], scores[tried] = risk / size, risk + _CAUTION * math.sqrt(freedom)
    best = min(scores, key=scores.__getitem__)
    factors = None
    if best.shape == "steps" and sample is short and amount:
        cut = _cut(short, scores[best], amount)
        if cut is not None:
            best, factors = Model("steps", True, 10 * math.sqrt(size * np.max(short.trust))), cut
    best = best._replace(strength=amount * best.strength)
    if not best.adaptive or not best.strength:
        return Choice(best, 1.0, risks)
    if factors is None:
        factors = 1 / (1 + _KAPPA * best.strength * _pilot(short, best))
    if starts is None:
        return Choice(best, factors, risks)
    is_steps, size = best.shape == "steps", len(series.values)
    spread = np.ones(size - is_steps)
    spread[starts[1:] - 1 if is_steps else (starts + np.r_[starts[1:], size] - 1) // 2] = factors
    return Choice(best, spread, risks)


def _cut(series: Readings, score: float, amount: float) -> Array | None:
    """Return factors that free the change points and tie all else, if that is about as good.

    A path keeps some small jumps that it met early, which this does not.
    """
    values, trust = series.values, np.broadcast_to(series.trust, len(series.values))
    _, lasts, counts, means = zip(*changes.levels(values, trust, 1.0, None, 1.0), strict=True)
    freedom = 1 + (1 + _CHOSEN["steps"]) * (len(means) - 1)
    misfit = float(trust @ (values - np.repeat(means, counts)) ** 2) - len(values)
    if misfit + 2 * freedom + _CAUTION * math.sqrt(freedom) > score + _SIMPLER:
        return None
    if amount != 1:
        lasts = tuple(level[1] for level in changes.levels(values, trust, 1.0, None, amount))
    factors = np.ones(len(values) - 1)
    factors[list(lasts[:-1])] = 1e-5
    return factors


def _tried(series: Readings, model: Model) -> Iterator[tuple[Model, float, float]]:
    """Yield the model at rising strengths, with Stein's summed risk and the degrees of freedom.

    Those are the number of jumps or bends (Tibshirani and Taylor), and more for each one that has
    had its radius lowered, since the data chose it.
    """
    times, values, trust, _ = series
    strengths = (_first(series, model) * _RATIO[model.shape] ** np.arange(_MOST_STEPS)).tolist()
    history: list[float] = []
    for strength, (own, sizes) in zip(strengths, _path(series, model, strengths), strict=True):
        if model.shape == "curve":
            freedom = springs.freedom(trust, strength / np.diff(times))
        else:
            costs = _KAPPA * strength * sizes[sizes > 0]
            freedom = len(costs) + (1 if model.shape == "steps" else 2)
            if model.adaptive:
                freedom += _CHOSEN[model.shape] * float((costs / (1 + costs)).sum())
        history.append(float((own - values) @ (trust * (own - values))) + 2 * freedom - len(values))
        yield model._replace(strength=strength), history[-1], freedom
        has_risen = history[-1] > min(history) + 15 + 4 * math.sqrt(freedom)
        if has_risen or (len(history) > 3 and np.ptp(history[-3:]) < 0.2):
            return


def _first(series: Readings, model: Model) -> float:
    """Return a strength that smooths little, for a typical reading's trust and spacing."""
    stride = 1 + len(series.values) // 1000
    trust = float(np.median(series.trust[::stride])) if np.ndim(series.trust) else series.trust
    step = float(np.median(series.times[1::stride] - series.times[:-1:stride]))
    unit = trust if model.shape == "curve" else math.sqrt(trust)
    return _FIRST[model.shape] * unit * (1 if model.shape == "steps" else step)


def _pilot(series: Readings, model: Model) -> Array:
    """Return the sizes of the jumps or bends on the path, just before the model's strength."""
    ratio = _RATIO[model.shape]
    count = round(math.log(model.strength / _first(series, model), ratio))
    back = np.arange(min(count, _MOST_STEPS), 0, -1.0)
    if len(series.values) > _LONG:
        back = back[::-3][:3][::-1] if model.shape == "steps" else back[-2:-1]
    last = deque(_path(series, model, model.strength / ratio**back), maxlen=1)
    return last[0][1] if last else _outstanding(series, model.shape)


def _path(series: Readings, model: Model, strengths: Any) -> Iterator[tuple[Array, Any]]:
    """Yield the solution at each strength, and the sizes of its jumps or bends."""
    times, values, trust, ties = series
    sizes: Any = _outstanding(series, model.shape) if model.adaptive else 0.0
    start = None
    for strength in map(float, strengths):
        radii = strength / (1 + _KAPPA * strength * sizes) if model.adaptive else strength
        if model.shape == "curve":
            u = springs.on_chain(values, trust, radii / np.diff(times))
        elif model.shape == "steps":
            u = plateaus.minimiser(values, trust, radii * ties)
            sizes = np.abs(np.diff(u))
        else:
            line = lines.minimiser(times, values, trust, radii, start, _SLACK)
            u, start, sizes = line.at(times, times), (line.knots, line.signs), np.zeros(len(times))
            slopes = np.diff(line.heights) / np.diff(times[line.knots])
            sizes[line.knots[1:-1]] = np.abs(np.diff(slopes))
        yield u, sizes


def _outstanding(series: Readings, shape: Shape) -> Array:
    """Return the data's own jumps or bends where they are far above the noise, and else zero."""
    times, values, trust, _ = series
    variance, rises = np.broadcast_to(1 / trust, len(values)), np.diff(values)
    if shape == "steps":
        return np.where(rises**2 > _STANDS_OUT**2 * (variance[1:] + variance[:-1]), abs(rises), 0)
    rates = 1 / np.diff(times)
    before, after, bends = rates[:-1], rates[1:], np.diff(rises * rates)
    noise = before**2 * variance[:-2] + (before + after) ** 2 * variance[1:-1]
    noise += after**2 * variance[2:]
    return np.pad(np.where(bends**2 > _STANDS_OUT**2 * noise, abs(bends), 0), 1)
