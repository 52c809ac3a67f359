"""The progress bar, drawn on standard error when that is a terminal."""

import math
import sys
from typing import Any, Self

from graphtv.io.errors import escaped


class Bar:
    """Progress through one file, whose `parts` are solved in turn. It vanishes when done."""

    def __init__(self, label: str, tol: float | None, *, hidden: bool = False) -> None:
        self.parts = 1
        self._done = 0
        self._label = escaped(label)
        self._tol = min(max(1e-3 if tol is None else tol, 1e-16), 0.5)
        self._hidden = hidden or not sys.stderr.isatty()
        self._display: Any = None

    def __enter__(self) -> Self:
        if not self._hidden:
            from rich import console, progress

            self._display = progress.Progress(
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(),
                progress.TextColumn("{task.fields[note]}"),
                progress.TimeElapsedColumn(),
                console=console.Console(stderr=True),
                transient=True,
            )
            self._task = self._display.add_task(self._label, total=None, note="")
            self._display.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._display:
            self._display.stop()

    def follow(self, progress: Any) -> None:
        """A solver's callback: the bar shows the work done, or else the digits reached."""
        name = "residual" if progress.gap is None else "gap"
        error = getattr(progress, name)
        if progress.fraction is not None:
            self.move((self._done + progress.fraction) / self.parts, f"{progress.fraction:.0%}")
        elif error is not None and math.isfinite(error):
            digits = math.log(min(max(error, self._tol), 1)) / math.log(self._tol)
            self.move((self._done + digits) / self.parts, f"{name} {error:.1e}")

    def finish_part(self) -> None:
        self._done += 1
        self.move(self._done / self.parts)

    def move(self, fraction: float, note: str = "") -> None:
        if self._display:
            # A bar that is full stops its clock, and a part may hold further solves.
            self._display.update(self._task, total=1, completed=min(fraction, 0.99), note=note)
