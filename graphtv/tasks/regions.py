"""The regions that anisotropic total variation fuses."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from graphtv.graphs.edges import components
from graphtv.graphs.graph import Graph
from graphtv.solvers.driver import Callback
from graphtv.tasks.denoise import denoise
from graphtv.tasks.kinds.arrays import ChannelAxis, Signal
from graphtv.tasks.kinds.labelled import Placement


def fused_regions(
    signal: Any,
    graph: Any = None,
    *,
    strength: float | None = None,
    sigma: float | None = None,
    confidence: Any = None,
    channel_axis: ChannelAxis = "auto",
    spacing: ArrayLike | None = None,
    solver: str = "auto",
    tol: float = 1e-9,
    max_iter: int = 100_000,
    callback: Callback | None = None,
    full_output: bool = False,
) -> Any:
    """Label the connected regions on which the fused lasso is constant.

    This solves ``denoise(signal, graph, regularizer="anisotropic")``, to a `tol` that is tight
    enough to tell fused neighbours from close ones. The arguments are those of `denoise`.

    Returns
    -------
    labels, or (labels, Result)
        One integer a node: an array, a dict, or a `Series` for pandas input. Regions are numbered
        from 0, largest first and then by value. A node that no data reaches has −1. The
        ``solution`` of the `Result` holds the fused values, in the order of the graph's nodes.

    Examples
    --------
    >>> fused_regions([5.1, 4.9, 0.1, -0.1, 0.0], strength=0.5)
    array([1, 1, 0, 0, 0])
    """
    timed = strength is None and spacing is None and graph is None
    placed = Placement(signal, graph, confidence, timed=timed)
    axis = -1 if placed.is_table else channel_axis
    read = Signal.read(placed.values, placed.graph, axis, spacing)
    trust = read.confidence(placed.confidence)
    with placed.solving():
        values, result = denoise(
            read.values.astype(np.float64),
            read.graph,
            strength=strength,
            sigma=sigma,
            regularizer="anisotropic",
            confidence=trust,
            channel_axis=-1,
            solver=solver,
            tol=tol,
            max_iter=max_iter,
            callback=callback,
            full_output=True,
        )
    # Σ (u − u*)² ≤ 2 · gap · objective / confidence. This is that bound, shared among the nodes.
    typical = 1.0 if trust is None else float(trust.mean()) or 1.0
    error = np.sqrt(2 * max(result.gap, tol) * result.objective / (typical * len(values)))
    numbers = _numbered(values, read.graph, 2 * error)
    labels = placed.per_label(numbers.reshape(read.shape[: None if read.axis is None else -1]), -1)
    return (labels, replace(result, solution=read.shaped(values))) if full_output else labels


def _numbered(values: np.ndarray, graph: Graph, within: float) -> np.ndarray:
    """Number the sets of nodes that are joined by edges along which values agree."""
    (first, second), size = graph.edges.T, graph.n_nodes
    is_void, values = np.isnan(values).all(axis=1), np.nan_to_num(values)
    joined = np.linalg.norm(values[second] - values[first], axis=1) <= within
    joined &= graph.weights > 0
    region = components(graph.edges[joined], size)
    sizes = np.bincount(region, ~is_void)
    order = np.lexsort((np.bincount(region, values[:, 0]), -sizes))
    return np.where(is_void, -1, np.argsort(order)[region])
