"""The solvers by name. `"auto"` takes the first that supports the problem."""

from graphtv.model.problem import Problem
from graphtv.solvers import admm, pdhg, ppxa
from graphtv.solvers.state import Solver

SOLVERS: dict[str, Solver] = {
    "pdhg": pdhg.SOLVER,
    "admm": admm.SOLVER,
    "ppxa": ppxa.SOLVER,
}


def choose(name: str, problem: Problem) -> str:
    """Return the name of the solver to run."""
    able = [known for known, solver in SOLVERS.items() if solver.takes(problem)]
    if name == "auto" and able:
        return able[0]
    if name not in able:
        cause = "cannot solve this problem" if name in ("auto", *SOLVERS) else "is unknown"
        if name in SOLVERS and SOLVERS[name].needs:
            cause += f": it needs {SOLVERS[name].needs}"
        raise ValueError(f"solver {name!r} {cause}; those that apply are {', '.join(able)}")
    return name
