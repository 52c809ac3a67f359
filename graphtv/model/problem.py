"""The problem, and a candidate answer to it."""

import copy
import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from graphtv import checks
from graphtv.checks import Array
from graphtv.graphs.graph import Graph, as_graph
from graphtv.model import missing, posing
from graphtv.model.data.base import DataTerm
from graphtv.model.data.transformed import Transformed
from graphtv.model.losses import Loss, as_loss
from graphtv.model.operators import Operator, as_operator
from graphtv.model.penalty import Penalty
from graphtv.model.regularizers import Regularizer, as_regularizer
from graphtv.model.regularizers.huber import smoothed


class Point(NamedTuple):
    """A primal-dual pair, in the user's units."""

    u: Array  # (nodes, channels)
    flow: Array  # (rows of K, channels), at or near a feasible one.
    extra: Array | None = None  # The rows of x below u; see `Penalty`.
    multiplier: Array | None = None  # Of the loss on Hu, where the solver keeps one.
    fold: tuple[float, ...] = ()  # That of the penalty. A `Result` sets it.
    strength: float | None = None  # The one that was found for a TV ball.

    @property
    def net_flow(self) -> Array:
        """The flow along the graph's edges, if the penalty has one, and else the whole."""
        fold = self.fold or (1,)
        return np.tensordot(fold, np.split(self.flow, len(fold)), 1)


class Bounds(NamedTuple):
    """The optimum lies between `objective - excess` and `objective`."""

    objective: float
    excess: float | None


@dataclass(frozen=True, init=False, eq=False, repr=False)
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
    regularizer : str or Regularizer
        R, as an object or by name.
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

    graph: Graph
    strength: float
    regularizer: Regularizer
    penalty: Penalty  # The regulariser, laid on the graph.
    data: DataTerm
    shape: tuple[int, ...]  # Of the solution.
    smoothing: float = 0.0
    radius: float | None = None  # If set, R(u) ≤ radius takes the place of strength · R(u).
    orphans: Array | None = None  # Marks values that no data reach; they come back as NaN.

    def __init__(
        self,
        data: ArrayLike | DataTerm,
        graph: Graph,
        *,
        strength: float,
        regularizer: str | Regularizer | Penalty = "dctv",
        confidence: ArrayLike | None = None,
        loss: str | Loss = "l2",
        bounds: posing.Range = None,
        operator: Any = None,
        covariance: Any = None,
        eta: float = 0.0,
        smoothing: float = 0.0,
        transform: Any = None,
    ) -> None:
        smoothing = checks.number(smoothing, "smoothing")
        graph, loss, orphans = as_graph(graph), as_loss(loss), None
        if isinstance(data, DataTerm):
            term, shape = data, data.initial.shape
            if len(data.initial) != graph.n_nodes:
                raise ValueError(f"the data term does not fit {graph}")
        else:
            values, eta = checks.real(data, "data", missing=True), checks.number(eta, "eta")
            shape = values.shape
            if transform is not None:
                others = confidence, bounds, operator, covariance
                if not loss.gaussian or any(other is not None for other in others):
                    raise ValueError("transform is a whole data term; give no other keyword for it")
                term = Transformed(by_node(checks.real(values, "data"), graph, "data"), transform)
            elif operator is None and covariance is None:
                values, trust, orphans = _filled(values, confidence, graph)
                term = posing.direct(values, trust, loss, bounds)
            else:
                seen = as_operator(operator, graph.n_nodes)
                rows, trust = posing.observations(values, confidence, seen.shape[0])
                term = posing.indirect(
                    seen, rows, trust, covariance=covariance, eta=eta, loss=loss, bounds=bounds
                )
                shape = shape if operator is None else posing.shape(graph, rows.shape[1])
        vars(self).update(graph=graph, shape=shape, orphans=orphans, smoothing=smoothing)
        _settle(self, data=term, strength=strength, regularizer=regularizer)

    def replace(self, **changes: Any) -> Self:
        """Return a copy with another `strength`, `regularizer`, `data`, `radius` or `orphans`."""
        return _settle(copy.copy(self), **changes)

    def within(self, bounds: posing.Range) -> Self:
        """Return a problem on data at the nodes, with its signal held between two bounds."""
        assert self.data.misfit and not self.operator
        loss, observed, confidence = self.data.misfit
        return self.replace(data=posing.direct(observed, confidence, loss, bounds))

    @property
    def loss(self) -> Loss | None:
        """The loss; None if the data term is a set or a transform."""
        return self.data.misfit.loss if self.data.misfit else None

    @property
    def operator(self) -> Operator | None:
        """H; None if the data were observed at the nodes."""
        return self.data.operator


def _settle(problem: Any, **changes: Any) -> Any:
    """Set fields of a problem that nobody has yet seen, and make its parts agree."""
    if unknown := set(changes) - {"strength", "regularizer", "data", "radius", "orphans"}:
        raise TypeError(f"a Problem has no {unknown.pop()!r} to replace")
    fields = vars(problem)
    fields.update(changes)
    fields["strength"] = checks.number(problem.strength, "strength")
    if "regularizer" in changes:
        fields["regularizer"] = as_regularizer(problem.regularizer)
        penalty = problem.regularizer.sized(problem.data.frame.scale).on(problem.graph)
        fields["penalty"] = smoothed(penalty, problem.smoothing)
    fields["data"] = problem.data.confined(problem.penalty.maximum_principle)
    return problem


def _filled(
    values: Array, confidence: ArrayLike | None, graph: Graph
) -> tuple[Array, Array | None, Array | None]:
    """Return (nodes, channels) values with guesses in their gaps, the confidence, and orphans."""
    values, trust = by_node(values, graph, "data"), None
    if (
        isinstance(confidence, np.ndarray)
        and confidence.shape == values.shape
        and not confidence.strides[0]
        and confidence[0].all()
    ):
        trust = checks.non_negative(confidence[:1], "confidence")  # One row stands for all.
    elif confidence is not None:
        trust = by_node(checks.non_negative(confidence, "confidence"), graph, "confidence")
        if trust.shape[1] not in {1, values.shape[1]}:
            raise ValueError(f"confidence has {trust.shape[1]} channels, not {values.shape[1]}")
    if np.isnan(values).any():
        trust = np.where(np.isnan(values), 0.0, 1.0 if trust is None else trust)
    if trust is None or trust.all():
        return values, trust, None
    values, orphans = missing.fill(values, trust > 0, graph)
    return values, trust, orphans if orphans.any() else None


def by_node(values: Array, graph: Graph, name: str) -> Array:
    """View one value, or one row of channels, for each node as (nodes, channels)."""
    size = graph.n_nodes
    if values.ndim and values.size:
        nodes = values.shape if values.size == size else values.shape[:-1]
        given, grid = ([n for n in shape if n > 1] for shape in (nodes, graph.shape or nodes))
        if math.prod(nodes) == size and (len(given) <= 1 or given == grid):
            return values.reshape(size, -1)
    raise ValueError(f"{name} has shape {values.shape}, which does not fit the nodes of {graph}")
