"""Linear operators H, from a signal (nodes, channels) to observations (rows, channels).

Each acts on every channel alike. A result may be the argument itself, so do not write to it.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg as dense
from scipy import sparse
from scipy.sparse import linalg

from graphtv import checks
from graphtv.checks import Array
from graphtv.model.operators.spectra import Spectrum

_SMALL = 1e6  # Entries of an operator that is cheap to write out and decompose.
_NULL = 1e-10  # A singular value this far below the largest counts as zero.


class Operator(ABC):
    """A real matrix of `shape` (rows, nodes) that need not be stored."""

    shape: tuple[int, int]
    spectrum: Spectrum | None = None

    @abstractmethod
    def apply(self, u: Array) -> Array:
        """Return Hu."""

    @abstractmethod
    def adjoint(self, v: Array) -> Array:
        """Return Hᵀv."""

    def gram(self, u: Array) -> Array:
        """Return HᵀHu."""
        return self.adjoint(self.apply(u))

    @cached_property
    def gain(self) -> float:
        """The root mean square of the columns' lengths, estimated from random signs."""
        nodes = self.shape[1]
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (nodes, min(-(-4096 // nodes), 32)))
        return math.sqrt(float(np.square(self.apply(signs)).sum()) / signs.size)


class Identity(Operator):
    def __init__(self, nodes: int) -> None:
        self.shape, self.spectrum = (nodes, nodes), Spectrum(None, np.ones(()))

    def apply(self, u: Array) -> Array:
        return u

    adjoint = apply  # type: ignore[assignment]


class Stack(Operator):
    """Several operators one above the other, each times its factor."""

    def __init__(self, parts: Sequence[Operator], factors: Sequence[float] | None = None) -> None:
        self.parts = list(zip(parts, factors or [1.0] * len(parts), strict=True))
        self._ends = np.cumsum([part.shape[0] for part in parts])
        self.shape = int(self._ends[-1]), parts[0].shape[1]
        known = [(part.spectrum, factor) for part, factor in self.parts if part.spectrum]
        bases = {spectrum.basis for spectrum, _ in known} - {None}
        if len(known) == len(parts) and len(bases) <= 1:
            power = np.asarray(sum(factor**2 * spectrum.power for spectrum, factor in known))
            exact = all(spectrum.exact for spectrum, _ in known)
            self.spectrum = Spectrum(next(iter(bases), None), power, exact)

    def apply(self, u: Array) -> Array:
        return np.concatenate([factor * part.apply(u) for part, factor in self.parts])

    def adjoint(self, v: Array) -> Array:
        blocks = zip(self.parts, np.split(v, self._ends[:-1]), strict=True)
        return np.asarray(sum(factor * part.adjoint(block) for (part, factor), block in blocks))

    def gram(self, u: Array) -> Array:
        return np.asarray(sum(factor**2 * part.gram(u) for part, factor in self.parts))


class Whitened(Operator):
    """L⁻¹H, where LLᵀ is the covariance Λ of the noise."""

    def __init__(self, operator: Operator, covariance: Any) -> None:
        if sparse.issparse(covariance):
            covariance = checks.sparse_copy(covariance, "covariance").toarray()
        matrix, rows = checks.real(covariance, "covariance").astype(np.float64), operator.shape[0]
        if matrix.shape != (rows, rows):
            raise ValueError(f"covariance has shape {matrix.shape}; it must be ({rows}, {rows})")
        skew = np.abs(matrix - matrix.T) > 1e-6 * np.abs(matrix).max()
        checks.refuse(skew, matrix, "covariance", "the matrix must be symmetric")
        try:
            self._factor = dense.cholesky(matrix, lower=True)
        except dense.LinAlgError:
            raise ValueError("covariance must be positive definite") from None
        self._operator, self.shape = operator, operator.shape

    def whiten(self, v: Array, side: str = "N") -> Array:
        return dense.solve_triangular(self._factor, v, side, lower=True, check_finite=False)

    def apply(self, u: Array) -> Array:
        return self.whiten(self._operator.apply(u))

    def adjoint(self, v: Array) -> Array:
        return self._operator.adjoint(self.whiten(v, "T"))


class Kernel(Operator):
    """K, the orthogonal projector on the signals that an operator sends to zero."""

    def __init__(self, operator: Operator) -> None:
        self._operator, self.shape = operator, (operator.shape[1],) * 2
        self._rows: Array | None = None
        known = operator.spectrum
        if known is not None and known.exact:
            lost = known.power <= _NULL**2 * known.power.max()
            self.spectrum = Spectrum(known.basis, np.asarray(lost, np.float64))
        elif max(operator.shape) * operator.shape[1] <= _SMALL:
            self._rows = dense.orth(operator.apply(np.eye(operator.shape[1])).T, _NULL)

    def apply(self, u: Array) -> Array:
        if self.spectrum is not None:
            basis, lost, _ = self.spectrum
            return lost * u if basis is None else basis.filter(u, lost)
        if self._rows is not None:
            return u - self._rows @ (self._rows.T @ u)
        operator = self._operator
        flat = linalg.LinearOperator(
            operator.shape,
            lambda x: operator.apply(x.reshape(-1, 1)),
            lambda y: operator.adjoint(y.reshape(-1, 1)),
            dtype=np.float64,
        )
        seen = [linalg.lsqr(flat, v, atol=1e-12, btol=1e-12)[0] for v in operator.apply(u).T]
        return u - np.column_stack(seen)

    adjoint = gram = apply  # type: ignore[assignment]


class Matrix(Operator):
    """A user's array, sparse matrix or `LinearOperator`, whose adjoint is tested once."""

    def __init__(self, matrix: Any, name: str = "operator") -> None:
        if sparse.issparse(matrix):
            matrix = sparse.csr_array(checks.sparse_copy(matrix, name))
            matrix.data = checks.real(matrix.data, f"{name}.data").astype(np.float64)
        elif not hasattr(matrix, "matvec"):
            matrix = checks.real(matrix, name).astype(np.float64)
        if len(matrix.shape) != 2 or not all(matrix.shape):
            raise ValueError(f"{name} has shape {matrix.shape}; it must be (observations, nodes)")
        self._stored = not hasattr(matrix, "matvec")
        self._matrix, self.shape, self._name = matrix, tuple(matrix.shape), name
        if not self._stored:
            self._test()

    def apply(self, u: Array) -> Array:
        return self._matrix @ u if self._stored else self._by_column(self._matrix.matvec, u)

    def adjoint(self, v: Array) -> Array:
        return self._matrix.T @ v if self._stored else self._by_column(self._matrix.rmatvec, v)

    def _by_column(self, product: Any, values: Array) -> Array:
        # Hand-written products expect flat float64 vectors, and some write to them.
        columns = [np.ravel(product(column.astype(np.float64))).copy() for column in values.T]
        checked = checks.real(np.column_stack(columns), f"the result of {self._name}")
        return checked.astype(np.float64)

    def _test(self) -> None:
        random = np.random.default_rng(0)
        u = random.normal(size=(self.shape[1], 1))
        forward = self.apply(u)
        v = forward + forward.std() * random.normal(size=forward.shape)
        try:
            there, back = float((forward * v).sum()), float((u * self.adjoint(v)).sum())
        except (NotImplementedError, AttributeError):
            raise TypeError(f"{self._name} needs rmatvec, the product with its transpose") from None
        if abs(there - back) > 1e-4 * np.linalg.norm(forward) * np.linalg.norm(v):
            raise ValueError(
                f"the rmatvec of {self._name} is not the transpose of its matvec: "
                f"⟨Hu, v⟩ is {there:.6g} but ⟨u, Hᵀv⟩ is {back:.6g}"
            )


def as_operator(operator: Any, nodes: int, name: str = "operator") -> Operator:
    """Return the `Operator` that a call's argument stands for; None is the identity."""
    if operator is None:
        return Identity(nodes)
    operator = operator if isinstance(operator, Operator) else Matrix(operator, name)
    if operator.shape[1] != nodes:
        raise ValueError(f"{name} has {operator.shape[1]} columns; the graph has {nodes} nodes")
    return operator
