"""The problem, a candidate answer to it, and the certificate of that answer."""

import copy
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from graphtv import checks
from graphtv.checks import Array
from graphtv.graphs.graph import Graph, as_graph
from graphtv.model import balance, groups, missing, posing, regularizers
from graphtv.model.data import DataTerm
from graphtv.model.fits import Indirect
from graphtv.model.operators import as_operator
from graphtv.model.regularizers import Regularizer
from graphtv.model.transformed import Transformed


class Point(NamedTuple):
    """A primal-dual pair, in the user's units and the order of the constraint set's edges."""

    u: Array  # (nodes, channels)
    flow: Array  # (edges, channels), in or near strength · C
    split: Array | None = None  # How overlapping balls share Au; see `Constraints.loads`.
    multiplier: Array | None = None  # Of the loss on Hu, where the solver keeps one.


class Bounds(NamedTuple):
    """The optimum lies between `objective - excess` and `objective`."""

    objective: float
    excess: float | None


class Problem:
    """Minimise D(u) + strength · R(u) over signals u on a graph.

    By default D(u) = ½ Σ confidence · (u − data)². With an operator H and a covariance Λ it is
    ½ (Hu − data)ᵀ Λ⁻¹ (Hu − data) + η/2 ‖Ku‖², where K projects on the kernel of H.
    Nothing is chosen from the data here: ``"dctv"`` has radii of 1. `loss` and `bounds` are as in
    `denoise`, and `covariance` and `eta` as in `restore`.

    Parameters
    ----------
    data : array
        (N,), (N, channels), or the shape of a grid with or without a last axis of channels.
        NaN marks a missing value.
    graph : Graph, NetworkX graph or sparse adjacency
        Its nodes carry u, and its edges R.
    strength : float
        The factor before R.
    regularizer : str or DCTV
        ``"dctv"``, ``"isotropic"``, ``"anisotropic"``, ``"weighted"`` or a `DCTV`.
    confidence : array, optional
        One value a node, or one for each value of `data`. Zero marks a missing value.
    operator : array, sparse matrix or LinearOperator, optional
        H, as in `restore`. `data` and `confidence` then follow its rows.
    smoothing : float
        Huber's μ, in the units of a difference: a gradient of length t counts t²/2μ up to μ, and
        t − μ/2 beyond. It takes a regularizer whose balls do not overlap.
    transform : (N, N) array or sparse matrix, optional
        An invertible T that makes the data term ½‖T(u − data)‖².

    Examples
    --------
    >>> import graphtv as gt
    >>> problem = Problem([0, 1], gt.Graph([(0, 1)]), strength=0.25)
    >>> gt.solve(problem, tol=1e-9).solution.round(3)
    array([0.25, 0.75])
    """

    _radius: float | None = None  # If set, R(u) ≤ radius takes the place of strength · R(u).

    def __init__(
        self,
        data: ArrayLike | DataTerm,
        graph: Graph,
        *,
        strength: float,
        regularizer: Regularizer = "dctv",
        confidence: ArrayLike | None = None,
        loss: str = "l2",
        bounds: posing.Range = None,
        operator: Any = None,
        covariance: Any = None,
        eta: float = 0.0,
        smoothing: float = 0.0,
        transform: Any = None,
    ) -> None:
        self._graph = as_graph(graph)
        self._strength = checks.number(strength, "strength")
        self._constraints = regularizers.constraints(regularizer, self._graph)
        self._smoothing = checks.number(smoothing, "smoothing")
        if self._smoothing and not groups.separable(self._constraints):
            raise ValueError(f"smoothing needs {groups.NEEDS}")
        self._orphans: Array | None = None  # Values in a component that has no data.
        if isinstance(data, DataTerm):
            self._data, self._shape = data, data.initial.shape
            if len(data.initial) != self._graph.n_nodes:
                raise ValueError(f"the data term does not fit {self._graph}")
            return
        values, eta = checks.real(data, "data", missing=True), checks.number(eta, "eta")
        if transform is not None:
            others = confidence, bounds, operator, covariance
            if loss != "l2" or any(other is not None for other in others):
                raise ValueError("transform is a whole data term; give no other keyword for it")
            self._data = Transformed(
                by_node(checks.real(values, "data"), self._graph, "data"), transform
            )
            self._shape = values.shape
            return
        if operator is None and covariance is None:
            self._data, self._shape = self._direct(values, confidence, loss, bounds), values.shape
            return
        if self._smoothing:
            raise ValueError("smoothing cannot be combined with an operator or a covariance")
        seen = as_operator(operator, self._graph.n_nodes)
        rows, trust = posing.observations(values, confidence, seen.shape[0])
        self._data = posing.indirect(
            seen, rows, trust, covariance=covariance, eta=eta, loss=loss, bounds=bounds
        )
        self._shape = values.shape if operator is None else posing.shape(self._graph, rows.shape[1])

    @property
    def graph(self) -> Graph:
        """The graph."""
        return self._graph

    @property
    def strength(self) -> float:
        """The factor before the regulariser."""
        return self._strength

    @property
    def _form(self) -> str:
        """How R enters, which decides the solvers that apply."""
        return "ball" if self._radius is not None else "huber" if self._smoothing else "penalty"

    def _direct(
        self, values: Array, confidence: ArrayLike | None, loss: str, bounds: posing.Range
    ) -> DataTerm:
        values = by_node(values, self._graph, "data")
        trust = None
        if confidence is not None:
            trust = by_node(
                checks.non_negative(confidence, "confidence"), self._graph, "confidence"
            )
            if trust.shape[1] not in {1, values.shape[1]}:
                raise ValueError(f"confidence has {trust.shape[1]} channels, not {values.shape[1]}")
        if np.isnan(values).any():
            trust = np.where(np.isnan(values), 0.0, 1.0 if trust is None else trust)
        if trust is not None and not trust.all():
            values, orphans = missing.fill(values, trust > 0, self._graph)
            self._orphans = orphans if orphans.any() else None
        return posing.direct(values, trust, loss, bounds)


