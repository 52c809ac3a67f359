"""What --plot draws of a table: its series, or its map before and after."""

from functools import partial
from typing import Any

import numpy as np

from graphtv.cli.job import Job
from graphtv.io.tables import columns, times
from graphtv.io.tables.signal import TableSignal

_MOST_PANELS = 6
_MOST_DOTS = 20_000

Curve = tuple[str, np.ndarray, np.ndarray, np.ndarray]  # A title, times, before and after.


def offer(job: Job, signal: TableSignal, before: np.ndarray, after: np.ndarray) -> None:
    """Give the job a painter for values that are (rows, columns)."""
    table, name = signal.table, signal.table.names[signal.columns[0]]
    name += " per unit of exposure" * (signal.exposure is not None)
    places, metric = columns.obvious_places(table)
    if signal.pieces[0].moments is not None:
        is_dated = signal.pieces[0].node.ndim == 2 or times.are_dates(table, list(signal.time))
        curves = _curves(signal, before, after)
        job.painter = partial(_series, curves, is_dated)
        before, after = (values[:, None] for values in curves[0][2:]) if curves else (before, after)
    elif table.shapes is not None:
        job.painter = partial(_map, table.shapes, name, before[:, 0], after[:, 0])
    elif places:
        points = [table.numbers(c) for c in (places[::-1] if metric != "euclidean" else places[:2])]
        job.painter = partial(_map, points, name, before[:, 0], after[:, 0])
    job.show(before[:, 0], after[:, 0])


def _curves(signal: TableSignal, before: np.ndarray, after: np.ndarray) -> list[Curve]:
    curves = []
    for piece in signal.pieces[:_MOST_PANELS]:
        assert piece.moments is not None
        node = np.broadcast_to(piece.node.reshape(len(piece.rows), -1), before[piece.rows].shape)
        station, moment = np.divmod(node, len(piece.moments))
        column = np.broadcast_to(np.arange(node.shape[1]) * (piece.node.ndim == 1), node.shape)
        for one in np.unique(station[node >= 0])[:_MOST_PANELS].tolist():
            for channel in np.unique(column)[:_MOST_PANELS].tolist():
                own = (station == one) & (column == channel)
                order = np.argsort(moment[own], kind="stable")
                words = [piece.name if signal.network is None else str(signal.network.labels[one])]
                words += [signal.table.names[signal.columns[channel]]] * (piece.node.ndim == 1)
                old, new = (each[piece.rows][own][order] for each in (before, after))
                times = piece.moments[moment[own][order]]
                curves.append((" ".join(words).strip(), times, old, new))
    return curves[:_MOST_PANELS]


def _series(curves: list[Curve], is_dated: bool, figure: Any) -> None:
    from matplotlib import dates

    figure.set_size_inches(11, max(4.5, 1 + 2 * len(curves)))
    panels = figure.subplots(len(curves), sharex=True, squeeze=False)[:, 0]
    for panel, (title, moments, before, after) in zip(panels, curves, strict=True):
        at = (moments * 1e3).astype("datetime64[ms]") if is_dated else moments
        some = slice(None, None, 1 + len(at) // _MOST_DOTS)
        panel.plot(at[some], before[some], ".", markersize=3, color="0.6", label="before")
        panel.plot(at, after, color="C0", label="after")
        panel.set_title(title, loc="left", parse_math=False)
    if is_dated:
        axis = panels[-1].xaxis
        axis.set_major_formatter(dates.ConciseDateFormatter(axis.get_major_locator()))
    panels[0].legend()


def _map(where: Any, name: str, before: np.ndarray, after: np.ndarray, figure: Any) -> None:
    from matplotlib import cm, colors

    figure.set_size_inches(12, 6)
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    scale = colors.Normalize(*np.nanpercentile(before, (2, 98)))
    shades = cm.ScalarMappable(scale, "viridis")
    shades.set_cmap(shades.get_cmap().with_extremes(bad="0.85"))
    for panel, title, values in zip(panels, ("Before", "After"), (before, after), strict=True):
        paint = shades.to_rgba(np.ma.masked_invalid(values))
        if isinstance(where, list):
            panel.scatter(*where, c=paint, s=np.clip(3e4 / len(values), 2, 80), linewidths=0)
            panel.set_aspect("equal")
        else:
            drawn = ~(where.isna() | where.is_empty).to_numpy()
            where[drawn].plot(ax=panel, color=paint[drawn])
        panel.set_title(title)
    figure.colorbar(shades, ax=panels, shrink=0.7, extend="both").set_label(name, parse_math=False)
