"""Denoising on an irregular graph."""

from dataclasses import replace

import numpy as np

from graphtv.model.posing import limits
from graphtv.noise.model import Noise
from graphtv.solvers.result import Result
from graphtv.tasks import pipeline
from graphtv.tasks.inverse import direct
from graphtv.tasks.kinds.arrays import Signal
from graphtv.tasks.request import Request
from graphtv.tuning import fill, networks, risk
from graphtv.tuning.family import Family


def solved(signal: Signal, request: Request) -> Result:
    """Solve at the strength given, or at that of least risk. The solution is (nodes, channels)."""
    if not request.loss.gaussian:
        return direct.TASK.solve(signal, request)
    sigma, strength, bounds = request.sigma(signal.values), request.strength, request.bounds
    chooses, name = request.adapts and strength is None, None
    graph = networks.balanced(signal.values, signal.graph) if chooses else signal.graph
    family = Family(
        signal.values, graph, signal.trust, request.regularizer, sigma, request.callback
    )
    uses_noise, is_rescaled = strength is None or family.adapts, family.adapts
    if chooses:
        name, family, strength = networks.choose(family, request.solver == "auto")
    elif strength is None:
        strength = risk.choose(family, risk.search(family))
    strength = request.chosen(strength)
    problem = (family.problem if strength else family.plain).replace(strength=strength)
    # The adaptive model rescales channels, and bounds are then no box.
    clips = bounds is not None and is_rescaled and signal.values.shape[1] > 1
    start = family.best and family.best[1]
    result = request.solve(
        problem if bounds is None or clips else problem.within(bounds), start=start
    )
    solution, refined = family.restored(result.solution), None
    if request.adapts and request.refines and result.converged:
        filled = fill.improved(family, strength, result.solution)
        refined = None if filled is None else family.restored(filled).clip(*limits(bounds))
    solution = np.clip(solution, *limits(bounds)) if clips else solution
    result = replace(result, solution=solution, refined=refined, regularizer=name)
    return (
        replace(result, sigma=family.sigma, noise=request.noise or Noise(family.sigma))
        if uses_noise
        else result
    )


TASK = pipeline.Task(solved, fit=lambda signal, request: None)
