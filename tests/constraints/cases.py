"""Small graphs with a signal on each, and a way to compare with CVXPY."""

import cvxpy as cp
import numpy as np
import pytest

import graphtv as gt
from tests import oracle

_RANDOM = np.random.default_rng(6)
_GRID, _NETWORK = gt.Graph.grid((4, 5)), oracle.random_graph(_RANDOM)
_DISJOINT = gt.DCTV(_RANDOM.uniform(0.3, 2, 20), theta=np.tile([1, 0], (_GRID.n_edges, 1)))


def _case(graph, regularizer, channels=1):
    steps = np.arange(graph.n_nodes)[:, None] > graph.n_nodes / 2
    return steps + _RANDOM.normal(0, 0.3, (graph.n_nodes, channels)), graph, regularizer


CASES = {
    "image": _case(_GRID, "isotropic"),
    "colour volume": _case(gt.Graph.grid((2, 3, 3), spacing=(2, 1, 0.7)), "isotropic", 2),
    "radii": _case(_GRID, _DISJOINT),
    "network": _case(_NETWORK, "weighted"),
    "anisotropic": _case(_NETWORK, "anisotropic", 2),
}
OVERLAPPING = {"dctv image": _case(_GRID, "dctv"), "dctv network": _case(_NETWORK, "dctv", 2)}
EVERY = CASES | OVERLAPPING


def huber(u, graph, regularizer, smoothing):
    """Huber's TV, as the Moreau envelope of the sum of lengths, for "weighted" or "isotropic"."""
    ends = graph.edges[:, :1] if regularizer == "isotropic" else graph.edges
    rise = oracle.incidence(graph) @ u
    total = 0
    for node in np.unique(ends):
        ball = rise[np.flatnonzero((ends == node).any(axis=1))]
        kept = cp.Variable(ball.shape)
        total += cp.norm(kept, "fro") + cp.sum_squares(ball - kept) / (2 * smoothing)
    return total


def assert_certified(result, optimum, tol):
    """The result is within `tol`, and no bound that it gave on the way was false."""
    assert result.converged
    assert result.objective == pytest.approx(optimum, rel=1.1 * tol + 1e-7)
    for check in result.history:
        assert check.objective >= optimum * (1 - 1e-6)
        assert check.gap is None or check.objective * (1 - check.gap) <= optimum * (1 + 1e-6)
