"""The passes of one call in their order: `tasks/pictures.py` for data on disk."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from graphtv.checks import Array
from graphtv.noise import windows
from graphtv.noise.model import Noise, of_channel
from graphtv.solvers.result import ConvergenceWarning, Progress
from graphtv.tasks import pipeline, wiener
from graphtv.tasks.large import rounds, survey
from graphtv.tasks.large.data import Data, Input, Staged, by_channel, by_node
from graphtv.tasks.large.rounds import Posed
from graphtv.tasks.large.scratch import Passes
from graphtv.tasks.large.store import Store
from graphtv.tasks.large.survey import Survey
from graphtv.tasks.tiles.tiling import Box, Index, Tiling, within
from graphtv.tuning import channels, grids
from graphtv.tuning import wiener as wiener_rules
from graphtv.tuning.channels import Mixing
from graphtv.tuning.levels import Levels

_PILOT_LIMIT = 10_000


@dataclass(frozen=True)
class Outcome:
    """A finished solve."""

    answer: Input
    history: list[Progress]
    strength: float
    sigma: float | None
    warnings: list[tuple[str, type[Warning]]]
    noise: Noise | None
    minimiser: Input | None = None  # If the answer has been refined.


def denoise(staged: Staged, passes: Passes) -> Outcome:
    """Fit the noise, and solve the channels together or one by one."""
    facts, asked = survey.survey(staged, passes), staged.request
    noise = asked.noise
    if noise is None and asked.strength is None:
        noise = survey.fitted(staged, passes, facts)
    found = Levels(noise or Noise(0), facts.means)
    if facts.small and channels.may_part(found) and channels.apart(found, facts.small):
        outcome = _apart(staged, passes, found)
    else:
        outcome = _together(staged, passes, facts, found)
    outcome = replace(outcome, sigma=found.sigma if noise else None, noise=noise)
    if (
        not outcome.warnings
        and facts.least_trust
        and pipeline.is_meant(asked)
        and _is_idle(facts, passes, outcome)
    ):
        outcome.warnings.append((pipeline.advice(asked, outcome.sigma), UserWarning))
    return outcome


def _apart(staged: Staged, passes: Passes, found: Levels) -> Outcome:
    outcomes = []
    for number in range(staged.channels):
        inputs = (
            staged.signal.channel(number),
            staged.confidence and staged.confidence.channel(number),
        )
        one = replace(staged, signal=inputs[0], confidence=inputs[1], colour=False)
        own = Levels(of_channel(found.noise, number), found.means[[number]])
        outcomes.append(_together(one, passes, survey.survey(one, passes), own))
    return replace(
        max(outcomes, key=lambda outcome: outcome.history[-1].gap or 0),
        answer=Input(tuple(outcome.answer.stores[0] for outcome in outcomes), staged.signal.dtype),
        minimiser=Input(
            tuple((each.minimiser or each.answer).stores[0] for each in outcomes),
            staged.signal.dtype,
        ),
        warnings=[warning for outcome in outcomes for warning in outcome.warnings],
    )


def _together(staged: Staged, passes: Passes, facts: Survey, found: Levels) -> Outcome:
    request, adaptive = staged.request, staged.request.regularizer.adaptive
    moves = bool(request.chosen(found.sigma))
    is_colour = moves and adaptive and staged.colour and facts.alike
    mixing = channels.mixing(staged.channels, is_colour, found.units if moves else None)
    local = survey.local(staged, passes, found) if moves and found.varies else None
    data = survey.prepare(staged, passes, facts, mixing)
    weight = grids.Weight.of(facts.tally, request.strength is None)
    sample = data.miniature(staged.balls)
    if adaptive:
        sample = sample.replace(regularizer=request.regularizer)
    level = found.sigma / weight.typical**0.5
    strength, level = grids.settings(sample, is_colour, weight.force, level, request.strength)
    strength, radii = request.chosen(strength), staged.radii
    if adaptive and strength and level:
        guide = data.first_channel() if is_colour else data
        radii = _radii(staged, passes, guide, level, weight.force, local)
    elif local:
        radii = passes.store(1, np.float32)
        passes.run(
            partial(_product, staged.radii or float(staged.balls.radii.mean()), local, radii)
        )

    warnings: list[tuple[str, type[Warning]]] = []
    state, history = None, [Progress(0, 0.0, 0.0, None, 0.0)]
    if strength:
        posed, tol = Posed(data, staged.balls, strength, radii), request.tol
        state, history, halted = rounds.solve(
            posed, passes, tol, request.max_iter, request.callback
        )
        if (history[-1].gap or 0) > tol > 0 and not halted:
            stop = f"after {history[-1].iteration:,} iterations at a gap of {history[-1].gap:.2g}"
            text = f"pdhg stopped {stop}, short of tol={tol:g}; raise max_iter or tol"
            warnings.append((text, ConvergenceWarning))
    empty = facts.known == 0
    if empty.any():
        count = empty.sum() * np.prod(staged.shape)
        warnings.append((f"{count:,} values stay NaN: no data is connected to them", UserWarning))

    answer = passes.store(data.channels, data.values.dtype)
    passes.run(partial(_answer, data, state, mixing, empty, answer), [state])
    outcome = Outcome(Input((answer,), answer.dtype), history, strength, None, warnings, None)
    if adaptive and request.refines and strength and level:
        assumed = found if found.sigma else Levels(Noise(level * weight.typical**0.5), found.means)
        amount = request.amount if request.strength is None else 1
        setting = wiener_rules.setting(staged.shape, assumed, staged.colour, amount)
        refined, parts = passes.store(data.channels, answer.dtype), (data, mixing, local, answer)
        passes.run(partial(_refined, setting, *parts, weight.typical, facts.ends, refined))
        outcome = replace(outcome, answer=Input((refined,), answer.dtype), minimiser=outcome.answer)
    for store in data.values, data.trust, local, None if radii is staged.radii else radii:
        if store:
            store.discard()
    return outcome


def _refined(
    setting: wiener_rules.Setting | None,
    data: Data,
    mixing: Mixing,
    local: Store | None,
    answer: Store,
    typical: float,
    ends: Array,
    out: Store,
    index: Index,
) -> None:
    box = out.tiling.box(index, wiener.REACH)
    pilot = np.moveaxis(answer.read(box), 0, -1)
    noisy, factors = mixing.unmixed(data.observed(box)).reshape(pilot.shape), None
    if local:
        [factors] = local.read(box)
    if data.trust:
        trust = np.moveaxis(data.trust.read(box), 0, -1)
        noisy = np.where(trust > 0, noisy, np.nan)
        factors = wiener.trusted(factors, trust, typical)
    better = wiener.filtered(setting, pilot, noisy, ends, factors, [side.start for side in box])
    out.write(index, np.moveaxis(better[within(out.tiling.box(index), box)], -1, 0))


def _is_idle(facts: Survey, passes: Passes, outcome: Outcome) -> bool:
    """Compare the first cells of the survey's windows with the answer."""
    if facts.small is None:
        return False
    plan = windows.small(passes.tiling.shape)
    assert plan is not None
    after = windows.joined(passes.run(partial(_sampled, outcome.answer, passes.tiling, plan)))
    seen, restored = (
        each.values.reshape(*each.values.shape[:2], -1).T for each in (facts.small, after)
    )
    return pipeline.is_slight(seen[0], seen[1], restored[0])


