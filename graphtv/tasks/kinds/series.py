"""Rows that have a time each: their order, their spacing, and those that share a moment."""

import datetime
import sys
from typing import Any

import numpy as np

from graphtv import checks
from graphtv.checks import Array
from graphtv.graphs.chains import chain
from graphtv.tasks.kinds import dates

FEWEST_MOMENTS = 8  # With fewer, the columns of a network's table are channels and not a series.


class Timeline:
    """The distinct moments of some rows, as a chain. `node` is each row's, or −1 if it has none."""

    def __init__(self, times: Array) -> None:
        self.is_plain = bool((times[1:] > times[:-1]).all()) and not np.isnan(times[0])
        if self.is_plain:
            self.moments, self.node = times, np.arange(len(times))
        else:
            known = ~np.isnan(times)
            self.node = np.full(len(times), -1)
            self.moments, self.node[known] = np.unique(times[known], return_inverse=True)
        self.graph = chain(self.moments)
        self.repeats = int(np.count_nonzero(self.node >= 0)) - len(self.moments)


def pooled(node: Array, size: int, rows: Array, trust: Any) -> tuple[Array, Array | None]:
    """Put (rows, channels) values on `size` nodes: their mean, and the trust that it deserves.

    Least squares and the Poisson loss are the same on these as on the rows themselves.
    """
    placed = node >= 0
    node, rows = node[placed], rows[placed]
    if trust is not None:
        trust = np.broadcast_to(
            np.reshape(trust, (-1, 1)) if np.ndim(trust) < 2 else trust,
            (len(placed), rows.shape[1]),
        )[placed]
    values, sums = np.full((size, rows.shape[1]), np.nan, rows.dtype), None
    if np.bincount(node).max(initial=0) <= 1:
        values[node] = rows
        if trust is not None:
            sums = np.zeros(values.shape)
            sums[node] = trust
        return values, sums
    weights = np.where(np.isnan(rows), 0.0, 1.0 if trust is None else trust)
    mass, totals = (
        np.column_stack([np.bincount(node, column, size) for column in each.T])
        for each in (weights, weights * np.nan_to_num(rows))
    )
    return np.divide(totals, mass, out=values, where=mass > 0), mass


def times_of(index: Any, *, numbers: bool = True) -> Array | None:
    """Return a pandas index or column as numbers, NaN where missing; None if it holds no times."""
    pandas = sys.modules["pandas"]
    index = pandas.Index(index)
    if isinstance(index, pandas.MultiIndex) or not index.notna().any():
        return None
    first = index[int(index.notna().argmax())]
    if isinstance(index, pandas.PeriodIndex):
        index = index.to_timestamp()
    elif index.dtype == object and isinstance(first, datetime.date):
        index = pandas.to_datetime(index, utc=True)
    if index.dtype.kind in "mM":
        moments = index.to_numpy(f"{index.dtype.kind}8[{getattr(index, 'unit', 'ns')}]")
        return (moments - moments[index.notna().argmax()]) / np.timedelta64(1, "s")
    if index.dtype.kind in "iuf":
        times = (index - index.min()).to_numpy(np.float64, na_value=np.nan)
        return times if numbers and not np.isinf(times).any() else None
    if hasattr(first, "calendar"):  # A date of cftime, in a climate model's own calendar.
        return np.array([(moment - first).total_seconds() for moment in index])
    if not (isinstance(first, str) and dates.is_date(first)):
        return None
    try:
        return dates.seconds([cell if isinstance(cell, str) else "" for cell in index])
    except dates.DateError as error:
        checks.warn(f"{error}, so the rows are taken in order; convert with pandas.to_datetime")
        return None


def across(columns: Any) -> Timeline | None:
    """Return the times that a frame's columns are named after, if they are enough for a series."""
    times = times_of(columns, numbers=False) if len(columns) >= FEWEST_MOMENTS else None
    return None if times is None else Timeline(times)


def timeline_of(signal: Any, rows: Array) -> Timeline | None:
    """Return the times of a `Series` or `DataFrame`: its index, or its one column of dates."""
    index = signal.index
    if signal.ndim == 2 and index.dtype.kind in "iu":
        dated = [place for place, dtype in enumerate(signal.dtypes) if dtype.kind == "M"]
        index = signal.iloc[:, dated[0]] if len(dated) == 1 else index
    if checks.is_instance(index, "pandas", "RangeIndex") and index.step > 0:
        return None
    times = times_of(index)
    if times is None:
        return None
    timeline = Timeline(times)
    if timeless := np.count_nonzero(timeline.node < 0):
        checks.warn(f"{timeless:,} row(s) of signal have no time, and are left unchanged")
    if index.dtype.kind in "iu" and not timeline.is_plain and _is_smoother_as_it_is(times, rows):
        return None
    if timeline.repeats > len(timeline.moments) / 2:
        checks.warn(
            f"signal has {timeline.repeats:,} rows at a time that another has too, and those get "
            "one value; if they are several series, denoise each with groupby"
        )
    return timeline


def _is_smoother_as_it_is(times: Array, rows: Array) -> bool:
    """Sorting or joining tables leaves old row numbers in the index, and those are no times."""
    values = rows.reshape(len(rows), -1)[:, 0]
    times, values = times[~np.isnan(values)], values[~np.isnan(values)]
    if len(values) < 3:
        return False
    given, by_index = (np.abs(np.diff(v)) for v in (values, values[np.argsort(times, stable=True)]))
    is_sorted = (np.diff(values) >= 0).all() or (np.diff(values) <= 0).all()
    return not is_sorted and given.mean() < (1 - 1 / len(values) ** 0.5) * by_index.mean()
