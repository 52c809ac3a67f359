"""Fields over a grid, kept in one file a block."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from graphtv.checks import Array
from graphtv.tasks.large.folders import Folder
from graphtv.tasks.tiles.tiling import Box, Index, Tiling, extent, within


@dataclass(frozen=True)
class Store:
    """`count` fields, written a block at a time and read in any box."""

    folder: Folder
    stem: str
    tiling: Tiling
    count: int
    dtype: Any

    def write(self, index: Index, fields: Iterable[Array]) -> None:
        self.folder.write(self._name(index), (np.ascontiguousarray(f, self.dtype) for f in fields))

    def read(self, box: Box, count: int | None = None) -> Array:
        """Return the first `count` fields, or all, as (fields, *box)."""
        fields = np.empty((count or self.count, *extent(box)), self.dtype)
        self.read_into(box, fields)
        return fields

    def read_into(self, box: Box, fields: Iterable[Array]) -> None:
        fields = list(fields)[: self.count]
        for index in self.tiling.touching(box):
            own = self.tiling.box(index)
            if not all(extent(own)):  # Dask allows empty chunks.
                continue
            common = tuple(
                slice(max(a.start, b.start), min(a.stop, b.stop))
                for a, b in zip(own, box, strict=True)
            )
            rows, *rest = within(common, own)
            shape = len(fields), *extent(own)
            stored = self.folder.rows(self._name(index), self.dtype, shape, rows)
            for field, source in zip(fields, stored, strict=True):
                field[within(common, box)] = source[:, *rest]

    def discard(self, before: float = math.inf) -> None:
        """Delete the blocks that end at or before a place along the first axis."""
        for index in self.tiling:
            if self.tiling.cuts[0][index[0] + 1] > before:
                break
            self.folder.discard(self._name(index))

    def _name(self, index: Index) -> str:
        return ".".join(map(str, (self.stem, *index)))
