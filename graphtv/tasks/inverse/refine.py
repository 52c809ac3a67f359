"""A deblurred picture, taken on towards the answer on the graph of its own patches.

No transform inverts a blur and that graph together. So ADMM parts them: a step for the data by one
pair of transforms, then one of denoising on the graph. A few rounds bring all the gain there is.
"""

import numpy as np

from graphtv.checks import Array
from graphtv.graphs.graph import Graph
from graphtv.model.problem import Problem
from graphtv.solvers.driver import solve

_NEIGHBOURS, _SEARCH = 12, 9
_STRENGTH = 2.1  # On the patch graph, over that on the grid.
_STEP = 2.5  # The strength of each denoising, over the mean step along the picture's rows.
_ROUNDS, _ITERATIONS = 6, 10


def refined(problem: Problem, solution: Array) -> Array:
    """Improve the solution of a `convolved` problem. Patches are those of its first channel."""
    data, offset = problem.data, problem.data.frame.offset
    assert data.quadratic is not None and data.quadratic.spectrum and data.quadratic.spectrum.basis
    basis, power = data.quadratic.spectrum.basis, data.quadratic.spectrum.power
    u = solution.reshape(data.initial.shape) - offset
    guide = u[:, 0].reshape(basis.shape)
    step = _STEP * float(np.abs(np.diff(guide)).mean())
    if not step or not problem.strength:
        return solution
    graph = Graph.patches(guide, _NEIGHBOURS, search_radius=_SEARCH, channel_axis=None)
    peaks = np.broadcast_to(power, (u.shape[1], *power.shape[-2:])).max(axis=(1, 2))
    penalties = _STRENGTH * problem.strength / step * peaks / peaks[0]
    gains = 1 / (power + penalties[:, None, None])
    target = data.quadratic.target() - data.quadratic.curvature(np.broadcast_to(offset, u.shape))
    confidence = np.broadcast_to(peaks / peaks[0], u.shape)
    noisy, last = np.zeros(u.shape), None
    for _ in range(_ROUNDS):
        noisy += basis.filter(target + penalties * (u - noisy), gains)
        inner = Problem(noisy, graph, strength=step, regularizer="weighted", confidence=confidence)
        last = solve(inner, "pdhg", start=last, callback=lambda _: True, check_every=_ITERATIONS)
        u = last.solution
        noisy = noisy - u
    return (u + offset).astype(solution.dtype)
