"""What a regulariser is, and how several add up."""

import copy
import math
import numbers
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from graphtv import checks
from graphtv.checks import Array
from graphtv.graphs.graph import Graph
from graphtv.model.penalty import Penalty
from graphtv.model.regularizers.stack import Part, Stack


class Regularizer:
    """A convex R(u) = g(Ku) ≥ 0, which is zero at zero. Regularisers add, and scale by numbers.

    A subclass gives g by three methods, each of an array with a column for each channel:

    - ``value(z)`` returns the number g(z).
    - ``prox(z, step)`` returns the y that minimises step · g(y) + ½‖y − z‖².
    - ``conjugate(p)`` returns the maximum over z of ⟨p, z⟩ − g(z), which may be ``numpy.inf``.
      The gap rests on it.

    Attributes
    ----------
    maximum_principle : bool
        Whether clipping u to a range never raises R. The answer then stays in the data's range.

    Examples
    --------
    >>> import graphtv as gt
    >>> class Springs(Regularizer):
    ...     def value(self, z):
    ...         return (z**2).sum() / 2
    ...     def prox(self, z, step):
    ...         return z / (1 + step)
    ...     conjugate = value
    >>> gt.denoise([0, 3], strength=1, regularizer=Springs(), tol=1e-12).round(3)
    array([1., 2.])
    """

    maximum_principle = False
    adaptive = False  # Whether a call may take its radii from the data.
    automatic = False  # Whether a call may choose another regulariser in its place.
    value: Callable[[Array], float]
    prox: Callable[[Array, float], Array]
    conjugate: Callable[[Array], float]
    __array_ufunc__ = None  # Makes a NumPy number leave the product to `__rmul__`.

    def matrix(self, graph: Graph) -> Any:
        """Return K, sparse or dense, with a column for each node. The default is the incidence."""
        return graph.incidence

    def on(self, graph: Graph) -> Penalty:
        """Lay it on a graph, for the solvers."""
        return Proximal(self, graph)

    @property
    def portable(self) -> bool:
        """Whether it suits any graph, holding nothing by node or by edge."""
        return True

    def local(self, factors: Array) -> "Regularizer | None":
        """Return it with its terms at each node multiplied by a factor; None if it cannot be."""
        return None

    def sized(self, spread: float) -> "Regularizer":
        """Return it with any default that has the signal's units set from the data's spread."""
        return self

    def __add__(self, other: "Regularizer") -> "Sum":
        return (
            Sum([(1.0, self), (1.0, other)]) if isinstance(other, Regularizer) else NotImplemented
        )

    def __radd__(self, other: Any) -> Self:  # For `sum`, which starts from 0.
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __mul__(self, factor: float) -> "Sum":
        if not isinstance(factor, numbers.Real):
            return NotImplemented
        return Sum([(checks.number(factor, "a regularizer's factor"), self)])

    __rmul__ = __mul__

    def __repr__(self) -> str:
        given = [f"{name}={value!r}" for name, value in vars(self).items() if value is not None]
        return f"{type(self).__name__}({', '.join(given)})"


class Nodal(Regularizer):
    """One whose terms at each node are multiplied by its `radii`."""

    radii: Array | None = None

    def __init__(self, radii: Any = None) -> None:
        self.radii = None if radii is None else checks.non_negative(radii, "radii")

    @property
    def portable(self) -> bool:
        return self.radii is None or np.size(self.radii) == 1

    def local(self, factors: Array) -> Self:
        other = copy.copy(self)
        other.radii = factors.ravel() * (1 if self.radii is None else self.radii.ravel())
        return other

    def radii_on(self, graph: Graph) -> Array:
        """Return (1,) or (N,) radii. They are checked again, as they may have been changed."""
        radii = checks.non_negative(1 if self.radii is None else self.radii, "radii")
        if radii.shape not in {(), (1,), (graph.n_nodes,), graph.shape}:
            raise ValueError(f"radii has shape {radii.shape}; the graph has {graph.n_nodes} nodes")
        return radii.reshape(-1)


