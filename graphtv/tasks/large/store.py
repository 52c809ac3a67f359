"""Fields over a grid, kept on disk in one file a block."""

import math
import secrets
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from graphtv.checks import Array
from graphtv.tasks.tiles.tiling import Box, Index, Tiling, extent, within


def write_whole(path: Path, parts: Iterable[Any]) -> None:
    """Write buffers to a file that appears only when complete, even if two tasks write it."""
    temporary = path.with_name(secrets.token_hex(8))
    try:
        with temporary.open("wb") as file:
            for part in parts:
                file.write(part)
        temporary.replace(path)
    except FileNotFoundError:
        raise FileNotFoundError(
            f"the scratch folder {path.parent} is not there; on a cluster, Dask's "
            "temporary-directory must be one that all workers share"
        ) from None
    except OSError as error:
        raise OSError(
            f"the scratch folder {path.parent} cannot be written ({error.strerror}); "
            "set Dask's temporary-directory to a disk with room"
        ) from error
    finally:
        temporary.unlink(missing_ok=True)


@dataclass(frozen=True)
class Store:
    """`count` fields, written a block at a time and read in any box."""

    stem: Path
    tiling: Tiling
    count: int
    dtype: Any

    def write(self, index: Index, fields: Iterable[Array]) -> None:
        write_whole(self._path(index), (np.ascontiguousarray(f, self.dtype) for f in fields))

    def read(self, box: Box, count: int | None = None) -> Array:
        """Return the first `count` fields, or all, as (fields, *box)."""
        fields = np.empty((count or self.count, *extent(box)), self.dtype)
        self.read_into(box, fields)
        return fields

    def read_into(self, box: Box, fields: Iterable[Array]) -> None:
        for index in self.tiling.touching(box):
            own = self.tiling.box(index)
            if not all(extent(own)):  # Dask allows empty chunks.
                continue
            common = tuple(
                slice(max(a.start, b.start), min(a.stop, b.stop))
                for a, b in zip(own, box, strict=True)
            )
            stored = np.memmap(self._path(index), self.dtype, "r", shape=(self.count, *extent(own)))
            for field, source in zip(fields, np.asarray(stored), strict=False):
                field[within(common, box)] = source[within(common, own)]

    def discard(self, before: float = math.inf) -> None:
        """Delete the blocks that end at or before a place along the first axis."""
        for index in self.tiling:
            if self.tiling.cuts[0][index[0] + 1] > before:
                break
            self._path(index).unlink(missing_ok=True)

    def _path(self, index: Index) -> Path:
        return self.stem.with_name(".".join(map(str, (self.stem.name, *index))))
