"""Chan, Golub and Mulet, "A nonlinear primal-dual method for TV-based image restoration".

With n = √(|Ku|² + β²) on each ball, Newton's method solves n w = Ku and ∇D(u) + strength Kᵀw = 0
for u and w together. Eliminating the step in w leaves one system on the nodes, symmetrised as in
the paper. The step in u backtracks, and w is projected on the unit balls. β falls once it is the
larger part of the gap, so the limit is exact TV.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from graphtv.checks import Array
from graphtv.model.penalty import dot
from graphtv.solvers.classic import rounding
from graphtv.solvers.classic.common import Setting, solver
from graphtv.solvers.state import Run, State


def states(run: Run) -> Iterator[State]:
    setting = Setting(run)
    tv = setting.tv
    data, strength = setting.data.squares, setting.strength
    assert data is not None
    u, w = setting.begin()
    beta = rounding.first(tv, data.initial)
    least, channels = 1e-11 * beta, u.shape[1]
    wide = sparse.kron(tv.matrix, sparse.eye_array(channels), format="csr")
    members = sparse.kron(tv.members, np.ones((1, channels)), format="csr")
    trust = np.broadcast_to(data.confidence, u.shape).ravel()
    # Where data are missing, a faint inertia keeps the system regular.
    trust = sparse.diags_array(np.maximum(trust, 1e-8 * data.frame.weight))

    def rows(values: Array) -> sparse.csr_array:
        return sparse.diags_array(np.broadcast_to(values, w.shape).ravel()) @ wide

    def rounded(v: Array) -> float:
        return data.value(v) + strength * np.hypot(tv.lengths(tv.gradient(v)), beta).sum()

    for iteration in itertools.count(1):
        rise = tv.gradient(u)
        sizes = tv.spread(np.hypot(tv.lengths(rise), beta))
        unit = rise / sizes
        bend = (members @ rows(w / sizes)).T @ (members @ rows(unit))
        system = trust + strength * (wide.T @ rows(1 / sizes) - (bend + bend.T) / 2)
        slope = data.confidence * (u - data.observed) + setting.inflow(unit)
        change = -_solve(system, slope.ravel()).reshape(u.shape)
        turn = tv.gradient(change)
        along = tv.spread(tv.members @ (unit * turn).sum(axis=1))
        least_value, step = rounded(u), 1.0
        while step > 1e-6 and rounded(u + step * change) > least_value + 1e-4 * step * dot(
            slope, change
        ):
            step /= 2
        u, w = u + step * change, tv.shorten(unit + (turn - w * along) / sizes)
        yield setting.state(iteration, u, w)
        lengths = tv.lengths(tv.gradient(u))
        bias = strength * float((lengths - lengths**2 / np.hypot(lengths, beta)).sum())
        if (setting.bounds(u, w).excess or 0) < 1.5 * bias:
            beta = max(beta / 3, least)


def _solve(system: sparse.csr_array, right: Array) -> Array:
    options = {"SymmetricMode": True}
    factors = linalg.splu(system.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
    return factors.solve(right)


SOLVER = solver(
    states,
    lambda data: data.squares is not None and not data.bounded,
    "a denoising problem with no bounds",
)