def by_node(values: Array, graph: Graph, name: str) -> Array:
    """View one value, or one row of channels, for each node as (nodes, channels)."""
    size = graph.n_nodes
    if values.ndim and values.size:
        nodes = values.shape if values.size == size else values.shape[:-1]
        given, grid = ([n for n in shape if n > 1] for shape in (nodes, graph.shape or nodes))
        if math.prod(nodes) == size and (len(given) <= 1 or given == grid):
            return values.reshape(size, -1)
    raise ValueError(f"{name} has shape {values.shape}, which does not fit the nodes of {graph}")


def varied(problem: Problem, strength: float, regularizer: Any = None) -> Problem:
    """Return a problem on the same data, with another strength and perhaps another regulariser."""
    other = copy.copy(problem)
    other._strength = checks.number(strength, "strength")
    if regularizer is not None:
        other._constraints = regularizers.constraints(regularizer, problem.graph)
    return other


def certify(problem: Problem, point: Point) -> Bounds:
    """Bound the optimum from any point, through the sparse incidence matrix A.

    With F the flow shrunk into strength · C, the objective exceeds the dual value by

        [strength · R(u) − ⟨F, Au⟩]  +  [D(u) + ⟨AᵀF, u⟩ − min over v of (D(v) + ⟨AᵀF, v⟩)].

    Neither bracket can be negative, and summing them avoids subtracting two large numbers.
    """
    constraints, data = problem._constraints, problem._data
    rise = constraints.incidence @ point.u
    variation = problem.strength * constraints.support(rise, point.split)
    flow = constraints.feasible(point.flow, problem.strength)
    if isinstance(data, Indirect):
        flow, slack = balance.balanced(
            data, constraints, problem.strength, point.u, flow, point.multiplier
        )
    else:
        slack = data.slack(point.u, constraints.incidence.T @ flow)
    excess = None if slack is None else variation - float((flow * rise).sum()) + slack
    return Bounds(data.value(point.u) + variation, excess)