class Sum(Regularizer):
    """Regularisers, each times its factor."""

    def __init__(self, parts: Sequence[tuple[float, Regularizer]]) -> None:
        self.parts = tuple(parts)

    @property
    def portable(self) -> bool:
        return all(part.portable for _, part in self.parts)

    def local(self, factors: Array) -> "Sum | None":
        parts = [(weight, own) for weight, part in self.parts if (own := part.local(factors))]
        return Sum(parts) if len(parts) == len(self.parts) else None

    def sized(self, spread: float) -> "Sum":
        return Sum([(weight, part.sized(spread)) for weight, part in self.parts])

    def on(self, graph: Graph) -> Penalty:
        parts = [(weight, part.on(graph)) for weight, part in self.parts]
        parts = [part for part in parts if part[0]] or parts
        if len(parts) == 1 and parts[0][0] == 1:
            return parts[0][1]
        if len(parts) == 1 and (balls := parts[0][1].balls):  # The fused kernels still apply.
            return balls.with_radii(parts[0][0] * balls.radii)
        return Stack(graph, [Part(penalty, weight) for weight, penalty in parts])

    def __repr__(self) -> str:
        return " + ".join(f"{w:g} * ({part!r})" if w != 1 else repr(part) for w, part in self.parts)


class Laid(Regularizer):
    """A penalty, standing for its regulariser."""

    def __init__(self, penalty: Penalty) -> None:
        self.penalty = penalty

    def on(self, graph: Graph) -> Penalty:
        if graph is not self.penalty.graph:
            raise ValueError("regularizer was built on another graph")
        return self.penalty


class Proximal(Penalty):
    """The penalty of a regulariser that gives its `value`, `prox` and `conjugate`."""

    def __init__(self, own: Regularizer, graph: Graph) -> None:
        self._own, self.graph, self.maximum_principle = own, graph, own.maximum_principle
        self._name = type(own).__name__
        if absent := [name for name in ("value", "prox", "conjugate") if not hasattr(own, name)]:
            raise TypeError(f"the regularizer {self._name} needs a method {absent[0]!r}")

    @cached_property
    def matrix(self) -> sparse.csr_array:  # type: ignore[override]
        given, name, size = self._own.matrix(self.graph), f"{self._name}.matrix", self.graph.n_nodes
        given = (checks.sparse_copy if sparse.issparse(given) else checks.real)(given, name)
        if given.ndim != 2 or given.shape[1] != size:
            raise ValueError(f"{name} has shape {given.shape}; the graph has {size} nodes")
        matrix = sparse.csr_array(given)
        checks.real(matrix.data, name)
        return matrix.astype(np.float64)

    def value(self, z: Array) -> float:
        return float(np.sum(self._own.value(z)))

    def project(self, flow: Array, strength: float, step: float = 0.0) -> Array:
        if not strength or not flow.any():
            return np.zeros_like(flow)
        step = step or 1e-60 * float(np.abs(flow).max())
        moved = np.asarray(self._own.prox(flow / step, strength / step))
        if moved.shape != flow.shape:
            raise ValueError(f"{self._name}.prox returned shape {moved.shape}, not {flow.shape}")
        return flow - step * moved  # Moreau's identity.

    def conjugate(self, flow: Array, strength: float) -> float:
        if not strength:
            return math.inf if flow.any() else 0.0
        return strength * float(np.sum(self._own.conjugate(flow / strength)))

    def feasible(self, flow: Array, strength: float) -> Array:
        near = self.project(flow, strength)
        return near * self.fitting(near, strength)

    def fitting(self, flow: Array, strength: float) -> float:
        """Bisect on the number of nines in the factor, and keep clear of the edge by a rounding."""

        def fits(digits: float) -> bool:
            return self.conjugate(flow * (1 - 10**-digits), strength) < math.inf

        low, high = (14.0, 14.0) if fits(14) else (0.0, 14.0)
        while high - low > 0.02:
            low, high = (mid, high) if fits(mid := (low + high) / 2) else (low, mid)
        return (1 - 10**-low) * (1 - 1e-14)
