"""The one loop that runs every solver: stopping, history, callbacks, warm starts, precision."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from graphtv import checks
from graphtv.checks import Array, warn
from graphtv.model.layouts.workspace import convolved, fused, relative_strength
from graphtv.model.problem import Bounds, Point, Problem
from graphtv.solvers import registry
from graphtv.solvers.fused import generalised
from graphtv.solvers.result import ConvergenceWarning, Deferred, Progress, Result
from graphtv.solvers.state import Run, State

Callback = Callable[[Progress], Any]

SINGLE_TOL = 2e-5  # The least tolerance that float32 is trusted with.
_BATCH = 10  # Iterations that the fused kernels take in one pass over memory.
_BRIEF = 4e8  # Values that a kernel updates in a fraction of a second, unable to hear Ctrl-C.


def solve(
    problem: Problem,
    solver: str = "auto",
    *,
    start: Result | None = None,
    tol: float = 1e-3,
    max_iter: int = 10_000,
    callback: Callback | None = None,
    check_every: int | None = None,
) -> Result:
    """Minimise a problem until its relative duality gap is at most `tol`.

    Parameters
    ----------
    problem : Problem
        What to minimise.
    solver : str
        ``"auto"``, ``"pdhg"``, ``"admm"``, ``"ppxa"``, or the name of a classic solver.
    start : Result, optional
        An earlier result on the same graph, by any solver and at any strength.
    tol : float
        The relative gap to reach. Zero runs all `max_iter` iterations, with no warning.
    max_iter : int
        Stopping here, short of `tol`, gives a `ConvergenceWarning`.
    callback : callable, optional
        Called with a `Progress` at each check of the gap. Returning True stops the solve.
    check_every : int, optional
        Iterations between checks. By default the gap is checked when it is expected to be near
        `tol`, since a check costs several iterations.

    Examples
    --------
    >>> import graphtv as gt
    >>> result = solve(gt.Problem([0, 0.1, 1], gt.Graph.grid(3), strength=0.1), "admm", tol=1e-6)
    >>> result.converged, result.gap <= 1e-6
    (True, True)
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a Problem, not {type(problem).__name__}")
    checks.callback(callback)
    tol, max_iter = checks.number(tol, "tol"), checks.count(max_iter, "max_iter")
    every = None if check_every is None else checks.count(check_every, "check_every")
    name, began = registry.choose(solver, problem, iterates=not tol), time.perf_counter()
    initial = problem.data.initial
    work = initial.shape[1] * (len(initial) + problem.graph.n_edges * (problem.penalty.copies or 4))
    brief = max(1, int(_BRIEF * (2.5 if problem.graph.shape else 1) / work))  # Grids are faster.
    batch = max(size for size in range(1, min(_BATCH, brief) + 1) if (every or 0) % size == 0)
    run = Run(problem, _warm(problem, start), precision(problem, tol), max_iter, batch)
    idle = problem.strength == 0 and problem.data.squares is not None
    states = iter([_unsmoothed(problem)]) if idle else registry.SOLVERS[name].states(run)

    history: list[Progress] = []
    state: Any
    done, error, halted = 0, math.inf, False
    earlier, due = 0, every or (0 if start else _BATCH)
    while True:
        following = next(states, None)
        if not (ended := following is None):
            state = following
        elif history and history[-1].iteration == done:
            break
        done = earlier + state.iteration
        if done < min(due, max_iter) and not ended:
            continue
        history.append(_check(problem, state, done, began))
        error = _error(history[-1])
        if math.isnan(error):
            raise FloatingPointError(f"{name} overflowed; rescale the data, weights or strength")
        current = partial(_signal, problem, state, np.float64)
        halted = halts(callback, replace(history[-1], solution=current))
        if halted or ended or done >= max_iter or (tol and error <= tol):
            break
        if run.dtype == np.float32 and stalled(history):
            earlier = done
            run = replace(run, start=state.point(), dtype=np.float64, limit=max_iter - done)
            states = registry.SOLVERS[name].states(run)
        due = done + (every or min(wait(history, tol), 5 * brief))

    if error > tol > 0 and not halted:
        warn_short(name, history[-1], tol)
    del states  # Frees what only the iteration needs, before the answer takes room.
    solution = _signal(problem, state, np.float32 if initial.dtype == np.float32 else np.float64)
    if problem.orphans is not None:
        solution[problem.orphans] = np.nan
        warn(f"{problem.orphans.sum():,} values stay NaN: no data is connected to them")
    return Result(
        solution.reshape(problem.shape),
        history[-1].objective,
        history[-1].gap,
        error <= tol,
        done,
        problem.strength,
        name,
        history,
        Deferred(partial(_feasible, problem, state)),
    )


