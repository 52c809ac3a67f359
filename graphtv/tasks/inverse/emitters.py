"""Stars, beads and filaments: narrow light on a dark ground.

Total variation flattens their peaks and takes the flux of the faint. What sharpens them is that no
light is negative. So the scene is ground + G ∗ a², fitted by least squares with the variance that
the noise has at the fit's own brightness. G is a Gaussian as wide as the finest detail (Snyder and
Miller's sieve), and ‖∇a‖² is Good's roughness. For things with sharp outlines the total variation
of a² takes their place. Cells that are held out choose between these priors.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from graphtv.checks import Array
from graphtv.model.operators.blur import response
from graphtv.model.operators.spectra import Basis
from graphtv.solvers.quasi_newton import descended
from graphtv.tasks.inverse import ground
from graphtv.tuning import inverse

_STEPS = 25  # Between two updates of the variances.
_HELD_OUT = 0.25
_FAINT = 10.0  # The brightness, over the ground's noise, at which the priors are scaled.
_PSF_ERROR = 0.003  # Of the light in a cell. It keeps the brightest from taking all the effort.
_SIGNIFICANT = 4.5  # Standard deviations.


class Prior(NamedTuple):
    width: float  # Of G, over that of the PSF where it is narrowest.
    roughness: float
    outline: float = 0.0


class Choice(NamedTuple):
    """The priors whose answers are averaged, and any shot noise that the model lacked."""

    shares: list[tuple[Prior, float]]
    gain: float


class Scene:
    """One channel. `variance` gives that of the noise at each cell, for a true value at each."""

    def __init__(
        self,
        seen: Array,
        psf: Array,
        steps: tuple[float, ...],
        variance: Callable[[Array], Array],
        periodic: bool,
    ) -> None:
        self._known, self._variance, self._sum = np.isfinite(seen), variance, float(psf.sum())
        self._spread, self._inside = ground.widths(psf), tuple(map(slice, seen.shape))
        dark = np.full(seen.shape, np.nanmedian(seen))
        dark[:] = np.mean(seen[seen <= dark + 3 * np.sqrt(variance(dark))])
        self._noise = math.sqrt(np.mean(variance(dark)))
        self.ground = ground.found(seen, self._spread, self._noise)
        # In these units faint light has a variance equal to its value, as photons have.
        faint = _FAINT * self._noise
        self._unit = float(np.mean(variance(dark + faint))) / faint
        self._light = np.nan_to_num((seen - self.ground.level) / self._unit).astype(np.float32)
        self._shape = shape = tuple(
            size if periodic or reach == 1 else fft.next_fast_len(size + reach // 2 + 1, real=True)
            for size, reach in zip(seen.shape, psf.shape, strict=True)
        )
        self._basis = Basis(shape, periodic=True)
        self._blur = response(psf / self._sum, self._basis).astype(np.complex64)
        # Detail is as fine along one axis as along another, in the units of the spacing.
        sizes = self._spread * steps
        self._ratios = np.min(steps) / np.array(steps)
        finest = sizes[self._spread > 0.25].min(initial=sizes.max())
        self._sieve = np.where(self._spread > 0.25, finest / np.array(steps), 0)
        start = ground.smoothed(self._light, self._spread, self._known.astype(np.float32))
        self._peak = max(float(start.max()), faint / self._unit / _FAINT)
        floor = 0.1 * self._noise / self._unit
        self._start = np.sqrt(self._padded(start.clip(0)) + np.float32(floor))

    def choice(self, block: int, may_add_gain: bool) -> Choice:
        """Try the priors on three quarters of the cells. Noise is shared within a `block`."""
        counts = [-(-size // block) for size in self._known.shape]
        held = np.random.default_rng(0).random(counts) < _HELD_OUT
        held = np.kron(held, np.ones([block] * held.ndim, bool))[self._inside] & self._known
        shown, ladder = self._known & ~held, [Prior(*rung) for rung in inverse.SIEVES]
        root = self._fitted(self._start, ladder[0], shown, 0.0)
        gain = self._lacking(self._seen(root, ladder[0])) if may_add_gain else 0.0
        errors: list[Array] = []
        for prior in ladder:
            root = self._fitted(root, prior, shown, gain)
            errors.append((self._seen(root, prior) - self._light)[held])
            weights = self._weights(self._seen(root, prior), gain)[held]
            scores = [weights * error**2 for error in errors]
            best = int(np.argmin([score.sum() for score in scores]))
            if best < len(errors) - 2:
                break
        # Prediction favours more detail than is good for the picture, so a near miss will do.
        while best and _is_near(scores[best - 1] - min(scores, key=np.sum)):
            best -= 1
        if ladder[best].width < inverse.LEAST_SOLID:
            return Choice([(ladder[best], 1)], gain * self._unit)
        solid = Prior(*inverse.SOLID)
        root = self._fitted(self._fitted(self._start, solid, shown, gain), solid, shown, gain)
        other = (self._seen(root, solid) - self._light)[held] - errors[best]
        share = -float(weights @ (other * errors[best])) / (float(weights @ other**2) + 1e-30)
        share = min(max((share - 0.2) / 0.6, 0), 1)
        pairs = (ladder[best], 1 - share), (solid, share)
        return Choice([pair for pair in pairs if pair[1]], gain * self._unit)

    def restored(self, choice: Choice, amount: float, elsewhere: Array) -> Array:
        """Return the scene. What is broad comes from `elsewhere`, another estimate of it."""
        scene, gain = np.zeros(self._shape, np.float32), choice.gain / self._unit
        for (width, roughness, outline), share in choice.shares:
            prior, root = Prior(width, roughness * amount**2, outline * amount), self._start
            for _ in range(3):
                root = self._fitted(root, prior, self._known, gain)
            scene += share * self._filtered(root * root, self._gaussian(prior))
        other = (elsewhere * self._sum - self.ground.level) / self._unit
        scene[self._inside] += self.ground.broad * (other - scene[self._inside])
        light = scene[self._inside] + self._missed(self._filtered(scene, self._blur), gain)
        return (light.astype(np.float64) * self._unit + self.ground.level) / self._sum

    def _missed(self, predicted: Array, gain: float) -> Array:
        """Return the light that a fit has left out or made up, where that is no accident."""
        predicted, spread = predicted[self._inside], self._spread.clip(1)
        rest = ground.smoothed((self._light - predicted) * self._known, spread)
        doubt = ground.smoothed(1 / self._weights(predicted, gain), spread) ** 0.5
        clear = np.abs(rest) > _SIGNIFICANT * ground.gain(spread, rest.shape) * doubt
        near = ndimage.maximum_filter(clear, 2 * np.ceil(2 * spread).astype(int) + 1)
        return rest * ground.smoothed(near.astype(np.float32), np.ones(rest.ndim))

    def _lacking(self, predicted: Array) -> float:
        """Return how much faster the noise grows with the light than its model says."""
        rest = np.where(self._known, self._light - predicted, np.nan)
        bends = ndimage.correlate1d(rest, [1, -4, 6, -4, 1], int(np.argmax(self._spread)))
        variances = 1 / self._weights(predicted, 0.0)
        bright = (predicted > 2 * self._noise / self._unit) & np.isfinite(bends)
        if bright.sum() < 30:
            return 0.0
        squares, light, variances = bends[bright] ** 2 / 70, predicted[bright], variances[bright]
        # Half of all squares of a normal variable lie below 0.455.
        return max(float(np.median((squares / 0.455 - variances) / light)), 0.0)

    def _fitted(self, root: Array, prior: Prior, shown: Array, gain: float) -> Array:
        gains = self._blur * self._gaussian(prior)
        back, predicted = gains.conj(), self._seen(root, prior)
        weights = shown * self._weights(predicted, gain)

        def objective(root: Array) -> tuple[float, Array]:
            light = root * root
            rest = self._filtered(light, gains)[self._inside] - self._light
            pull = weights * rest
            value = float((pull * rest).sum(dtype=np.float64)) / 2
            slope = self._filtered(self._padded(pull), back)
            if prior.outline:
                value += self._outline(light, prior.outline, slope)
            slope *= 2 * root
            for axis, ratio in enumerate(self._ratios.tolist() if prior.roughness else ()):
                rise, weight = np.roll(root, -1, axis) - root, prior.roughness * ratio**2
                value += weight * float(np.vdot(rise, rise)) / 2
                slope += weight * (np.roll(rise, 1, axis) - rise)
            return value, slope

        stiffness = 4 * self._filtered(self._padded(weights * predicted), back).clip(0)
        stiffness += 0.3 + 4 * root.ndim * prior.roughness
        return descended(objective, root, 1 / stiffness, _STEPS)

    def _outline(self, light: Array, weight: float, slope: Array) -> float:
        """Return the total variation, rounded at zero, and add its gradient to `slope`."""
        ratios = self._ratios.tolist()
        rises = [ratio * (np.roll(light, -1, axis) - light) for axis, ratio in enumerate(ratios)]
        soft, weight = inverse.ROUNDING * self._peak, weight / math.sqrt(self._peak)
        sizes = np.sqrt(sum(rise * rise for rise in rises) + np.float32(soft**2))
        factors = weight / sizes
        for axis, (rise, ratio) in enumerate(zip(rises, ratios, strict=True)):
            flow = ratio * factors * rise
            slope += np.roll(flow, 1, axis) - flow
        return weight * float((sizes - soft).sum(dtype=np.float64))

    def _weights(self, predicted: Array, gain: float) -> Array:
        light = predicted.clip(0)
        own = self._variance(self.ground.level + self._unit * light) / self._unit**2
        own = np.maximum(own, (0.3 * self._noise / self._unit) ** 2).astype(np.float32)
        return 1 / (own + gain * light + (_PSF_ERROR * light) ** 2)

    def _seen(self, root: Array, prior: Prior) -> Array:
        return self._filtered(root * root, self._blur * self._gaussian(prior))[self._inside]

    def _gaussian(self, prior: Prior) -> Array:
        gains, offsets = np.ones(()), np.arange(-40, 41)
        for angles, width in zip(self._basis.frequencies(), self._sieve, strict=True):
            bell = np.exp(-0.5 * (offsets / max(prior.width * width, 0.1)) ** 2)
            gains = np.multiply.outer(gains, np.cos(np.outer(angles, offsets)) @ bell / bell.sum())
        return gains.astype(np.float32)

    def _filtered(self, cells: Array, gains: Array) -> Array:
        return self._basis.filter(cells.reshape(-1, 1), gains).reshape(self._shape)

    def _padded(self, cells: Array) -> Array:
        padded = np.zeros(self._shape, np.float32)
        padded[self._inside] = cells
        return padded


def _is_near(losses: Array) -> bool:
    """Whether a sum of differences between two scores is within its own error of zero."""
    return bool(losses.sum() <= inverse.NEAR * np.linalg.norm(losses))
