"""Tables of values: on a network or a map, as series, or both."""

import os
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import graphtv
from graphtv.cli.job import Job
from graphtv.graphs.labels import some
from graphtv.io.errors import FileError
from graphtv.io.tables import DELIMITED, formats
from graphtv.io.tables.columns import Columns
from graphtv.io.tables.signal import Piece, TableSignal, read_signal
from graphtv.tasks.kinds.counts import Exposure
from graphtv.tasks.kinds.dates import ORDERS
from graphtv.tasks.kinds.series import pooled

_LISTS = {"columns": "values", "coordinates": "coordinates", "time": "time", "by": "by"}
_NAMES = "confidence source target weight latitude longitude exposure dates sheet".split()  # noqa: SIM905


def denoise(
    job: Job,
    graph: Path | None = None,
    id_: str | None = None,
    neighbors: int = 6,
    decimal: str | None = None,
    keep_formulas: bool = False,
    changes: Path | None = None,
    call: Callable[..., Any] | None = None,
    **flags: Any,
) -> None:
    lists: dict[str, Any] = {field: _split(flags.pop(flag, "")) for flag, field in _LISTS.items()}
    named = Columns(id_, **lists, **{flag: flags.pop(flag, None) for flag in _NAMES})
    if decimal not in (None, ".", ","):
        raise ValueError(f"--decimal is {decimal!r}; give . or ,")
    if named.dates not in (None, *ORDERS):
        raise ValueError(f"--dates is {named.dates!r}; give one of {', '.join(ORDERS)}")
    formats.check_fit(job.source, job.destination)
    signal = read_signal(job.source, graph, named, k=neighbors, decimal=decimal)
    changes = changes and _changes_path(job, signal, changes)
    chosen = some([repr(signal.table.names[column]) for column in signal.columns], 2)
    job.notes.append(f"{chosen} {signal.origin}")
    if unmatched := signal.match and signal.match.report():
        warnings.warn(unmatched, stacklevel=1)
    from graphtv.model.missing import orphans_unannounced  # Slow to load; the files come first.

    before, trust, counts = signal.values, signal.confidence, None
    if signal.exposure is not None:
        counts = Exposure(before, signal.exposure)
        before, trust, flags = counts.rates, counts.trust(trust), {"loss": "poisson"} | flags
    solve = partial(job.solve, call or graphtv.denoise, channel_axis=-1, **flags)
    after, is_placed = np.full(before.shape, np.nan), np.zeros(before.shape, bool)
    found = []
    for piece in signal.pieces:
        values, confidence = _on_nodes(piece, before, trust)
        restored = values
        if not np.isnan(values).all():
            with orphans_unannounced():  # It would count the nodes that have no row.
                restored = solve(values, piece.graph, confidence=confidence)
        node = piece.node.reshape(len(piece.rows), -1)
        is_placed[piece.rows] = node >= 0
        after[piece.rows] = np.where(node >= 0, restored[node].reshape(len(node), -1), np.nan)
        found.append((piece, values, confidence, restored))
    _report(job, signal, is_placed & np.isnan(after), np.isnan(signal.values) & ~np.isnan(after))
    if job.plotting:
        from graphtv.cli.handlers import table_plots

        table_plots.offer(job, signal, before, after)
    if changes:
        from graphtv.cli.handlers import table_changes

        is_counts, amount = flags.get("loss") == "poisson", job.keywords.get("amount", 1.0)
        rows = table_changes.rows(signal, found, is_counts, job.keywords.get("sigma"), amount)
    after = after if counts is None else counts.expected(after)
    if guarded := signal.write(job.destination, after, keep_formulas=keep_formulas):
        warnings.warn(
            f"{guarded:,} cell(s) of text that a spreadsheet would run as formulas now begin with "
            "an apostrophe; --keep-formulas leaves them as typed",
            stacklevel=1,
        )
    if changes:
        formats.delimited.write_rows(changes, rows, keep_formulas)
        job.notes.append(f"{len(rows) - 1:,} level(s) written to {changes}")


def _on_nodes(piece: Piece, values: np.ndarray, trust: np.ndarray | None) -> tuple[Any, Any]:
    values = values[piece.rows]
    if trust is not None:
        trust = np.broadcast_to(trust[piece.rows].reshape(len(values), -1), values.shape)
    if piece.node.ndim == 2:
        values, trust = values.reshape(-1, 1), None if trust is None else trust.reshape(-1, 1)
    return pooled(piece.node.ravel(), piece.graph.n_nodes, values, trust)


def _report(job: Job, signal: TableSignal, unfilled: np.ndarray, filled: np.ndarray) -> None:
    if cut_off := np.flatnonzero(unfilled.any(axis=1)).tolist():
        warnings.warn(
            f"{len(cut_off):,} row(s) cannot be filled, as no value is connected to them "
            f"({some([*map(signal.label, cut_off[:5]), *cut_off[5:]])})",
            stacklevel=1,
        )
    if count := np.count_nonzero(filled):
        job.notes.append(f"{count:,} missing value(s) filled from their neighbours")


def _changes_path(job: Job, signal: TableSignal, path: Path) -> Path:
    """Check --changes before any work. Where -o is a folder, each input gets a file of its own."""
    if signal.network is not None:
        raise FileError(job.source, "is read as a network; --changes needs a series, see --time")
    if job.source.name == job.destination.name:
        path = path.with_stem(f"{path.stem}-{job.source.stem}")
    if path.suffix.lower() not in DELIMITED or not path.resolve().parent.is_dir():
        raise FileError(path, "--changes must name a .csv or .tsv file in a folder that exists")
    if path.resolve() == job.destination.resolve() or (
        path.exists() and os.path.samefile(path, job.source)
    ):
        raise FileError(path, "is the input or the output; give --changes another name")
    return path


def _split(names: str) -> list[str]:
    return [name.strip() for name in names.split(",") if name.strip()]
