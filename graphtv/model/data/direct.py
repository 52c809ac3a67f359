"""Values that were observed at the nodes themselves."""

import math
from typing import Any, Self

import numpy as np

from graphtv.checks import Array
from graphtv.model.data.base import UNBOUNDED, DataTerm, Frame, Quadratic
from graphtv.model.data.misfit import Misfit


class Direct(DataTerm):
    """D(u) = misfit(u) within bounds, which make the `box`.

    Under a maximum principle the data's range holds a solution. The box is then cut to that range,
    which keeps the dual bound finite where the confidence is zero.
    """

    misfit: Misfit

    def __init__(
        self, misfit: Misfit, bounds: tuple[float, float] = UNBOUNDED, principle: bool = True
    ) -> None:
        self.misfit, self.bounds, self._principle = misfit, bounds, principle
        loss, self.observed, self.confidence = misfit
        columns = list(self.observed.T)  # NumPy reduces a narrow array far faster column by column.
        extremes = np.array([[c.min() for c in columns], [c.max() for c in columns]], dtype=float)
        self.box = np.clip(extremes, *bounds)
        self.bounded = bool((self.box != extremes).any())
        self.initial = np.clip(self.observed, *bounds) if self.bounded else self.observed
        # The offset lies in the box, so that the zeros which pad a layout cost nothing.
        offset = np.clip([c.mean(dtype=np.float64) for c in columns], *self.box)
        weight = (float(self.confidence.mean()) or 1.0) * loss.stiffness(self.observed)
        self.frame = Frame(offset, float(np.abs(extremes - offset).max()) or 1.0, weight)
        if not (principle and loss.maximum_principle):
            self.box[:], self.bounded = np.array(bounds)[:, None], bounds != UNBOUNDED
            self.unseen = self.confidence == 0
        if loss.gaussian:
            self.compliance = (
                1 / float(self.confidence.min()) if self.confidence.all() else math.inf
            )

    def confined(self, maximum_principle: bool) -> "Direct":
        same = maximum_principle == self._principle
        return self if same else Direct(self.misfit, self.bounds, maximum_principle)

    @property
    def squares(self) -> Self | None:
        return self if self.misfit.loss.gaussian else None

    @property
    def quadratic(self) -> Quadratic | None:
        trust, observed = self.confidence, self.observed
        if not self.squares:
            return None
        return Quadratic(lambda u: trust * u, lambda: trust * observed, trust)

    def value(self, u: Array) -> float:
        return self.misfit.value(u)

    def prox(self, v: Array, step: Any) -> Array:
        return self.clip(self.misfit.prox(v, step))

    def clip(self, u: Array) -> Array:
        return np.clip(u, *self.box)

    def minimiser(self, inflow: Array) -> Array:
        return self.clip(self.observed - inflow / self.confidence)

    def slack(self, u: Array, inflow: Array) -> float:
        return self.misfit.slack(u, -inflow, *self.box)
