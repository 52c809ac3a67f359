"""Finding how soon a method reaches an accuracy."""

import math
import time
from typing import NamedTuple


class Finish(NamedTuple):
    effort: int
    seconds: float


def timed(call, *arguments, **options):
    began = time.perf_counter()
    value = call(*arguments, **options)
    return time.perf_counter() - began, value


def soonest(run, error, target, guess, patience=math.inf):
    """Find the least effort, to within 3 %, at which `error(answer)` is at most `target`.

    `run(effort)` returns (seconds, answer). None means that a run took `patience` and fell short.
    """
    short, best, effort = 0, None, guess
    while best is None or best.effort - short > max(1, 0.03 * best.effort):
        seconds, answer = run(effort)
        miss = error(answer) / target
        if miss <= 1:
            best = Finish(effort, seconds)
        elif seconds > patience:
            return None
        else:
            short = effort
        aim = effort * min(max(miss, 0.25), 4) ** 0.5 * (0.985 if miss <= 1 else 1.01)
        effort = max(round(aim), short + 1)
        if best is not None and not short < effort < best.effort:
            effort = min(max((short + best.effort) // 2, round(0.9 * best.effort)), best.effort - 1)
    return best


def duel(ours, theirs, rounds=5, budget=10.0):
    """Time two calls that return their seconds, in turns, and keep the shortest of each.

    Ours is run several times a turn, since it is brief. Turns end once the peer has had `budget`.
    """
    mine, peer = [], []
    while len(peer) < rounds and (len(peer) < 2 or sum(peer) < budget):
        mine += [ours() for _ in range(5)]
        peer.append(theirs())
    return min(mine), min(peer)
