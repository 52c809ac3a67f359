"""The smoothest signal whose residual is as large as the noise."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from graphtv import checks
from graphtv.checks import Array
from graphtv.graphs.graph import Graph, as_graph
from graphtv.model import posing
from graphtv.model.operators import Operator, as_operator
from graphtv.model.operators.blur import Blur
from graphtv.model.problem import Problem
from graphtv.model.regularizers import Regularizer
from graphtv.solvers import modular
from graphtv.solvers.driver import Callback, halts, warn_short
from graphtv.solvers.result import Absent, Progress, Result
from graphtv.tasks.inverse import fixed_strength
from graphtv.tasks.inverse.psf import kernel
from graphtv.tasks.kinds.arrays import ChannelAxis, Signal
from graphtv.tasks.kinds.labelled import accepts_labels

_DECADES = 9  # How far λ may go from its natural size before σ counts as out of reach.


@accepts_labels()
def match_noise(
    observed: Any,
    sigma: float,
    graph: Any = None,
    *,
    operator: Any = None,
    psf: ArrayLike | str | None = None,
    boundary: str = "reflect",
    regularizer: str | Regularizer = "isotropic",
    strength: float | None = None,
    channel_axis: ChannelAxis = "auto",
    spacing: ArrayLike | None = None,
    solver: str | Callable[[Array, float], ArrayLike] = "auto",
    tol: float = 1e-3,
    max_iter: int = 200,
    callback: Callback | None = None,
    full_output: bool = False,
) -> Any:
    """Minimise R(u) subject to ‖Hu − observed‖² = Nσ², with Blomgren and Chan's modular solver.

    N counts the observed values. This smooths more than `denoise` does; it suits a comparison of
    models at an equal fit. The arguments not listed are those of `denoise`.

    Parameters
    ----------
    observed : array, dict, Series or DataFrame
        As in `denoise`, or with an `operator` as in `restore`.
    sigma : float
        The noise level. If no signal can meet it, the error says which levels can be met.
    operator : array, sparse matrix or LinearOperator, optional
        H, as in `restore`. By default it is the identity.
    psf : array or str, optional
        H as a blur, as in `deblur`.
    boundary : {"reflect", "wrap"}
        Whether the blur sees a mirror image beyond the border, or a periodic one.
    regularizer : str or DCTV
        One of `Problem`'s; ``"color-tv"``, the root of the sum of the channels' squared TV; or
        ``"h1"``, half the sum of squared differences along edges.
    strength : float, optional
        A first guess at 1/λ. The result has the one that was found.
    solver : str or callable
        A name as in `solve`, or your own ``S(u, lam)``. That is given a signal in the shape of the
        answer, and returns one nearer to the minimiser of R(u) + lam/2 ‖Hu − observed‖², for an R
        of its own; the result's `objective` is then NaN.
    tol : float
        For the misfit's relative error, and for what S still moves relative to the noise.
    max_iter : int
        The most steps in λ. Each calls S twice.

    Examples
    --------
    >>> def shrink(u, lam):  # Minimises ½‖u‖² + lam/2 ‖u − [3, 3]‖².
    ...     return np.array([3.0, 3.0]) * lam / (1 + lam)
    >>> u, result = match_noise([3, 3], 1, solver=shrink, tol=1e-6, full_output=True)
    >>> u.round(3), round(1 / result.strength, 3)
    (array([2., 2.]), 2.0)
    """
    sigma, tol = checks.number(sigma, "sigma", positive=True), checks.number(tol, "tol")
    max_iter = checks.count(max_iter, "max_iter")
    checks.callback(callback)
    rows, signal, seen = _read(observed, graph, operator, psf, boundary, channel_axis, spacing)
    graph, target = signal.graph, sigma**2 * np.count_nonzero(~np.isnan(rows))
    if np.isnan(rows).all(axis=0).any():
        raise ValueError("nothing was observed: every value of a channel is missing")
    data = Problem(rows, graph, strength=0, operator=seen).data
    natural = sigma * math.sqrt(data.frame.weight) if regularizer != "h1" else data.frame.weight
    first = natural if strength is None else checks.number(strength, "strength", positive=True)
    box: Any
    if callable(solver):
        box = _guarded(solver, signal)
    else:
        if (level := _about_constants(rows, seen)) < sigma:
            raise _too_large(sigma, level)
        box = _built_in(rows, graph, seen, regularizer, solver, max(tol / 30, 1e-9))

    history: list[Progress] = []
    began, start = time.perf_counter(), data.initial.astype(np.float64)
    for step in modular.steps(box, lambda u: 2 * data.value(u) / target, start, 1 / first):
        residual = max(abs(step.ratio - 1), step.moved / math.sqrt(target) / 10)
        objective = math.nan if callable(solver) else box.value(step.u)
        elapsed = time.perf_counter() - began
        figures = len(history) + 1, objective, None, residual, elapsed
        history.append(Progress(*figures, strength=1 / step.lam))
        if halts(callback, replace(history[-1], solution=step.u.copy)) or residual <= tol:
            break
        _check_reach(step, sigma, 1 / natural, 1 / first)
        if len(history) == max_iter:
            if tol:
                warn_short("modular", history[-1], tol)
            break
    restored, point = signal.shaped(step.u), Absent("match_noise sees its solver as a black box")
    ending = objective, None, residual <= tol, len(history), 1 / step.lam, "modular", history
    return (restored, Result(restored, *ending, point, sigma)) if full_output else restored


def _read(
    observed: Any,
    graph: Any,
    operator: Any,
    psf: Any,
    boundary: str,
    axis: ChannelAxis,
    spacing: Any,
) -> tuple[Array, Signal, Operator | None]:
    """Return float64 rows of observations, a signal in the form of the answer, and H."""
    if operator is None:
        signal, seen = Signal.read(observed, graph, axis, spacing, "observed"), None
        if psf is not None:
            cells = signal.shape if signal.axis is None else signal.shape[:-1]
            seen = Blur(kernel(psf, Graph.grid(cells, spacing)), cells, boundary)
        return signal.values.astype(np.float64), signal, seen
    if psf is not None or graph is None:
        raise ValueError("operator needs a graph, and takes the place of psf")
    graph, values = as_graph(graph), checks.real(observed, "observed", missing=True)
    matrix = as_operator(operator, graph.n_nodes)
    rows, _ = posing.observations(values, None, matrix.shape[0], "observed")
    blank = np.zeros(posing.shape(graph, rows.shape[1]), values.dtype)
    return rows.astype(np.float64), Signal.read(blank, graph, spacing=spacing), matrix


def _built_in(
    rows: Array, graph: Graph, seen: Operator | None, regularizer: Any, solver: str, tol: float
) -> Any:
    def variation(values: Array, kind: Any) -> fixed_strength.Variation:
        problem = Problem(values, graph, strength=0, regularizer=kind, operator=seen)
        return fixed_strength.Variation(problem, solver, tol)

    if regularizer == "color-tv":
        return fixed_strength.ColourVariation(
            [variation(c, "isotropic") for c in rows.T[..., None]], 10 * tol
        )
    if regularizer != "h1":
        return variation(rows, regularizer)
    if solver != "auto":
        raise ValueError(f"solver is {solver!r}; 'h1' is a linear problem, so leave it at 'auto'")
    return fixed_strength.Sobolev(Problem(rows, graph, strength=0, operator=seen).data, graph)


def _guarded(solver: Callable[[Array, float], ArrayLike], signal: Signal) -> modular.BlackBox:
    """Give a user's solver a float64 copy in the user's shape, and check what it returns."""
    form = replace(signal, values=np.zeros(0))

    def box(u: Array, lam: float) -> Array:
        given = form.shaped(u.copy())
        returned = checks.real(solver(given, lam), f"solver(u, {lam:.3g})")
        if returned.shape != given.shape:
            raise ValueError(f"solver returned shape {returned.shape}, not {given.shape}")
        moved = returned if form.axis is None else np.moveaxis(returned, form.axis, -1)
        return moved.astype(np.float64).reshape(u.shape)

    return box


def _about_constants(rows: Array, seen: Operator | None) -> float:
    """Return the root mean square of what the best constant in each channel leaves."""
    flat = ~np.isnan(rows) * (1.0 if seen is None else seen.apply(np.ones((seen.shape[1], 1))))
    levels = np.nansum(flat * rows, axis=0) / np.maximum(np.square(flat).sum(axis=0), 1e-300)
    return math.sqrt(np.nanmean(np.square(rows - levels * flat)))


def _too_large(sigma: float, level: float) -> ValueError:
    return ValueError(
        f"sigma is {sigma:.4g}, but even the smoothest signal leaves a residual of only "
        f"{level:.4g}; give a sigma below that"
    )


def _check_reach(step: modular.Step, sigma: float, *starts: float) -> None:
    """Give up once λ has run far away, and the misfit still asks for more."""
    level, far = sigma * math.sqrt(step.ratio), 10.0**_DECADES
    if step.ratio < 1 and step.lam < min(starts) / far:
        raise _too_large(sigma, level)
    if step.ratio > 1 and step.lam > max(starts) * far:
        raise ValueError(
            f"sigma is {sigma:.4g}, but the closest fit found leaves a residual of {level:.4g}; "
            "give a sigma above that"
        )
