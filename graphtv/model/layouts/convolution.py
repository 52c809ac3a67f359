"""Least squares through a convolution, in the units and the precision of a workspace."""

import numpy as np

from graphtv.checks import Array
from graphtv.model import potentials
from graphtv.model.layouts.grid import GridLayout
from graphtv.model.penalty import dot
from graphtv.model.problem import Problem

_SMOOTH = 0.003  # Weighs what a flow is to carry against what p is to take up.


class Convolution:
    """The data term is ½ Σ confidence · (Hv − observed)² for a field v."""

    def __init__(self, problem: Problem, layout: GridLayout) -> None:
        data, frame = problem.data, problem.data.frame
        assert data.operator and data.misfit and data.quadratic and data.quadratic.spectrum
        self._spectrum, self._weight = data.quadratic.spectrum, frame.weight
        self._layout, self._operator = layout, data.operator
        self._potential = potentials.on_grid(problem.penalty, layout.unit)
        self._confidence = (data.misfit.confidence / frame.weight).astype(layout.dtype)
        level = data.operator.apply(np.ones((len(data.initial), 1)))
        self._observed = np.empty(data.misfit.observed.shape, layout.dtype, "F")
        for own, seen, offset in zip(
            self._observed.T, data.misfit.observed.T, frame.offset, strict=True
        ):
            own[:] = (seen - offset * level[:, 0]) / frame.scale

    def target(self) -> Array:
        """Return minus the slope at zero, as a field."""
        return self._pulled(self._observed)

    def slope(self, field: Array) -> Array:
        return self._pulled(self._residual(field))

    def certify(self, field: Array, flow: Array, multipliers: Array) -> list[float]:
        """Return the objective and the brackets of `model/certificate.py`. `flow` is used up.

        What rounding leaves of the imbalance counts as if the optimum were the field's span away.
        """
        layout, residual = self._layout, self._residual(field)
        slope = self._pulled(residual)
        imbalance = layout.adjoint(flow, layout.field())
        imbalance += slope
        absorbed, price = self._absorbed(imbalance)
        slope -= absorbed
        imbalance -= absorbed
        potential = layout.pack(self._potential(layout.unpack(imbalance)))
        flow -= layout.gradient(potential, layout.flow())
        left = np.abs(layout.adjoint(flow, imbalance) + slope).sum(dtype=np.float64)
        factor = float(layout.cells(layout.weigh(flow[None])).min())
        unbounded = np.repeat([[-np.inf], [np.inf]], layout.channels, 1).astype(layout.dtype)
        no_misfit = field, np.zeros((0, 0), layout.dtype), unbounded
        variation, looseness, _ = layout.certify(no_misfit, field, flow, multipliers)
        first = variation - factor * (variation - looseness)
        misfit = dot(residual * self._confidence, residual) / 2
        second = ((1 - factor) * misfit**0.5 + factor * price**0.5) ** 2
        return [variation + misfit, first, second + left * 2 * np.abs(field).max()]

    def _absorbed(self, imbalance: Array) -> tuple[Array, float]:
        """Return the smooth part Qw of an imbalance, and a bound on ½ wᵀQw, for moving p by Hw.

        A flow would have to carry that part far, so that even rounding would overfill its balls.
        """
        layout, basis = self._layout, self._spectrum.basis
        assert basis is not None
        power = self._spectrum.power / self._weight
        total = power + _SMOOTH * power.max() * basis.laplacian((1.0,) * len(basis.shape))
        total[total <= 1e-20 * total.max()] = np.inf
        values = layout.unpack(imbalance)
        absorbed = basis.filter(values, power / total)
        return layout.pack(absorbed), max(dot(absorbed, values), 0) / float(total.min()) / 2

    def _residual(self, field: Array) -> Array:
        return self._operator.apply(self._layout.unpack(field)) - self._observed

    def _pulled(self, residual: Array) -> Array:
        return self._layout.pack(self._operator.adjoint(residual * self._confidence))