def _sampled(answer: Input, tiling: Tiling, plan: windows.Plan, index: Index) -> windows.Windows:
    box = tiling.box(index)
    return windows.gather(plan._replace(sides=(1,) * len(box)), answer.read(box), box)


def _product(radii: Store | float, local: Store, out: Store, index: Index) -> None:
    box = out.tiling.box(index)
    out.write(index, local.read(box) * (radii if isinstance(radii, float) else radii.read(box)))


def _radii(
    staged: Staged, passes: Passes, data: Data, sigma: float, weight: float, local: Store | None
) -> Store:
    light = grids.pilot_problem(data.miniature(staged.balls), sigma, weight)
    assert light.penalty.balls
    posed = Posed(data, light.penalty.balls, light.strength, local)
    tol, every = grids.PILOT_TOL, grids.PILOT_CHECKS
    pilot = rounds.solve(posed, passes, tol, _PILOT_LIMIT, staged.request.callback, every).state
    evidence, radii = passes.store(2, np.float32), passes.store(1, np.float32)
    passes.run(partial(_evidence, data, pilot, sigma, weight, local, evidence), [pilot])
    passes.run(partial(_weigh, data, evidence, local, radii))
    evidence.discard()
    return radii


def _signal(data: Data, state: Store, box: Box) -> Array:
    """Return a state's u as (nodes, channels), in the units and precision of the data."""
    frame = data.frame
    u = np.multiply(by_node(state.read(box, data.channels)), frame.scale, dtype=data.values.dtype)
    u += frame.offset
    return np.clip(u, *data.box.astype(u.dtype), out=u)


def _evidence(
    data: Data,
    pilot: Store,
    sigma: float,
    weight: float,
    local: Store | None,
    out: Store,
    index: Index,
) -> None:
    box = out.tiling.box(index, grids.NEAR)
    trust = data.confidence(box) * (data.frame.weight / weight) if data.trust else np.ones((1, 1))
    signals = data.observed(box), _signal(data, pilot, box), trust
    factors = local.read(box) if local else None
    fields = grids.evidence(data.grid(box), *signals, data.frame.offset, sigma, factors)
    out.write(index, (field[within(out.tiling.box(index), box)] for field in fields))


def _weigh(data: Data, evidence: Store, local: Store | None, out: Store, index: Index) -> None:
    box = out.tiling.box(index, grids.FAR)
    log, variation = evidence.read(box)
    radii = grids.weighed(data.grid(box), log, variation, local.read(box) if local else None)
    out.write(index, [radii[within(out.tiling.box(index), box)]])


def _answer(
    data: Data, state: Store | None, mixing: Mixing, empty: Array, out: Store, index: Index
) -> None:
    box = out.tiling.box(index)
    u = data.observed(box) if state is None else _signal(data, state, box)
    u = mixing.unmixed(u)
    u[:, empty] = np.nan
    out.write(index, by_channel(u, box))
