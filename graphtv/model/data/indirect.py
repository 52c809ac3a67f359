"""Values that were observed through an operator."""

from functools import cache, partial

import numpy as np
from scipy.sparse import linalg

from graphtv.checks import Array
from graphtv.model.data.base import UNBOUNDED, DataTerm, Frame, Quadratic
from graphtv.model.data.misfit import Misfit
from graphtv.model.operators import Operator


class Indirect(DataTerm):
    """D(u) = misfit(Hu) within bounds. A covariance and the term in η are part of H."""

    misfit: Misfit
    operator: Operator

    def __init__(
        self,
        operator: Operator,
        misfit: Misfit,
        bounds: tuple[float, float] = UNBOUNDED,
        initial: Array | None = None,
    ) -> None:
        self.operator, self.misfit, self.bounds = operator, misfit, bounds
        self.bounded = bounds != UNBOUNDED
        self.initial = self.clip(self._rough() if initial is None else initial)
        loss, observed, confidence = misfit
        weight = operator.gain**2 * loss.stiffness(observed) * float(confidence.mean())
        offset = self.initial.mean(axis=0, dtype=np.float64)
        spread = float(np.abs(self.initial - offset).max())
        # The spread of a constant is rounding, and no scale to measure anything by.
        scale = max(spread, 1e-9 * float(np.abs(offset).max())) or 1.0
        self.frame = Frame(offset, scale, weight or 1.0)

    @property
    def quadratic(self) -> Quadratic | None:
        if self.bounded or not self.misfit.loss.gaussian:
            return None
        known, (_, observed, confidence) = self.operator.spectrum, self.misfit
        if known is None or len(confidence) > 1 or (confidence.size > 1 and known.basis is None):
            known = None
        else:
            power = known.power * confidence.reshape(-1, *[1] * known.power.ndim)
            known = known._replace(power=power)
        target = cache(lambda: self.operator.adjoint(confidence * observed.astype(np.float64)))
        return Quadratic(partial(self._curvature, confidence), target, spectrum=known)

    def _curvature(self, confidence: Array, u: Array) -> Array:
        if len(confidence) == 1:
            return confidence * self.operator.gram(u)
        return self.operator.adjoint(confidence * self.operator.apply(u))

    def value(self, u: Array) -> float:
        return self.misfit.value(self.operator.apply(u))

    def clip(self, u: Array) -> Array:
        return np.clip(u, *self.bounds) if self.bounded else u

    def _rough(self) -> Array:
        """Fit a constant, then take a few steps of least squares: too few to amplify noise."""
        operator, observed = self.operator, self.misfit.observed
        nodes, width, columns = operator.shape[1], operator.width, []
        one = np.ones((nodes, 1)) * (np.arange(width) == 0)
        flat, count = operator.apply(one), observed.shape[1] // width
        confidence = np.broadcast_to(self.misfit.confidence, observed.shape)
        for seen, trust in zip(
            np.hsplit(observed, count), np.hsplit(confidence, count), strict=True
        ):
            faint = 1e-20 * nodes * operator.gain**2 * trust.max() + 1e-300
            energy = float((trust * flat * flat).sum())
            level = float((trust * flat * seen).sum()) / energy if energy > faint else 0.0
            right = operator.adjoint(trust * (seen - level * flat))
            normal = linalg.LinearOperator(
                (one.size, one.size),
                lambda x, w=trust: operator.adjoint(
                    w * operator.apply(x.reshape(one.shape))
                ).ravel(),
                dtype=np.float64,
            )
            change = linalg.cg(normal, right.ravel(), rtol=0.01, maxiter=5)[0]
            columns.append(level * one + change.reshape(one.shape))
        return np.hstack(columns).astype(observed.dtype)
