"""Data terms beyond least squares: any loss, through an operator, within bounds."""

from functools import cached_property

import numpy as np
from scipy.sparse import linalg

from graphtv.checks import Array
from graphtv.model.data import UNBOUNDED, DataTerm, Frame, LeastSquares, Quadratic
from graphtv.model.losses import Loss
from graphtv.model.operators import Operator
from graphtv.model.spectra import Spectrum


class Pointwise(DataTerm):
    """D(u) = loss(u) within bounds. As for least squares, the data's range holds a solution."""

    def __init__(self, loss: Loss, bounds: tuple[float, float] = UNBOUNDED) -> None:
        self.loss = loss
        plain = LeastSquares(loss.observed, loss.confidence, bounds)
        self.initial, self.box, self.bounded = plain.initial, plain.box, plain.bounded
        self._frame = plain.frame._replace(weight=plain.frame.weight * loss.stiffness())

    @property
    def frame(self) -> Frame:
        return self._frame

    def value(self, u: Array) -> float:
        return float(self.loss.values(u).sum())

    def prox(self, v: Array, step: Array) -> Array:
        return self.clip(self.loss.prox(v, step))

    def clip(self, u: Array) -> Array:
        return np.clip(u, *self.box)

    def slack(self, u: Array, inflow: Array) -> float:
        return self.loss.slack(u, -inflow, *self.box)


class Indirect(DataTerm):
    """D(u) = loss(Hu) within bounds. `prox` covers the bounds alone; solvers split the loss off.

    A full covariance and the term in η are part of H; see `model/posing.py`.
    """

    def __init__(
        self,
        operator: Operator,
        loss: Loss,
        bounds: tuple[float, float] = UNBOUNDED,
        initial: Array | None = None,
    ) -> None:
        self.operator, self.loss, self.bounds = operator, loss, bounds
        self.bounded = bounds != UNBOUNDED
        self.initial = self.clip(self._rough() if initial is None else initial)

    @cached_property
    def frame(self) -> Frame:
        weight = self.operator.gain**2 * self.loss.stiffness() * float(self.loss.confidence.mean())
        offset = self.initial.mean(axis=0, dtype=np.float64)
        spread = float(np.abs(self.initial - offset).max())
        # The spread of a constant is rounding, and no scale to measure anything by.
        scale = max(spread, 1e-9 * float(np.abs(offset).max())) or 1.0
        return Frame(offset, scale, weight or 1.0)

    def value(self, u: Array) -> float:
        return float(self.loss.values(self.operator.apply(u)).sum())

    def prox(self, v: Array, step: Array) -> Array:
        return self.clip(v)

    def clip(self, u: Array) -> Array:
        return np.clip(u, *self.bounds) if self.bounded else u

    def _rough(self) -> Array:
        """Fit a constant, then take a few steps of least squares: too few to amplify noise."""
        operator, observed = self.operator, self.loss.observed
        nodes, columns = operator.shape[1], []
        flat = operator.apply(np.ones((nodes, 1)))
        confidence = np.broadcast_to(self.loss.confidence, observed.shape)
        for seen, trust in zip(observed.T[..., None], confidence.T[..., None], strict=True):
            faint = 1e-20 * nodes * operator.gain**2 * trust.max() + 1e-300
            energy = float((trust * flat * flat).sum())
            level = float((trust * flat * seen).sum()) / energy if energy > faint else 0.0
            right = operator.adjoint(trust * (seen - level * flat))
            normal = linalg.LinearOperator(
                (nodes, nodes),
                lambda x, trust=trust: operator.adjoint(trust * operator.apply(x.reshape(-1, 1))),
                dtype=np.float64,
            )
            columns.append(level + linalg.cg(normal, right.ravel(), rtol=0.01, maxiter=5)[0])
        return np.column_stack(columns).astype(observed.dtype)


class IndirectSquares(Indirect, Quadratic):
    """D(u) = ½ (Hu − f)ᵀ diag(confidence) (Hu − f), with no bounds."""

    @cached_property
    def target(self) -> Array:
        return self.operator.adjoint(self.loss.confidence * self.loss.observed.astype(np.float64))

    @property
    def spectrum(self) -> Spectrum | None:
        known, confidence = self.operator.spectrum, self.loss.confidence
        if known is None or len(confidence) > 1 or (confidence.size > 1 and known.basis is None):
            return None
        by_channel = confidence.reshape(-1, *[1] * known.power.ndim)
        return known._replace(power=known.power * by_channel)

    def curvature(self, u: Array) -> Array:
        if len(self.loss.confidence) == 1:
            return self.loss.confidence * self.operator.gram(u)
        return self.operator.adjoint(self.loss.confidence * self.operator.apply(u))
