"""A dual bound for data that were observed through an operator.

A multiplier p of the loss and a flow F bound the optimum only if the imbalance r = Hᵀp + AᵀF is
zero, or is held by bounds on u. An iterate leaves some. Inverting HᵀH would remove it, but for a
blur that gives a bound of no use, and none at all if H is not injective. So p is shifted until r
sums to zero on each component, the flow that carries r away is added to F, and both are scaled down
until F is allowed again. The bound is finite for any H, and tight in the limit.
"""

import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from graphtv.checks import Array
from graphtv.graphs.graph import Graph
from graphtv.model.operators.spectra import Basis
from graphtv.model.regularizers.balls import Constraints

_MOST_COMPONENTS = 200
_NEAR = 0.01  # A value this near a bound, in units of the signal's scale, leans on it.
_POTENTIALS: weakref.WeakKeyDictionary[Graph, "_Potential"] = weakref.WeakKeyDictionary()


def balanced(
    data: Any,
    constraints: Constraints,
    strength: float,
    u: Array,
    flow: Array,
    multiplier: Array | None,
) -> tuple[Array, float | None]:
    """Return an allowed flow near `flow`, and the data term's part of the gap that it leaves."""
    loss, (low, high), incidence = data.misfit, data.bounds, constraints.incidence
    z = data.operator.apply(u)
    p = loss.slope(z) if multiplier is None else multiplier * (loss.confidence > 0)
    p = p * loss.fitting(p)
    imbalance = data.operator.adjoint(p) + incidence.T @ flow
    distance = np.where(imbalance > 0, u - low, high - u)
    options = []
    if np.isfinite(distance).all():
        options.append((flow, loss.slack(z, p) + float((np.abs(imbalance) * distance).sum())))
    near = distance <= _NEAR * data.frame.scale
    carried = None
    if strength and constraints.radii.all():
        carried = _carried(data, constraints, p, np.where(near, 0, imbalance))
    if carried is not None:
        p, flow = carried[0], flow + carried[1]
        factor = min(loss.fitting(p), constraints.room(flow, strength))
        held = float((np.abs(imbalance[near]) * distance[near]).sum())
        options.append((factor * flow, loss.slack(z, factor * p) + factor * held))
    if not options:
        return flow, None
    rise = incidence @ u
    return min(options, key=lambda option: option[1] - float((option[0] * rise).sum()))


def _carried(
    data: Any, constraints: Constraints, p: Array, imbalance: Array
) -> tuple[Array, Array] | None:
    """Return another multiplier, and the change of flow, that remove an imbalance."""
    graph, operator = constraints.graph, data.operator
    if graph not in _POTENTIALS:
        _POTENTIALS[graph] = _Potential(graph)
    potential = _POTENTIALS[graph]
    if potential.members.shape[1] > _MOST_COMPONENTS:
        return None
    levels = operator.apply(potential.members.toarray())
    faint = 1e-20 * graph.n_nodes * operator.gain**2  # Levels that H hides need no shift.
    levels = levels[:, seen := np.square(levels).sum(axis=0) > faint]
    confidence, shift = np.broadcast_to(data.misfit.confidence, p.shape), np.zeros(p.shape)
    for channel, sums in enumerate((potential.members.T @ imbalance)[seen].T):
        directions = confidence[:, channel, None] * levels
        shift[:, channel] = directions @ np.linalg.lstsq(levels.T @ directions, sums)[0]
    imbalance = imbalance - operator.adjoint(shift)
    change = constraints.incidence @ potential.solve(imbalance) / -(1 + constraints.mirrored)
    left = np.abs(imbalance + constraints.incidence.T @ change).max()
    rounding = 1e-13 * data.frame.weight * data.frame.scale
    return (p - shift, change) if left <= 1e-7 * np.abs(imbalance).max() + rounding else None


class _Potential:
    """Solves AᵀA w = r, for an r that sums to zero over the `members` of each component."""

    solve: Callable[[Array], Array]

    def __init__(self, graph: Graph) -> None:
        size, labels = graph.n_nodes, np.zeros(graph.n_nodes, np.intp)
        if graph.shape and graph.spacing:
            basis = Basis(graph.shape)
            waves = basis.laplacian(graph.spacing)
            gains = np.divide(1, waves, out=np.zeros_like(waves), where=waves > 0)
            self.solve = lambda right: basis.filter(right, gains)
        else:
            laplacian = (graph.incidence.T @ graph.incidence).tocsr()
            laplacian.eliminate_zeros()
            labels = csgraph.connected_components(laplacian, directed=False)[1]
            self.solve = _grounded(laplacian, np.unique(labels, return_index=True)[1])
        self.members = sparse.csr_array((np.ones(size), (np.arange(size), labels)))


def _grounded(laplacian: sparse.csr_array, roots: Array) -> Callable[[Array], Array]:
    """Tie one node of each component to zero, which leaves the differences as they are."""
    degrees = laplacian.diagonal()
    ties = np.zeros(len(degrees))
    ties[roots] = np.where(degrees[roots] > 0, degrees[roots], 1)
    matrix = laplacian + sparse.diags_array(ties)
    if len(degrees) <= 2000 or (len(degrees) <= 2e5 and laplacian.nnz <= 8 * len(degrees)):
        options = {"SymmetricMode": True}
        return linalg.splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0, options=options).solve
    guide = sparse.diags_array(1 / (degrees + ties))
    return lambda right: np.column_stack(
        [linalg.cg(matrix, column, rtol=1e-10, maxiter=3000, M=guide)[0] for column in right.T]
    )
