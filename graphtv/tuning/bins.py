"""A long series made short, by pooling the readings between which nothing happens."""

from typing import Any, NamedTuple

import numpy as np

from graphtv.checks import Array

# Two halves are pooled unless their squared difference, in variances of its noise, is over this,
_ALONE = 20.0
_NEARBY, _RUN = 2.0, 32  # or its mean over so many pairs is,
_THROUGHOUT = 1.15  # or its mean over the whole series is.
_WINDOWS = 16


class Readings(NamedTuple):
    """A series with no gaps, whose noise has a variance of 1 / trust."""

    times: Array
    values: Array
    trust: Any  # An array, or one float.
    ties: Any = 1.0  # The factor on a jump from each reading to the next, likewise.


def pooled(series: Readings, enough: int) -> tuple[Readings, Array | None]:
    """Pool pairs, then pairs of those, down to about `enough`. Also returns where each bin starts.

    The bins stay fine around a jump or a spike. If few can be pooled, none is, and they are None.
    """
    size = len(series.values)
    means, mass = series.values, series.trust
    starts, whole, width, count = np.ones(size, bool), np.ones(size, bool), 1, size
    while count > enough and len(means) >= 2 * _RUN:
        halves = slice(0, len(means) - 1, 2), slice(1, None, 2)
        left, right = (mass[half] if np.ndim(mass) else mass for half in halves)
        rise, mass = means[halves[1]] - means[halves[0]], left + right
        means = means[halves[0]] + rise * (right / mass)
        squares = np.square(rise, out=rise)
        squares *= left * right / mass
        whole = whole[halves[0]] & whole[halves[1]] & (squares < _ALONE)
        runs = slice(len(whole) - len(whole) % _RUN)
        nearby = np.minimum(squares[runs], _ALONE).reshape(-1, _RUN).mean(axis=1)
        whole[runs].reshape(-1, _RUN)[nearby > _NEARBY] = False
        if np.median(nearby) > _THROUGHOUT:
            break
        starts[width :: 2 * width][: len(whole)] = ~whole
        width, count = 2 * width, count - int(np.count_nonzero(whole))
    if 4 * count > size:
        return series, None
    first = np.flatnonzero(starts)
    trust = series.trust if np.ndim(series.trust) else None
    counts = np.diff(first, append=size) if trust is None else np.add.reduceat(trust, first)
    times, values = (
        np.add.reduceat(each if trust is None else trust * each, first) / counts
        for each in series[:2]
    )
    ties = series.ties[first[1:] - 1] if np.ndim(series.ties) else series.ties
    return Readings(times, values, counts * (series.trust if trust is None else 1), ties), first


def sampled(series: Readings, enough: int) -> Readings:
    """Join evenly spread windows end to end, each moved to go on from the one before."""
    size, length = len(series.values), enough // _WINDOWS
    if size <= 2 * enough:
        return series
    starts = ((np.arange(_WINDOWS) + 0.5) * (size - 1 - length) / _WINDOWS).astype(np.intp)
    nodes = (starts[:, None] + np.arange(length)).ravel()
    values = series.values[nodes].reshape(_WINDOWS, length)
    values[1:] += np.cumsum(values[:-1, -2:].mean(axis=1) - values[1:, :2].mean(axis=1))[:, None]
    return Readings(
        np.r_[0, np.cumsum(series.times[nodes + 1] - series.times[nodes])[:-1]],
        values.ravel() - values.mean(),
        series.trust[nodes] if np.ndim(series.trust) else series.trust,
        series.ties[nodes[:-1]] if np.ndim(series.ties) else series.ties,
    )
