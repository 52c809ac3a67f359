"""Automatic settings on grids. `benchmarks/calibrate.py` measures the constants."""

from graphtv.model.problem import Problem
from graphtv.solvers.driver import Callback
from graphtv.tasks import graph_defaults


def strength(problem: Problem, sigma: float) -> float:
    return 1.05 * graph_defaults.strength(problem, sigma)


def adaptive(problem: Problem, sigma: float, callback: Callback | None) -> Problem:
    return problem
