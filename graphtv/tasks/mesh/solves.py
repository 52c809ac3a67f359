"""The solves that the methods are made of, and how they report."""

from dataclasses import replace

import numpy as np

from graphtv.graphs.graph import Graph
from graphtv.model.problem import Problem
from graphtv.solvers.result import Progress, Result
from graphtv.tasks.request import Request

_PINNED_CONFIDENCE = 100.0  # Leaves pinned points within a few % of `strength`; they are put back.


def minimise(
    request: Request,
    data: np.ndarray,
    graph: Graph,
    strength: float,
    confidence: np.ndarray | None = None,
) -> Result:
    """Minimise ½ Σ confidence · ‖u − data‖² + strength · R(u)."""
    model = {"strength": strength, "regularizer": request.regularizer, "confidence": confidence}
    return request.solve(Problem(data, graph, **model))


def idle(request: Request) -> Result:
    """The result when there is nothing to remove. The options are checked all the same."""
    if is_by_node(request):
        request = replace(request, regularizer="dctv")
    return replace(minimise(request, np.zeros((2, 3)), Graph([(0, 1)]), 0), sigma=0.0)


def is_by_node(request: Request) -> bool:
    """Whether the regulariser names the user's own vertices or edges."""
    radii, theta = (getattr(request.regularizer, name, None) for name in ("radii", "theta"))
    return (radii is not None and bool(np.ndim(radii))) or theta is not None


def staged(request: Request, number: int, count: int) -> Request:
    """The request for one of `count` equal stages, whose progress tells the share of the whole."""
    if (callback := request.callback) is None:
        return request

    def follow(progress: Progress) -> bool | None:
        return callback(replace(progress, fraction=(number + (progress.fraction or 0)) / count))

    return replace(request, callback=follow)


def coordinates(
    request: Request,
    vertices: np.ndarray,
    graph: Graph,
    leaders: np.ndarray,
    pinned: np.ndarray,
    strength: float,
) -> tuple[np.ndarray, Result]:
    """The moves of the vertices `leaders`, solved in the user's order, which radii refer to."""
    data = np.tile(vertices[leaders[0]], (len(vertices), 1))
    data[leaders] = vertices[leaders]
    confidence = np.ones(len(vertices))
    confidence[leaders[pinned]] = _PINNED_CONFIDENCE
    result = minimise(request, data, graph, strength, confidence if pinned.any() else None)
    return (result.solution - data)[leaders], result
