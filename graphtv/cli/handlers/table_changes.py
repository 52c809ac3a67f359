"""The table that --changes writes."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from graphtv.io.tables.signal import Piece, TableSignal
from graphtv.tuning.changes import levels


def rows(
    signal: TableSignal,
    solved: Iterable[tuple[Piece, Any, Any, Any]],
    is_counts: bool,
    sigma: float | None,
    amount: float,
) -> list[list[str]]:
    """List each stretch between two change points: its first and last time as typed, and level.

    `solved` has each piece with its values, confidence and result, all (nodes, channels).
    """
    table = signal.table
    listed = [["series", "column", "start", "end", "readings", "level"]]
    for piece, values, confidence, restored in solved:
        order = np.argsort(piece.node.ravel(), kind="stable")
        firsts = order[np.searchsorted(piece.node.ravel()[order], np.arange(len(values)))]

        def when(node: int, piece: Piece = piece, firsts: Any = firsts) -> str:
            if piece.node.ndim == 2:
                return table.names[signal.columns[firsts[node]]]
            row = piece.rows[firsts[node]]
            return " ".join(table.cells[row, list(signal.time)].tolist()) or str(row + 1)

        for channel in range(values.shape[1]):
            name = table.names[signal.columns[channel]] if piece.node.ndim == 1 else ""
            trust = None if confidence is None else confidence[:, channel]
            rates = restored[:, channel] if is_counts else None
            for first, last, count, level in levels(
                values[:, channel], trust, sigma, rates, amount
            ):
                listed.append(
                    [piece.name, name, when(first), when(last), str(count), f"{level:.10g}"]
                )
    return listed if any(row[0] for row in listed[1:]) else [row[1:] for row in listed]
