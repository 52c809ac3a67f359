"""The passes of one call in their order: `tasks/denoise.py` for data on disk."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from graphtv.checks import Array
from graphtv.solvers.result import ConvergenceWarning, Progress
from graphtv.tasks import adaptive
from graphtv.tasks.large import rounds
from graphtv.tasks.large.request import Data, Request, by_channel, by_node
from graphtv.tasks.large.rounds import Posed
from graphtv.tasks.large.scratch import Passes
from graphtv.tasks.large.store import Box, Index, Store, within
from graphtv.tasks.large.survey import prepare, survey
from graphtv.tuning import grids

_PILOT_LIMIT = 10_000


@dataclass(frozen=True)
class Outcome:
    """A finished solve."""

    answer: Store
    history: list[Progress]
    strength: float
    sigma: float | None
    warnings: list[tuple[str, type[Warning]]]


def denoise(request: Request, passes: Passes) -> Outcome:
    facts, estimate = survey(request, passes)
    # `sigma` is the noise at a confidence of 1, and the rules take that of a typical value.
    unit = float(facts.trust / max(facts.known.sum(), 1)) ** 0.5 or 1.0
    sigma = request.sigma if estimate is None else estimate * unit
    mixed = request.adapts and request.colour and facts.alike
    data = prepare(request, passes, facts, mixed)
    strength, level = _settings(request, data, mixed, sigma and sigma / unit)
    radii = request.radii
    if level:
        radii = _radii(request, passes, data.first_channel() if mixed else data, level)

    warnings: list[tuple[str, type[Warning]]] = []
    state, history = None, [Progress(0, 0.0, 0.0, None, 0.0)]
    if strength:
        posed, tol = Posed(data, request.balls, strength, radii), request.tol
        state, history, halted = rounds.solve(
            posed, passes, tol, request.max_iter, request.callback
        )
        if (history[-1].gap or 0) > tol > 0 and not halted:
            stop = f"after {history[-1].iteration:,} iterations at a gap of {history[-1].gap:.2g}"
            text = f"pdhg stopped {stop}, short of tol={tol:g}; raise max_iter or tol"
            warnings.append((text, ConvergenceWarning))
    empty = facts.known == 0
    if empty.any():
        count = empty.sum() * np.prod(request.shape)
        warnings.append((f"{count:,} values stay NaN: no data is connected to them", UserWarning))

    answer = passes.store(data.channels, data.values.dtype)
    backward = np.linalg.inv(adaptive.mixing(data.channels)[0]) if mixed else None
    task = partial(_answer, data, state, backward, empty, answer)
    passes.run(task, [state, data.values, data.trust, radii])
    return Outcome(answer, history, strength, sigma, warnings)


def _settings(
    request: Request, data: Data, mixed: bool, sigma: float | None
) -> tuple[float, float]:
    """Return the strength, and the noise level that radii adapt to: zero if they do not."""
    plain = replace(data, gains=np.ones(data.channels)).miniature(request.balls)
    if request.adapts:
        return adaptive.settings(plain, mixed, request.strength, sigma)
    if request.strength is None:
        return (sigma or 0) * grids.strength_per_sigma(plain), 0
    return request.strength, 0


def _radii(request: Request, passes: Passes, data: Data, sigma: float) -> Store:
    light = grids.pilot_problem(data.miniature(request.balls), sigma)
    posed = Posed(data, light.penalty, light.strength)
    tol, every = grids.PILOT_TOL, grids.PILOT_CHECKS
    pilot = rounds.solve(posed, passes, tol, _PILOT_LIMIT, request.callback, every).state
    evidence, radii = passes.store(2, np.float32), passes.store(1, np.float32)
    passes.run(partial(_evidence, data, pilot, sigma, evidence), [pilot])
    passes.run(partial(_weigh, data, evidence, radii))
    evidence.discard()
    return radii


def _signal(data: Data, state: Store, box: Box) -> Array:
    """Return a state's u as (nodes, channels), in the units and precision of the data."""
    frame = data.frame
    u = np.multiply(by_node(state.read(box, data.channels)), frame.scale, dtype=data.values.dtype)
    u += frame.offset
    return np.clip(u, *data.box.astype(u.dtype), out=u)


def _evidence(data: Data, pilot: Store, sigma: float, out: Store, index: Index) -> None:
    box = out.tiling.box(index, grids.NEAR)
    trust = data.confidence(box) if data.trust else np.ones((1, 1))
    signals = data.observed(box), _signal(data, pilot, box), trust
    fields = grids.evidence(data.grid(box), *signals, data.frame.offset, sigma)
    out.write(index, (field[within(out.tiling.box(index), box)] for field in fields))


def _weigh(data: Data, evidence: Store, out: Store, index: Index) -> None:
    box = out.tiling.box(index, grids.FAR)
    radii = grids.weighed(data.grid(box), *evidence.read(box))
    out.write(index, [radii[within(out.tiling.box(index), box)]])


def _answer(
    data: Data, state: Store | None, backward: Array | None, empty: Array, out: Store, index: Index
) -> None:
    box = out.tiling.box(index)
    u = data.observed(box) if state is None else _signal(data, state, box)
    if backward is not None:
        u = u @ backward.T.astype(u.dtype)
    u[:, empty] = np.nan
    out.write(index, by_channel(u, box))
