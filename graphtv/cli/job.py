"""One input on its way to one output: what a handler is given."""

import importlib
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from graphtv.cli.progress import Bar


@dataclass(frozen=True)
class Handler:
    """A row of a command's table: the files it takes, and the flags that it understands.

    `target` is "module:function". The function takes a `Job` and those of `flags` that were
    given, as keywords. Its module is imported only when needed, so it may import heavy libraries.
    With `when`, the row applies only if that flag was given.
    """

    target: str
    suffixes: tuple[str, ...]
    flags: tuple[str, ...] = ()
    when: str | None = None
    is_wary: bool = False  # Whether an input that hardly changes gets a warning, and not a note.

    def takes(self, path: Path) -> bool:
        return path.name.lower().endswith(self.suffixes)

    def insists(self, path: Path, flags: Collection[str]) -> bool:
        """Whether it takes a file from an earlier row."""
        return False

    def load(self) -> Callable[..., None]:
        module, function = self.target.split(":")
        return getattr(importlib.import_module(module), function)


@dataclass
class Job:
    """A handler reads `source`, calls the library through `solve`, and writes `destination`."""

    source: Path
    destination: Path
    keywords: dict[str, Any]  # Those of `Common.keywords`.
    bar: Bar
    plotting: bool = False  # For --plot or --report.
    batch: list[Path] = field(default_factory=list)  # All inputs that this handler is given,
    shared: dict[str, Any] = field(default_factory=dict)  # and what it keeps between them.
    solves: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # What was guessed, for the user to check.
    history: list[Any] = field(default_factory=list)
    views: tuple[Any, Any, bool] | None = None
    noise: Any = None  # That of the first solve.
    painter: Callable[[Any], None] | None = None  # Draws on a figure, in place of `views`.

    def solve(self, call: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        """Return the value of a public call, made with the user's options and a progress bar."""
        value, result = call(
            *arguments, **{**self.keywords, **keywords}, callback=self.bar.follow, full_output=True
        )
        # The report keeps none of the result's arrays.
        names = ("sigma", "strength", "gap", "objective", "iterations", "converged", "solver")
        self.solves.append({name: getattr(result, name) for name in names})
        found = result.noise and repr(result.noise)
        self.solves[-1] |= {"noise": found, "regularizer": getattr(result, "regularizer", None)}
        if found and not self.noise and not found.startswith(("White", "No noise")):
            self.notes.append(found[0].lower() + found[1:])
        if blur := getattr(result, "psf", None):
            self.notes.append(f"the blur looks like --psf {blur}")
        self.noise = self.noise or result.noise
        self.history = self.history or result.history
        self.bar.finish_part()
        return value

    def show(self, before: Any, after: Any, *, points: bool = False) -> None:
        """Offer two arrays to --plot; the first offer is drawn.

        They are a series (N,), an image (H, W) or (H, W, 3), or with `points` positions (N, 3).
        """
        if self.plotting and self.views is None:
            self.views = (before, after, points)
