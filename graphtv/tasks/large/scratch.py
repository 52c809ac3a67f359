"""The folder that a solve keeps its files in, and the passes that fill it."""

import atexit
import os
import pickle
import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import dask
from dask.base import tokenize

from graphtv.tasks.large.folders import Folder, made
from graphtv.tasks.large.store import Store
from graphtv.tasks.tiles.tiling import Index, Tiling

_WAVES, _SMALLEST_WAVE = 8, 64


class Scratch:
    """A new folder, which lasts as long as a task graph of this process refers to it.

    Once a graph is sent elsewhere nobody can tell when that is, so it lasts until Python exits.
    It also holds the `inputs`: tasks name a persisted array's chunks, but do not keep them alive.
    """

    def __init__(self, *inputs: Any) -> None:
        self._inputs = inputs
        self.folder = made()
        self._removal = weakref.finalize(self, _remove, self.folder, os.getpid())

    def __getstate__(self) -> dict[str, Any]:
        if hasattr(self, "_removal") and self._removal.detach():
            atexit.register(_remove, self.folder, os.getpid())
        return {"folder": self.folder}


def _remove(folder: Folder, owner: int) -> None:
    if os.getpid() == owner:
        folder.remove()


@dataclass
class Passes:
    """Runs functions over all blocks, on Dask.

    A task reads the files of earlier passes and writes its own block, so running it again does no
    harm. What tasks return goes in a journal. If the process that leads the solve is lost, the
    next one asks for the same passes, reads their results there, and so carries on.
    """

    folder: Folder
    tiling: Tiling
    halo: int  # The furthest that a round of iterations reads outside a block.
    scheduler: Any = None
    _entries: int = 0

    def store(self, count: int, dtype: Any) -> Store:
        """Name a store for the next pass to write."""
        self._entries += 1
        return Store(self.folder, f"store{self._entries}", self.tiling, count, dtype)

    def run(self, task: Callable[[Index], Any], spent: Sequence[Store | None] = ()) -> list[Any]:
        """Return what `task` does for each block.

        The `spent` stores are read no further out than `halo`, and never again. They are deleted
        behind each wave of tasks, so that old and new are never both whole on disk.
        """
        blocks, results = list(self.tiling), []
        size = max(len(blocks) // _WAVES, _SMALLEST_WAVE)
        for start in range(0, len(blocks), size):
            results += self.wave(task, blocks[start : start + size])
            row = blocks[start + size] if start + size < len(blocks) else None
            for store in filter(None, spent):
                if row is None:
                    store.discard()
                else:
                    store.discard(self.tiling.box(row, self.halo)[0].start)
        return results

    def wave(self, task: Callable[[Index], Any], blocks: Sequence[Index]) -> list[Any]:
        """Return what `task` does for some blocks."""
        self._entries += 1
        entry = f"journal{self._entries}"
        if not self.folder.has(entry):
            call = dask.delayed(task, name=f"graphtv-block-{entry}-{tokenize(self.folder.place)}")
            try:
                results = dask.compute(*map(call, blocks), scheduler=self.scheduler)
            except FileNotFoundError:
                # A second leader may be ahead, and have cleared up.
                if not self.folder.has(entry):
                    raise
            else:
                self.folder.write(entry, [pickle.dumps(results)])
        return list(pickle.loads(self.folder.read(entry)))
