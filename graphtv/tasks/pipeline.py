"""The way of every call: accept the data, fit the noise, choose and solve, hand back.

A call reads its kind of data into a signal, puts its keywords in a `Request`, and names a `Task`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from graphtv import checks
from graphtv.checks import Array
from graphtv.model.problem import Point
from graphtv.noise import fit, graphs, windows
from graphtv.noise.model import Noise, of_channel
from graphtv.solvers.result import Absent, Deferred, Result
from graphtv.tasks.kinds.arrays import Signal
from graphtv.tasks.request import Request
from graphtv.tasks.tiles.threads import summary
from graphtv.tuning import channels, levels

# A call changed almost nothing if it moved the values by less than this share of their range,
_SLIGHT = 0.004
_SMALL_STEP = 0.25  # and a typical one by less than this share of the step to its neighbour.
_LOOKS = 4_000
_UNLIKE = "its channels have different regularisers"

Solve = Callable[[Any, Request], Result]


def fitted(signal: Signal, request: Request) -> Noise:
    """Fit the noise of values on a graph."""
    form: Any = "plain" if signal.is_complex else "any"  # The two parts are no two brightnesses.
    return fit.fitted([(signal.values, signal.graph)], signal.trust, form)


def plain(signal: Signal) -> Noise:
    """Fit one level, for a call that needs one though its strength was given."""
    noise = fit.fitted([(signal.values, signal.graph)], signal.trust, "plain")
    return Noise(levels.of(noise, signal.values).sigma)


def is_idle(signal: Signal, solution: Array) -> bool:
    """Tell from a sample whether a solution is all but the signal itself."""
    values, graph = signal.values, signal.graph
    if not graph.n_edges:
        return False
    if graph.shape is None:
        first, second = graph.edges[:: 1 + graph.n_edges // _LOOKS].T
    else:
        first = np.arange(0, graph.n_nodes - 1, 1 + 2 * (graph.n_nodes // _LOOKS // 2))
        second = first + 1
    return is_slight(values[first], values[second], solution.reshape(values.shape)[first])


def is_slight(seen: Array, beside: Array, restored: Array) -> bool:
    """Judge (count, channels) values, by their neighbours and what became of them."""
    if (np.isnan(seen) & ~np.isnan(restored)).any():
        return False
    varies = False
    for own, other, new in zip(seen.T, beside.T, restored.T, strict=True):
        known = ~np.isnan(own + other + new)
        own, other, new = (values[known].astype(np.float64) for values in (own, other, new))
        if own.size and (span := np.ptp(np.r_[own, other])):
            varies, moves = True, np.abs(new - own) / span
            if np.sqrt(np.mean(moves**2)) > _SLIGHT:
                return False
            if np.median(moves) > _SMALL_STEP * np.median(np.abs(other - own)) / span + 1e-6:
                return False
    return varies


@dataclass(frozen=True)
class Task:
    """What is a call's own. A signal is a `Signal`, or for other hooks anything with `shaped`."""

    solve: Solve  # Chooses the strength, poses and solves. The request has its noise by then.
    fit: Callable[[Any, Request], Noise | None] = fitted  # None leaves the noise to `solve`.
    is_idle: Callable[[Any, Array], bool] | None = is_idle


def run(signal: Any, task: Task, request: Request, full_output: bool = False) -> Any:
    """Return the restored signal in the user's shape, and with `full_output` its `Result` too."""
    result = solved(signal, task, request)
    if (
        result.converged
        and task.is_idle
        and is_meant(request)
        and task.is_idle(signal, result.restored)
    ):
        checks.warn(advice(request, result.sigma))
    if not full_output:
        return signal.shaped(result.restored)
    result = result.mapped(signal.shaped)
    return result.restored, result


def solved(signal: Any, task: Task, request: Request) -> Result:
    """Fit the noise if it is needed, and solve."""
    if request.noise is None and request.strength is None and request.loss.gaussian:
        request = replace(request, noise=task.fit(signal, request))
    result = task.solve(signal, request)
    return replace(result, noise=result.noise or request.noise)


def is_meant(request: Request) -> bool:
    """Whether the user expects a change."""
    is_quiet = request.noise and not (np.any(request.noise.sigma) or np.any(request.noise.gain))
    return bool(request.strength != 0 and request.amount and not is_quiet)


def advice(request: Request, sigma: float | None) -> str:
    """Say why almost nothing changed, and what to try."""
    if request.strength is not None:
        why = (
            f"strength={request.strength:.3g} is small for these values; raise it, or leave it out"
        )
    elif request.noise is not None:
        why = "the noise given is small for these values; raise it, or leave it out"
    elif sigma:
        why = f"the noise found is only {sigma:.2g}; for more, try an amount of 3, or give sigma"
    else:
        why = "no noise was found; to smooth anyway, give sigma"
    return f"almost nothing changed: {why}"


def by_channel(solve: Solve) -> Solve:
    """Let a picture's channels be solved one by one, where they would hinder each other."""

    def either(signal: Signal, request: Request) -> Result:
        noise, graph, count = request.noise, signal.graph, signal.values.shape[1]
        is_free = request.strength is None and not signal.is_complex
        if noise is None or not is_free or not graphs.is_picture(graph):
            return solve(signal, request)
        found = levels.of(noise, signal.values)
        shape = tuple(size for size in graph.shape or () if size > 1)
        plan = channels.may_part(found) and windows.small(shape)
        if not plan or not channels.apart(
            found, windows.gather(plan, signal.values.T.reshape(-1, *shape))
        ):
            return solve(signal, request)
        parts = [
            solve(signal.channel(k), replace(request, noise=of_channel(noise, k)))
            for k in range(count)
        ]
        return replace(side_by_side(parts), sigma=found.sigma)

    return either


def side_by_side(results: list[Result]) -> Result:
    """Join the results of channels that were solved one by one."""
    if len(results) == 1:
        return results[0]

    def point() -> Point:
        points = [result.point() for result in results]
        u, flow = np.hstack([p.u for p in points]), np.hstack([p.net_flow for p in points])
        return Point(u, flow, fold=points[0].fold and (1,))

    solution = np.hstack([result.solution.reshape(-1, 1) for result in results])
    refined = None
    if any(result.refined is not None for result in results):
        refined = np.hstack([result.restored.reshape(-1, 1) for result in results])
    is_alike = len({result.regularizer for result in results}) == 1
    whole = replace(summary(results), solution=solution, refined=refined)
    return replace(whole, point=Deferred(point) if is_alike else Absent(_UNLIKE))
