"""A signal that was observed through any linear operator."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from graphtv import checks
from graphtv.checks import Array
from graphtv.graphs.graph import as_graph
from graphtv.model import posing
from graphtv.model.losses import Loss
from graphtv.model.operators import Matrix, as_operator
from graphtv.model.regularizers import Regularizer
from graphtv.noise.model import Noise
from graphtv.solvers.driver import Callback
from graphtv.solvers.result import Result
from graphtv.tasks import pipeline
from graphtv.tasks.inverse.fit import Fit
from graphtv.tasks.kinds import pairs
from graphtv.tasks.request import Request
from graphtv.tuning.validation import validated


def restore(
    observed: ArrayLike,
    operator: Any,
    graph: Any,
    *,
    strength: float | None = None,
    sigma: float | None = None,
    noise: Noise | None = None,
    amount: float = 1.0,
    regularizer: str | Regularizer = "auto",
    confidence: ArrayLike | None = None,
    covariance: Any = None,
    eta: float = 0.0,
    loss: str | Loss = "l2",
    bounds: posing.Range = None,
    solver: str = "auto",
    tol: float = 1e-3,
    max_iter: int = 10_000,
    callback: Callback | None = None,
    full_output: bool = False,
) -> Any:
    """Invert an operator H: minimise ½ (Hu − f)ᵀ Λ⁻¹ (Hu − f) + η/2 ‖Ku‖² + strength · R(u).

    The arguments not listed are those of `denoise`.

    Parameters
    ----------
    observed : array
        f: one value for each row of H, in any shape, with or without a last axis of channels.
        NaN is missing.
    operator : array, sparse matrix or `scipy.sparse.linalg.LinearOperator`
        H, of shape (rows, nodes); None is the identity. It acts on each channel alike. If it or f
        is complex, so is the answer. An `rmatvec` that is a few percent off gives a warning.
    graph : Graph, NetworkX graph or sparse adjacency
        Its nodes are the columns of H.
    strength : float, optional
        Chosen by cross-validation by default, which costs a few solves.
    sigma : float, optional
        The noise level at a variance of 1 in Λ. It narrows the search for the strength.
    regularizer : str or DCTV
        ``"auto"`` is ``"weighted"``. The others are as in `Problem`.
    confidence : array, optional
        The inverse of each row's variance: a diagonal Λ⁻¹.
    covariance : array, optional
        Λ, as (rows,) variances or a positive definite (rows, rows) matrix.
    eta : float
        η. K projects on the kernel of H, so this pulls what H cannot see towards zero.

    Returns
    -------
    array, or (array, Result)
        (nodes,) or the shape of the grid, with a last axis if there are several channels.

    Examples
    --------
    >>> import graphtv as gt
    >>> sums = [[1, 1, 0, 0], [0, 0, 1, 0], [0, 0, 1, 1], [1, 0, 0, 0]]
    >>> restore([2, 5, 10, 1], sums, gt.Graph.grid(4), strength=0.001).round(1)
    array([1., 1., 5., 5.])
    """
    request = Request.of(
        strength=strength,
        sigma=sigma,
        noise=noise,
        amount=amount,
        regularizer=regularizer,
        loss=loss,
        bounds=bounds,
        solver=solver,
        tol=tol,
        max_iter=max_iter,
        callback=callback,
    )
    graph = as_graph(graph)
    is_complex = np.iscomplexobj(observed) or np.iscomplexobj(operator)
    if is_complex:
        pairs.check(bounds, request.loss)
        operator = Matrix(operator, is_complex=True) if np.iscomplexobj(operator) else operator
    seen = as_operator(operator, graph.n_nodes)
    parts = np.moveaxis(pairs.split(observed), -1, 0) if is_complex else [observed]
    values = [checks.real(part, "observed", missing=True) for part in parts]
    posing.check_counts(values[0], loss, "observed")
    each, trusts = zip(
        *(posing.observations(part, confidence, seen.shape[0], "observed") for part in values),
        strict=True,
    )
    rows, trust = np.stack(each, axis=-1).reshape(seen.shape[0], -1), trusts[0]
    if trust is not None and trust.shape[1] > 1:
        trust = trust.repeat(len(each), axis=1)

    def solve(observed: _Observed, request: Request) -> Result:
        if seen.is_costly and request.strength is None and request.solver == "auto":
            request = replace(request, solver="pdhg")  # The others solve a system at each step.
        fit = Fit(rows, graph, request, seen, trust, covariance=covariance, eta=eta)
        level = request.sigma(rows)
        chosen = validated(fit, level) if request.strength is None else request.strength
        return replace(fit.solve(request.chosen(chosen)), sigma=level)

    task = pipeline.Task(solve, fit=lambda *_: None, is_idle=None)
    shape = posing.shape(graph, each[0].shape[1])
    return pipeline.run(_Observed(shape, is_complex), task, request, full_output)


class _Observed(NamedTuple):
    """The answer has the graph's shape, and not that of the observations."""

    shape: tuple[int, ...]
    is_complex: bool

    def shaped(self, values: Array) -> Array:
        values = pairs.joined(values.reshape(-1, 2)) if self.is_complex else values
        return values.reshape(self.shape)
