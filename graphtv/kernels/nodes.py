"""What happens at a vector of nodes, whatever graph joins them.

`data` is (observed, confidence, box), and `at` a flat index into a field. The confidence is a
field, a column with one value a channel, or empty if it is 1.
"""

from typing import Any

import numpy as np

from graphtv.kernels.balls import MULTIPLIER_FLOOR, MULTIPLIER_GAIN, MULTIPLIER_LIMIT, TINY
from graphtv.kernels.jit import helper
from graphtv.kernels.simd import LANES, full, inverse_root, larger, load, smaller, store

Array = np.ndarray


@helper
def load_or_same(values: Array, at: int) -> Any:
    """Read from an array that is a single vector if all its values are equal."""
    return load(values, at * (values.size > LANES))


@helper
def trust_at(confidence: Array, channel: int, at: int) -> Any:
    if confidence.shape[1] == 1:
        return full(confidence, confidence[channel, 0])
    return load(confidence, at)


@helper
def shrinkage(radius: Any, squares: Any) -> Any:
    """Return the factor that brings a vector of this squared length into a ball."""
    return smaller(radius * inverse_root(squares + TINY), 1.0)


@helper
def descend(
    data: Any, state: Any, channel: int, at: int, inflow: Any, steps: Any, momentum: Any
) -> None:
    """Take the primal step. `steps` are τ and τ / (1 + τ)."""
    observed, confidence, box = data
    u, lead, _, _ = state
    tau, step = steps
    old = load(u, at)
    misfit = load(observed, at) - old
    if confidence.size:
        trust = trust_at(confidence, channel, at)
        misfit, step = misfit * trust, tau / (1.0 + tau * trust)
    new = smaller(larger(old + step * (misfit - inflow), box[0, channel]), box[1, channel])
    store(u, at, new)
    store(lead, at, new + momentum * (new - old))


@helper
def adjust(multipliers: Array, node: int, squares: Any, radius: Any, growth: Any) -> None:
    """Move the multiplier of a ball up if it is too full, and else down."""
    old = load(multipliers, node)
    excess = squares * inverse_root(squares) / (radius + TINY) - 1.0
    new = (old + MULTIPLIER_GAIN * (0.5 + old) * excess) * growth
    store(multipliers, node, smaller(larger(new, 0.0), MULTIPLIER_LIMIT))


@helper
def share(mine: Any, theirs: Any) -> Any:
    """Return the part of an edge that a ball pays for, from the multipliers at its two ends."""
    return (mine + MULTIPLIER_FLOOR) / (mine + theirs + 2 * MULTIPLIER_FLOOR)


@helper
def fit(data: Any, u: Array, channel: int, at: int, inflow: Any) -> Any:
    """Return the data term, and its bracket of the gap."""
    observed, confidence, box = data
    seen, trust, best = load(observed, at), full(u, 1), 0.0 - inflow
    if confidence.size:
        trust = trust_at(confidence, channel, at)
        best = best / (trust + TINY)
    best = smaller(larger(best, box[0, channel] - seen), box[1, channel] - seen)
    error = load(u, at) - seen
    return 0.5 * trust * error * error, (error - best) * (0.5 * trust * (error + best) + inflow)
