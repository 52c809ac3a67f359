"""Tables of values, on a graph from another file or from their own coordinates."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import graphtv
from graphtv.cli.job import Job
from graphtv.graphs.labels import some
from graphtv.io.errors import FileError
from graphtv.io.tables import SUFFIXES
from graphtv.io.tables.columns import Columns
from graphtv.io.tables.signal import read_signal


def denoise(
    job: Job,
    graph: Path | None = None,
    id_: str | None = None,
    columns: str = "",
    confidence: str | None = None,
    source: str | None = None,
    target: str | None = None,
    weight: str | None = None,
    coordinates: str = "",
    latitude: str | None = None,
    longitude: str | None = None,
    neighbors: int = 6,
    decimal: str | None = None,
    keep_formulas: bool = False,
    call: Callable[..., Any] | None = None,
    **model: Any,
) -> None:
    if decimal not in (None, ".", ","):
        raise ValueError(f"--decimal is {decimal!r}; give . or ,")
    if job.destination.suffix.lower() not in SUFFIXES:
        raise FileError(job.destination, f"cannot hold a table; use {' '.join(SUFFIXES)}")
    named = Columns(
        id=id_,
        values=_split(columns),
        confidence=confidence,
        source=source,
        target=target,
        weight=weight,
        coordinates=_split(coordinates),
        latitude=latitude,
        longitude=longitude,
    )
    signal = read_signal(job.source, graph, named, k=neighbors, decimal=decimal)
    network = signal.network
    chosen = some([repr(signal.table.names[column]) for column in signal.columns], 2)
    job.notes.append(f"{chosen} on {len(network.labels):,} nodes, {network.origin}")
    if unmatched := signal.match.report():
        warnings.warn(unmatched, stacklevel=1)
    from graphtv.model.missing import orphans_unannounced  # Slow to load; the files come first.

    call = call or graphtv.denoise
    links = graphtv.Graph(network.edges, network.weights, len(network.labels))
    with orphans_unannounced():  # It would count the nodes that have no row.
        restored = job.solve(call, signal.values, links, confidence=signal.confidence, **model)
    nodes = signal.match.node[signal.match.node >= 0]
    if cut_off := [network.labels[n] for n in nodes[np.isnan(restored[nodes]).any(axis=1)]]:
        warnings.warn(
            f"{len(cut_off):,} row(s) cannot be filled, as no value is connected to them "
            f"({some(cut_off)})",
            stacklevel=1,
        )
    if filled := np.count_nonzero(np.isnan(signal.values[nodes]) & ~np.isnan(restored[nodes])):
        job.notes.append(f"{filled:,} missing value(s) filled from their neighbours")
    job.show(signal.values[:, 0], restored[:, 0])
    if guarded := signal.write(job.destination, restored, keep_formulas=keep_formulas):
        warnings.warn(
            f"{guarded:,} cell(s) of text that a spreadsheet would run as formulas now begin with "
            "an apostrophe; --keep-formulas leaves them as typed",
            stacklevel=1,
        )


def _split(names: str) -> list[str]:
    return [name.strip() for name in names.split(",") if name.strip()]
