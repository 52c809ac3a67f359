"""The solvers by name. `"auto"` takes the first that supports the problem, or else ADMM."""

from collections.abc import Iterator

import numpy as np

from graphtv.model.layouts.workspace import fused, relative_strength
from graphtv.model.problem import Problem
from graphtv.solvers import admm, pdhg, ppxa, search
from graphtv.solvers.classic import (
    ball_nesterov,
    chambolle,
    dual_gradient,
    dual_nesterov,
    forward_backward,
    lagged_diffusivity,
    newton,
    primal_dual,
    primal_gradient,
    primal_nesterov,
    primal_subgradient,
    projected_gradient,
    subgradient_projection,
)
from graphtv.solvers.direct import solvers as direct
from graphtv.solvers.fused import generalised, variation
from graphtv.solvers.linear import thin
from graphtv.solvers.state import Run, Solver, State


def _pdhg(run: Run) -> Iterator[State]:
    """Run the primal-dual iteration on fused kernels, if any cover the problem."""
    is_exacting = run.dtype == np.float64 and run.problem.graph.n_nodes <= _SMALL
    if generalised.covers(run.problem) and not is_exacting:
        return generalised.states(run)
    return (variation if fused(run.problem) else pdhg).states(run)


SOLVERS: dict[str, Solver] = {
    "chain": direct.CHAIN,
    "springs": direct.SPRINGS,
    "pdhg": Solver(_pdhg, lambda problem: True),
    "admm": admm.SOLVER,
    "ppxa": ppxa.SOLVER,
    "strength-search": search.solver(lambda penalised: SOLVERS[choose("auto", penalised)]),
    "primal-dual": primal_dual.SOLVER,
    "chambolle": chambolle.SOLVER,
    "dual-gradient": dual_gradient.SOLVER,
    "dual-nesterov": dual_nesterov.SOLVER,
    "newton": newton.SOLVER,
    "lagged-diffusivity": lagged_diffusivity.SOLVER,
    "forward-backward": forward_backward.SOLVER,
    "ball-nesterov": ball_nesterov.SOLVER,
    "subgradient-projection": subgradient_projection.SOLVER,
    "projected-gradient": projected_gradient.SOLVER,
    "primal-subgradient": primal_subgradient.SOLVER,
    "primal-gradient": primal_gradient.SOLVER,
    "primal-nesterov": primal_nesterov.SOLVER,
}

_STRONG = 10  # Times the spread of the data: the answer is then a few wide plateaus.
_SMALL = 20_000  # Nodes. The generic steps for TGV cost more, but reach a tight gap in fewer.
_HUB = 200  # Times the mean number of edges at a node.


def choose(name: str, problem: Problem, *, iterates: bool = False) -> str:
    """Return the name of the solver to run. With `iterates`, "auto" is no direct one."""
    able = [known for known, solver in SOLVERS.items() if solver.takes(problem)]
    if name == "auto" and iterates:
        able = [known for known in able if not SOLVERS[known].is_direct]
    if name == "auto" and able:
        return (
            "admm"
            if able[0] == "pdhg" and "admm" in able and _ill_conditioned(problem)
            else able[0]
        )
    if name not in able:
        cause = "cannot solve this problem" if name in ("auto", *SOLVERS) else "is unknown"
        if name in SOLVERS and SOLVERS[name].needs:
            cause += f": it needs {SOLVERS[name].needs}"
        raise ValueError(f"solver {name!r} {cause}; those that apply are {', '.join(able)}")
    return name


def _ill_conditioned(problem: Problem) -> bool:
    """Whether the linear step of ADMM, which carries news across the whole graph, pays its way."""
    if generalised.covers(problem):
        return relative_strength(problem) > _STRONG and thin(problem.graph, 50_000)
    if not problem.penalty.copies:  # Its linear step is then a sparse factorisation.
        return not problem.operator and thin(problem.graph, 50_000)
    if (
        problem.operator
        or (not problem.penalty.homogeneous and problem.data.squares)
        or _has_hub(problem)
    ):
        return True
    return fused(problem) and relative_strength(problem) > _STRONG


def _has_hub(problem: Problem) -> bool:
    """A ball that overlaps very many others takes pdhg thousands of iterations, and ADMM fifty."""
    graph = problem.graph
    if graph.shape is not None or not graph.n_edges or not problem.penalty.extra:
        return False
    degrees = np.bincount(graph.edges.ravel())
    return bool(degrees.max() > _HUB * 2 * graph.n_edges / np.count_nonzero(degrees))
