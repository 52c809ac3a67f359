"""The gaps of a network, filled by the blend of methods that best predicts values held out.

The minimiser gives a gap a kind of median of its neighbours. Where values vary smoothly, a mean
over one or two rings is better, and on stations by hours, a station's own offset from the others.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from graphtv.checks import Array
from graphtv.graphs.chains import Product
from graphtv.graphs.graph import Graph
from graphtv.solvers.direct import springs
from graphtv.tuning import risk
from graphtv.tuning.family import Family

_FOLDS, _HELD_OUT = 10, 3000  # A small network goes through several folds, to hold out so many.
_FEWEST = 40
_MOST_PAIRS = 2e7  # Of nodes two steps apart.
_PULLS = 0.01, 0.5, 3.0  # Of a node's neighbours together, over that of its own value.

Fill = Callable[[Array], Array]  # From the confidence of each value to all values.


def improved(family: Family, strength: float, solution: Array) -> Array | None:
    """Return `solution` with other values in its gaps; None if there is nothing to improve."""
    trust = family.trust
    if not (strength and (gaps := (trust == 0) & ~np.isnan(solution)).any()):
        return None
    rows = risk.order(family)
    rows = np.random.default_rng(0).permutation(rows[trust[rows].any(axis=1)])
    if len(rows) < _FEWEST:
        return None
    values = np.where(trust > 0, family.values, np.nan_to_num(solution)).astype(np.float64)

    def own(rest: Array) -> Array:
        hidden = family.shown(rest)
        return hidden.rough(hidden.problem.replace(strength=strength)).solution

    fills: list[Fill] = [
        own,
        *(partial(_smoothed, matrix, values) for matrix in _matrices(family.graph)),
    ]
    errors = []
    for held in np.array_split(rows, _FOLDS)[: -(-_HELD_OUT * _FOLDS // len(rows))]:
        rest = trust.copy()
        rest[held] = 0
        if rest.any(axis=0).all():
            misses = [(fill(rest) - values)[held] * np.sqrt(trust[held]) for fill in fills]
            errors.append(np.reshape(misses, (len(fills), -1)).T)
    if not errors or not (table := np.vstack(errors)).any():
        return None
    table = table[np.isfinite(table).all(axis=1)]
    table /= np.linalg.norm(table) or 1
    from scipy import optimize  # Slow to load.

    # Least squares against a row of ones, rescaled, gives the best weights that sum to 1.
    shares = optimize.nnls(np.vstack([table, np.ones(len(fills))]), np.r_[np.zeros(len(table)), 1])[
        0
    ]
    shares /= shares.sum()
    blend = shares[0] * solution
    for share, fill in zip(shares[1:], fills[1:], strict=True):
        blend = blend + share * fill(trust) if share else blend
    known = np.where(trust > 0, values, np.nan)
    return np.where(gaps, blend.clip(np.fmin.reduce(known), np.fmax.reduce(known)), solution)


def _smoothed(matrix: Any, values: Array, trust: Array) -> Array:
    """Each channel starts from its mean where it is unknown, so that nothing held out leaks in."""
    columns = []
    for own, mass in zip(values.T, trust.T, strict=True):
        if mass.any():
            own = np.where(mass > 0, own, np.average(own, weights=mass))
            own = springs.on_graph(matrix, own, mass / mass[mass > 0].mean(), own, 1e-5)[0]
        columns.append(own)
    return np.column_stack(columns)


def _matrices(graph: Graph) -> Iterator[Any]:
    laplacian = _laplacian(graph)
    yield from (pull * laplacian for pull in _PULLS)
    if np.square(np.diff(laplacian.indptr), dtype=float).sum() <= _MOST_PAIRS:
        degrees = laplacian.diagonal()
        twice = laplacian @ sparse.diags_array(1 / np.where(degrees > 0, degrees, 1)) @ laplacian
        yield from (pull * (twice + 0.05 * laplacian) for pull in _PULLS)
    if isinstance(graph, Product):
        mixed = sparse.kron(_laplacian(graph.space), _laplacian(graph.time), "csr")
        yield from (pull * (mixed + 0.03 * laplacian) for pull in _PULLS[:2])


def _laplacian(graph: Graph) -> Any:
    """Return AᵀA, scaled to a mean of 1 on its diagonal."""
    matrix = sparse.csr_array(graph.incidence.T @ graph.incidence)
    return matrix / (matrix.diagonal().mean() or 1)