def halts(callback: Callback | None, progress: Progress) -> bool:
    """Tell a callback of the progress, and return whether it asks to stop."""
    answer = callback is not None and callback(progress)
    return answer is True or answer is np.True_


def _feasible(problem: Problem, state: State) -> Point:
    """The point with the flow that the gap was worked out from: an iterate may lie outside C."""
    point, penalty = state.point(), problem.penalty
    u, flow = (values.astype(np.float64, copy=False) for values in point[:2])
    if problem.radius is None:
        flow = penalty.feasible(flow, problem.strength)
    return point._replace(u=u, flow=flow, fold=penalty.fold)


def warn_short(name: str, last: Progress, tol: float) -> None:
    measure = "residual" if last.gap is None else "gap"
    warn(
        f"{name} stopped after {last.iteration:,} iterations at a {measure} of {_error(last):.2g}, "
        f"short of tol={tol:g}; raise max_iter or tol, or try another solver",
        ConvergenceWarning,
    )


def _unsmoothed(problem: Problem) -> State:
    """With no strength the data are the answer."""
    initial = problem.data.initial

    def point() -> Point:
        flow = np.zeros((problem.penalty.rows, initial.shape[1]))
        return Point(initial.astype(np.float64), flow)

    return State(0, point, None, lambda: Bounds(problem.data.value(initial), 0.0), initial.astype)


def _warm(problem: Problem, start: Result | None) -> Point | None:
    if start is None:
        return None
    if not isinstance(start, Result):
        raise TypeError(f"start must be a Result, not {type(start).__name__}")
    penalty, point = problem.penalty, start.point()
    flow, fold = point.flow, np.array(penalty.fold)
    if point.fold and penalty.fold and point.fold != penalty.fold:
        flow = np.kron(fold[:, None] / (fold @ fold), point.net_flow)
    fits = len(flow) == penalty.rows
    if point.u.shape != problem.data.initial.shape or (point.fold and penalty.fold and not fits):
        raise ValueError("start comes from a problem with other nodes, edges or channels")
    extra = point.extra if point.extra is not None and len(point.extra) == penalty.extra else None
    flow = flow if fits else np.zeros((penalty.rows, flow.shape[1]))
    if problem.radius is None:  # For a ball, the flow's own size is the guess at the multiplier.
        flow = flow * (problem.strength / start.strength if start.strength else 0)
        flow = penalty.feasible(flow, problem.strength)
    return point._replace(flow=flow, extra=extra)


def precision(problem: Problem, tol: float) -> Any:
    """Take float32 unless the tolerance, or a strength far from the data's range, needs more."""
    if tol >= 1e-2 and convolved(problem) and problem.penalty.balls:
        return np.float32
    if tol < SINGLE_TOL or not (fused(problem) or generalised.covers(problem)):
        return np.float64
    return np.float32 if 1e-3 < relative_strength(problem) < 100 else np.float64


def _signal(problem: Problem, state: State, dtype: Any) -> Array:
    if state.signal is None:
        return state.point().u.astype(dtype)
    signal = state.signal(dtype)
    if problem.data.squares is not None:  # Undo the last rounding, in place.
        for column, low, high in zip(
            signal.T, *problem.data.squares.box.astype(dtype), strict=True
        ):
            np.clip(column, low, high, out=column)
    return signal


def _check(problem: Problem, state: State, iteration: int, began: float) -> Progress:
    objective, excess = state.certified(problem)
    gap = residual = None
    if excess is not None:
        frame = problem.data.frame
        negligible = 1e-24 * frame.weight * frame.scale**2  # An objective of rounding errors.
        gap = max(excess, 0.0) / max(abs(objective), negligible, 1e-300)
    else:
        residual = state.residual() if state.residual else math.inf
    return Progress(iteration, objective, gap, residual, time.perf_counter() - began)


def _error(progress: Progress) -> float:
    return progress.gap if progress.gap is not None else progress.residual or 0.0


def wait(history: list[Progress], tol: float) -> int:
    """Count the iterations until `tol` might be met, if the error falls as a power of them."""
    done, error, power = history[-1].iteration, _error(history[-1]), 3.3
    if len(history) > 1 and history[-2].iteration and 0 < error < _error(history[-2]) < math.inf:
        lately = math.log(_error(history[-2]) / error) / math.log(done / history[-2].iteration)
        power = min(max(1.1 * lately, 2), 4)
    needed = math.ceil(done * (min(error / tol, 1e30) ** (1 / power) - 1)) if tol else math.inf
    return int(max(min(needed, 4 * done if done < 100 else done / 2), done / 20, 3))


def stalled(history: list[Progress]) -> bool:
    """Whether doubling the iterations has brought next to nothing."""
    done = history[-1].iteration
    halfway = [_error(past) for past in history if 100 <= past.iteration <= done / 2]
    return bool(halfway) and min(map(_error, history)) > 0.7 * min(halfway)
