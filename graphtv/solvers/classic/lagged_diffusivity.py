"""Vogel and Oman's lagged diffusivity, from "Fast total variation-based image reconstruction".

Each step freezes the diffusivity 1/√(|Ku|² + β²) and solves the linear problem that is left, by
conjugate gradients. On a grid the preconditioner is that of Chan, Chan and Wong: the DCT inverts
the system with its coefficients averaged, between two diagonal scalings. Elsewhere the scaling
stands alone. β falls once it is the larger part of the error, so the limit is exact TV.
"""

import itertools
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from graphtv.checks import Array
from graphtv.graphs.graph import Graph
from graphtv.model.data.base import Quadratic
from graphtv.model.operators.spectra import Basis
from graphtv.model.penalty import dot
from graphtv.solvers.classic import rounding
from graphtv.solvers.classic.common import Setting, solver
from graphtv.solvers.state import Run, State, relative


def states(run: Run) -> Iterator[State]:
    setting = Setting(run)
    tv = setting.tv
    data = setting.data
    assert data.quadratic is not None
    u, _ = setting.begin()
    beta = rounding.first(tv, data.initial)
    least = 1e-10 * beta
    trust = data.frame.weight if data.quadratic.diagonal is None else data.quadratic.diagonal
    for iteration in itertools.count(1):
        sizes = tv.spread(np.hypot(tv.lengths(tv.gradient(u)), beta))
        pulls = np.broadcast_to(setting.strength / sizes[:, 0], tv.matrix.shape[0])
        diffusion = tv.matrix.T @ sparse.diags_array(pulls) @ tv.matrix
        guide = _preconditioner(run.problem.graph, diffusion, np.broadcast_to(trust, u.shape))
        u = u + _correction(data.quadratic, diffusion.tocsr(), guide, u)
        rise = tv.gradient(u)
        p = rise / sizes
        rounded = rise / tv.spread(np.hypot(tv.lengths(rise), beta))
        bias, lag = tv.variation(rise) - dot(rounded, rise), dot(p - rounded, (p - rounded) * sizes)
        residual = partial(_residual, p, rounded, bias / (tv.variation(rise) or 1))
        yield setting.state(iteration, u, partial(tv.shorten, p), residual)
        if 30 * lag < bias:
            beta = max(beta / 2, least)


def _residual(p: Array, rounded: Array, bias: float) -> float:
    return max(relative(p - rounded, p), bias)


def _correction(
    data: Quadratic, diffusion: sparse.csr_array, guide: Callable[[Array], Array], u: Array
) -> Array:
    def flat(apply: Callable[[Array], Array]) -> linalg.LinearOperator:
        return linalg.LinearOperator(
            (u.size,) * 2, lambda v: apply(v.reshape(u.shape)).ravel(), dtype=float
        )

    system = flat(lambda v: data.curvature(v) + diffusion @ v)
    right = data.target().ravel() - system @ u.ravel()
    floor = 1e-14 * float(np.linalg.norm(data.target())) + 1e-150
    change, _ = linalg.cg(system, right, rtol=1e-2, atol=floor, maxiter=500, M=flat(guide))
    return change.reshape(u.shape)


def _preconditioner(
    graph: Graph, diffusion: sparse.csr_array, trust: Array
) -> Callable[[Array], Array]:
    diagonal = trust + diffusion.diagonal()[:, None]
    diagonal = np.where(diagonal > 0, diagonal, 1)
    shape = graph.shape
    if shape is None:
        return lambda right: right / diagonal
    basis = Basis(shape)
    waves = basis.laplacian(graph.spacing or ())
    # After scaling, the diagonal is 1: the data's share of it, and the Laplacian's.
    share = max(float((trust / diagonal).mean()), 1e-6)
    gains, scales = 1 / (share + (1 - share) * waves / (waves.mean() or 1)), diagonal**-0.5
    return lambda right: scales * basis.filter(scales * right, gains)


SOLVER = solver(
    states,
    lambda data: data.quadratic is not None and not data.bounded,
    "least squares with no bounds",
)
