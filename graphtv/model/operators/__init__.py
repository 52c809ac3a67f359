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
from graphtv.model.operators.power import largest_eigenvalue
from graphtv.model.operators.spectra import Spectrum

_SMALL = 1e6  # Entries of an operator that is cheap to write out and decompose.
_NEARLY = 0.05  # The most by which an adjoint may be off.
_NULL = 1e-10  # A singular value this far below the largest counts as zero.


class Operator(ABC):
    """A real matrix of `shape` (rows, nodes) that need not be stored."""

    shape: tuple[int, int]
    spectrum: Spectrum | None = None
    width = 1  # The channels that it acts on together: two, the parts of a complex value.
    is_exact = True  # Whether `adjoint` is the transpose up to rounding, as a gap needs.
    is_costly = False  # Whether it is the user's own code, to be called as little as possible.

    def inherit(self, *parts: "Operator") -> None:
        """Take on what holds for the operators that this one is made of."""
        self.width = max(part.width for part in parts)
        self.is_exact = all(part.is_exact for part in parts)
        self.is_costly = any(part.is_costly for part in parts)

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
        count = self.width * min(-(-4096 // nodes), 32)
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (nodes, count))
        return math.sqrt(float(np.square(self.apply(signs)).sum()) / signs.size)

    @cached_property
    def squared_norm(self) -> float:
        """A little over ‖H‖²."""
        return largest_eigenvalue(self.gram, (self.shape[1], self.width))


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
        self.inherit(*parts)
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
        self.inherit(operator)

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
        if operator.width > 1:
            raise ValueError("eta needs a real operator")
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

    def __init__(self, matrix: Any, name: str = "operator", is_complex: bool = False) -> None:
        self.width, self._name = 1 + is_complex, name
        self.is_costly = hasattr(matrix, "matvec")
        if sparse.issparse(matrix):
            matrix = sparse.csr_array(checks.sparse_copy(matrix, name))
            matrix.data = self._checked(matrix.data, f"{name}.data")
        elif not self.is_costly:
            matrix = self._checked(matrix, name)
        if len(matrix.shape) != 2 or not all(matrix.shape):
            raise ValueError(f"{name} has shape {matrix.shape}; it must be (observations, nodes)")
        self._matrix, self.shape = matrix, tuple(matrix.shape)
        if self.is_costly:
            self._test()

    def _checked(self, values: Any, name: str) -> Array:
        if self.width == 1:
            return checks.real(values, name).astype(np.float64)
        return checks.real(np.real(values), name) + 1j * checks.real(np.imag(values), name)

    def apply(self, u: Array) -> Array:
        return self._product(self._matrix.matvec if self.is_costly else self._matrix.dot, u)

    def adjoint(self, v: Array) -> Array:
        if self.is_costly:
            return self._product(self._matrix.rmatvec, v)
        return self._product(lambda values: (self._matrix.T @ values.conj()).conj(), v)

    def _product(self, product: Any, values: Array) -> Array:
        if self.width == 2:
            values = values[:, ::2] + 1j * values[:, 1::2]
        if self.is_costly:  # Hand-written products expect flat vectors, and some write to them.
            kind = np.result_type(values, np.float64)
            columns = [np.ravel(product(column.astype(kind))).copy() for column in values.T]
            values = self._checked(np.column_stack(columns), f"the result of {self._name}")
        else:
            values = product(values)
        return values if self.width == 1 else np.ascontiguousarray(values, complex).view(float)

    def _test(self) -> None:
        """Errors of no one sign average out in a product, the more the longer it is."""
        random = np.random.default_rng(0)
        u = random.normal(size=(self.shape[1], 2 * self.width))
        forward = self.apply(u)
        v = forward + forward.std() * random.normal(size=forward.shape)
        try:
            there, back = (forward * v).sum(axis=0), (u * self.adjoint(v)).sum(axis=0)
        except (NotImplementedError, AttributeError):
            raise TypeError(f"{self._name} needs rmatvec, the product with its transpose") from None
        misses = (there - back).reshape(2, -1).sum(axis=1)
        miss = 2 * np.abs(misses).max() / (np.linalg.norm(forward) * np.linalg.norm(v) or 1)
        text = f"the rmatvec of {self._name} is not the transpose of its matvec"
        text += f": ⟨Hu, v⟩ is {there.sum():.7g} but ⟨u, Hᵀv⟩ is {back.sum():.7g}"
        if miss > _NEARLY:
            raise ValueError(text)
        if miss > max(1e-6, 1e-4 / self.shape[0] ** 0.5):
            self.is_exact = False
            checks.warn(f"{text}; that is near enough to solve with, but no gap is claimed")


def as_operator(operator: Any, nodes: int, name: str = "operator") -> Operator:
    """Return the `Operator` that a call's argument stands for; None is the identity."""
    if operator is None:
        return Identity(nodes)
    operator = operator if isinstance(operator, Operator) else Matrix(operator, name)
    if operator.shape[1] != nodes:
        raise ValueError(f"{name} has {operator.shape[1]} columns; the graph has {nodes} nodes")
    return operator
