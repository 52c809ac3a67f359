"""The least flow that carries an imbalance r away: −Ky, for a potential y with KᵀK y = r."""

import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg as dense
from scipy import sparse
from scipy.sparse import linalg

from graphtv.checks import Array
from graphtv.model.components import Components
from graphtv.model.operators.spectra import Basis
from graphtv.model.penalty import Penalty

Inverse = Callable[[Array], Array]

_MOST_COMPONENTS, _PROBES = 200, 24
_KNOWN: weakref.WeakKeyDictionary[Penalty, dict[bytes, Any]] = weakref.WeakKeyDictionary()


def factorised(matrix: Any) -> Inverse:
    """Invert a sparse, symmetric and positive definite matrix."""
    matrix = sparse.csc_array(matrix)
    has_hub = np.diff(matrix.indptr).max() > 10 * matrix.shape[0] ** 0.5 + 100
    order = "COLAMD" if has_hub else "MMD_AT_PLUS_A"  # The second takes quadratic time on a hub.
    return linalg.splu(matrix, order, 0, options={"SymmetricMode": True}).solve


def carried(
    penalty: Penalty, r: Array, rounding: float, where: Array | None = None
) -> Array | None:
    """Return the flow whose inflow is −r at all nodes, or those `where`, and 0 at extra rows."""
    if where is not None and not where.any():
        return np.zeros((penalty.rows, r.shape[1]))
    r = penalty.stacked(r)
    free, y = np.ones(r.shape, bool), np.zeros(r.shape)
    if where is not None:
        free[: len(where)] = where
    for channel, rows in enumerate(free.T):
        if (inverse := _inverse(penalty, rows)) is None:
            return None
        y[rows, channel] = inverse(r[rows, channel, None])[:, 0]
    change = -penalty.forward(y)
    left = np.abs(r + penalty.adjoint(change))[free].max()
    return change if left <= 1e-7 * np.abs(r).max() + rounding else None


def kernel(penalty: Penalty) -> Array | None:
    """Return the signals that K sends to zero, as columns; None if they are too dear to find."""
    known, size = _KNOWN.setdefault(penalty, {}), penalty.graph.n_nodes
    if b"" not in known and penalty.copies:
        labels = Components(penalty.graph).labels
        few = labels.max() < _MOST_COMPONENTS
        known[b""] = np.eye(labels.max() + 1)[labels] if few else None
    elif b"" not in known:
        known[b""], rows = None, np.ones(size + penalty.extra, bool)
        if inverse := _inverse(penalty, rows):
            probes = np.random.default_rng(0).normal(size=(len(rows), _PROBES))
            for _ in range(2):
                probes -= inverse(penalty.adjoint(penalty.forward(probes)))
            basis, sizes, _ = dense.svd(probes[:size], full_matrices=False)
            known[b""] = basis[:, sizes > 1e-6] * size**0.5
    return known[b""]


def on_grid(penalty: Penalty, unit: float = 1.0) -> Inverse:
    """Invert KᵀK by cosines, where K is copies of a grid's incidence matrix divided by `unit`."""
    graph = penalty.graph
    assert penalty.copies and graph.shape and graph.spacing
    basis = Basis(graph.shape)
    waves = penalty.copies / unit**2 * basis.laplacian(graph.spacing)
    gains = np.divide(1, waves, out=np.zeros_like(waves), where=waves > 0)
    return lambda right: basis.filter(right, gains)


def _inverse(penalty: Penalty, rows: Array) -> Inverse | None:
    """Invert KᵀK on some rows of x, for a right side in its range; None if that is too dear."""
    known, key = _KNOWN.setdefault(penalty, {}), np.packbits(rows).tobytes()
    if key not in known:
        graph, size = penalty.graph, int(rows.sum())
        if penalty.copies and not penalty.extra and graph.shape and graph.spacing and rows.all():
            known[key] = on_grid(penalty)
        elif penalty.copies or size <= 50_000:
            known[key] = _sparse_inverse(penalty.matrix[:, rows], bool(penalty.copies))
        else:
            known[key] = None
    return known[key]


def _sparse_inverse(matrix: Any, first_order: bool) -> Inverse | None:
    gram = sparse.csr_array(matrix.T @ matrix)
    diagonal, size = gram.diagonal(), gram.shape[0]
    diagonal[diagonal == 0] = 1
    if not size:
        return lambda right: right
    if size <= 4000 or (size <= 2e5 and gram.nnz <= (8 if first_order else 16) * size):
        rough = factorised(gram + sparse.diags_array(1e-13 * diagonal))  # It may be singular.
        return lambda right: (y := rough(right)) + rough(right - gram @ y)
    guide = sparse.diags_array(1 / diagonal)
    return lambda right: np.column_stack(
        [linalg.cg(gram, column, rtol=1e-10, maxiter=3000, M=guide)[0] for column in right.T]
    )
