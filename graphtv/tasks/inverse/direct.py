"""A signal that was observed as it is, under the l1 or the Poisson loss."""

from dataclasses import replace

import numpy as np

from graphtv.graphs.graph import Graph
from graphtv.model import posing
from graphtv.noise import graphs as graph_noise
from graphtv.solvers.result import Result
from graphtv.tasks import pipeline
from graphtv.tasks.inverse import tiles
from graphtv.tasks.inverse.fit import Fit
from graphtv.tasks.kinds.arrays import Signal
from graphtv.tasks.request import Request
from graphtv.tuning import inverse
from graphtv.tuning.validation import validated

_OVERLAP = 24


def solved(signal: Signal, request: Request) -> Result:
    """Solve with the l1 or the Poisson loss, choosing the strength if none was given."""
    posing.check_counts(signal.shaped(signal.values), request.loss, "signal")
    graph, trust = signal.graph, signal.trust
    if request.solver == "auto":
        request = replace(request, solver="admm")
    if not graph_noise.is_picture(graph) or trust is not None or np.isnan(signal.values).all():
        fit = Fit(signal.values, graph, request, trust=trust)
        if request.strength is not None:
            return fit.solve(request.strength)
        if not request.loss.robust:
            return fit.solve(request.chosen(validated(fit)))
        # Cross-validation is blind to impulses that stay, as a gap is filled by a kind of median.
        weight = 1.0 if trust is None else float(trust.mean())
        return fit.solve(request.chosen(inverse.IMPULSES * weight * fit.per_force()))
    cells = signal.values.reshape(*graph.shape or (), -1)

    def pose(window: tiles.Window) -> Fit:
        grid = Graph.grid(cells[window].shape[:-1], graph.spacing)
        return Fit(cells[window].reshape(grid.n_nodes, -1), grid, request)

    force = inverse.force(cells, 0.0, float(np.isfinite(cells).mean()) ** 0.5, request.loss)
    return tiles.solved(cells, pose, request, force, _OVERLAP if request.adapts else None)


def _denoised(signal: Signal, request: Request) -> Result:
    """In `denoise`, the adaptive regulariser gives way to the one that suits these losses."""
    return solved(
        signal, replace(request, regularizer="auto") if request.regularizer.adaptive else request
    )


TASK = pipeline.Task(_denoised)
