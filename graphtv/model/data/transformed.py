"""The data term of Weiss et al.: least squares after an invertible transform."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from graphtv import checks
from graphtv.checks import Array
from graphtv.model.data.base import DataTerm, Frame, Quadratic
from graphtv.model.operators.power import largest_eigenvalue


class Transformed(DataTerm):
    """D(u) = ½‖T(u − observed)‖², for a square matrix T that acts on each channel.

    Its conjugate is ⟨observed, v⟩ + ½‖T⁻ᵀv‖², so one factorisation of T serves the certificate
    and the dual solvers.
    """

    def __init__(self, observed: Array, transform: Any) -> None:
        self.initial = observed.astype(np.float64)
        size = len(observed)
        check = checks.sparse_copy if sparse.issparse(transform) else checks.real
        transform = check(transform, "transform")
        if transform.shape != (size, size):
            raise ValueError(f"transform has shape {transform.shape}; it must be {size, size}")
        matrix = sparse.csc_array(transform)
        checks.real(matrix.data, "transform")
        self._matrix = matrix.astype(np.float64)
        try:
            self._factors = linalg.splu(self._matrix)
            pivots = np.abs(self._factors.U.diagonal())
        except RuntimeError:
            pivots = np.zeros(1)
        if pivots.min() <= 1e-13 * pivots.max():
            raise ValueError(
                "transform is singular; give it to `restore`, which takes any operator"
            )
        self._proximal: tuple[Array, Any] | None = None
        offset, weight = self.initial.mean(axis=0), float(np.square(self._matrix.data).sum()) / size
        self.frame = Frame(offset, float(np.abs(self.initial - offset).max()) or 1.0, weight)

    def __reduce__(self) -> tuple[Any, ...]:
        return Transformed, (self.initial, self._matrix)  # Factors cannot be pickled.

    @property
    def quadratic(self) -> Quadratic:
        return Quadratic(self._curvature, lambda: self._curvature(self.initial))

    def _curvature(self, u: Array) -> Array:
        return self._matrix.T @ (self._matrix @ u)

    def value(self, u: Array) -> float:
        return 0.5 * float(np.square(self._matrix @ (u - self.initial)).sum())

    def prox(self, v: Array, step: Any) -> Array:
        held, step = self._proximal, np.broadcast_to(step, (len(v), 1))
        if held is None or not np.array_equal(held[0], step):
            inertia = sparse.diags_array(1 / step[:, 0])
            system = sparse.csc_array(self._matrix.T @ self._matrix + inertia)
            held = self._proximal = step.copy(), linalg.splu(system)
        return self.initial + held[1].solve((v - self.initial) / step)

    def _response(self, inflow: Array) -> Array:
        return self._factors.solve(self._factors.solve(inflow, "T"))

    @cached_property
    def compliance(self) -> float:  # type: ignore[override]
        return largest_eigenvalue(self._response, (len(self.initial), 1))

    def minimiser(self, inflow: Array) -> Array:
        return self.initial - self._response(inflow)

    def slack(self, u: Array, inflow: Array) -> float:
        miss = self._matrix @ (u - self.initial) + self._factors.solve(inflow, "T")
        return 0.5 * float(np.square(miss).sum())
