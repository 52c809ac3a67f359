"""Quadratic smoothing, which is one linear system: on a chain, and on any graph."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from graphtv.checks import Array
from graphtv.kernels import chain, sparing


def on_chain(values: Array, trust: Any, stiffness: Any) -> Array:
    """Minimise ½ Σ trust · (u − values)² + ½ Σ stiffness · (u[i + 1] − u[i])² over one channel."""
    u = np.empty(len(values))
    sparing.loops(chain, len(u)).relax(values, trust, stiffness, u, np.empty(len(values)))
    return u


def freedom(trust: Any, stiffness: Array) -> float:
    """Return the trace of the matrix that `on_chain` applies."""
    trust = np.broadcast_to(trust, len(stiffness) + 1)
    total, (u, shares) = trust.copy(), np.empty((2, len(trust)))
    for way in (slice(None), slice(None, None, -1)):
        sparing.loops(chain, len(u)).relax(
            np.zeros(len(u)), trust[way].copy(), stiffness[way].copy(), u, shares
        )
        total[way][1:] += stiffness[way] * (1 - shares[:-1])
    return float((trust / total).sum())


def on_graph(
    matrix: Any, values: Array, trust: Array, start: Array, tol: float, most: int = 1000
) -> tuple[Array, int]:
    """Minimise ½ Σ trust · (u − values)² + ½ uᵀ matrix u over one channel, by conjugate gradients.

    Also returns the number of steps. The matrix must ignore a constant.
    """
    system = sparse.csr_array(matrix + sparse.diags_array(trust))
    diagonal, steps = system.diagonal(), list[None]()
    guide = sparse.diags_array(1 / np.where(diagonal > 0, diagonal, 1))
    force = matrix @ (values.min() - values)
    options = {"rtol": tol, "maxiter": most, "M": guide, "callback": lambda _: steps.append(None)}
    return values + linalg.cg(system, force, start - values, **options)[0], len(steps)
