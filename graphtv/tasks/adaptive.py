"""The problem that `regularizer="dctv"` poses on a grid, with its radii from the data."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from graphtv.checks import Array
from graphtv.model.problem import Point, Problem
from graphtv.model.regularizers import DCTV
from graphtv.solvers.driver import Callback
from graphtv.solvers.result import Deferred, Result
from graphtv.tasks import colour
from graphtv.tasks.kinds.arrays import Signal
from graphtv.tuning import grids


def denoised(
    signal: Signal,
    plain: Problem,
    strength: float | None,
    sigma: float | None,
    solve: Callable[[Problem], Result],
    callback: Callback | None = None,
) -> Result:
    """Adapt and solve `plain`, the signal's problem with equal radii."""
    trust = getattr(plain.data, "confidence", np.ones((1, 1)))
    mixed = colour.is_colour(signal) and bool((trust == trust[:, :1]).all())
    strength, sigma = settings(plain, mixed, strength, sigma)
    if not sigma:
        return solve(plain.replace(strength=strength))
    if not mixed:
        radii = grids.radii(plain, sigma, callback)
        return solve(plain.replace(strength=strength, regularizer=DCTV(radii)))

    forward, scales = mixing(signal.values.shape[1])
    values = signal.values @ forward.T.astype(signal.values.dtype)
    trust = np.broadcast_to(trust[:, :1], (len(values), 1))
    known = None if plain.data.frame.weight == 1 and (trust == 1).all() else trust
    luminance = Problem(values[:, 0], signal.graph, strength=0, confidence=known)
    regularizer = DCTV(grids.radii(luminance, sigma, callback))
    confidence = trust / scales**2
    result = solve(
        Problem(
            values, signal.graph, strength=strength, regularizer=regularizer, confidence=confidence
        )
    )
    return unmixed(result, forward)


def settings(
    plain: Problem, mixed: bool, strength: float | None, sigma: float | None
) -> tuple[float, float]:
    """Return the strength, and the noise level for the radii: zero if they are to stay equal.

    Either of `strength` and `sigma` implies the other, so a chosen strength, given back,
    poses the same problem.
    """
    rule = grids.rule_for(plain.graph)
    ratio = rule.boost * grids.strength_per_sigma(plain)
    if mixed:
        ratio *= rule.colour / np.sqrt(plain.data.initial.shape[1])
    if strength is None:
        strength = ratio * (sigma or 0)
    return strength, (sigma or strength / ratio) if strength and ratio else 0.0


def mixing(channels: int) -> tuple[Array, Array]:
    """Return the matrix T of colour, and the lengths of its rows.

    With v = uTᵀ and confidences of 1 / length², the data term is still ½‖u − f‖², and R sees v.
    """
    scales = np.ones(channels)
    scales[1:3] = grids.RULES["picture"].chroma
    return colour.rotation(channels) * scales[:, None], scales


def unmixed(result: Result, forward: Array) -> Result:
    """Take a result on v = uTᵀ back to u."""
    backward, mixed = np.linalg.inv(forward).T, result.point

    def point() -> Point:
        u, flow, *_ = mixed()
        return Point(u @ backward, flow @ forward)

    solution = result.solution @ backward.astype(result.solution.dtype)
    return replace(result, solution=solution, point=Deferred(point))
