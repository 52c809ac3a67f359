"""Fields over a grid, kept on disk in one file a block."""

import math
import secrets
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any, Self

import numpy as np

from graphtv.checks import Array

Box = tuple[slice, ...]
Index = tuple[int, ...]


def extent(box: Box) -> tuple[int, ...]:
    return tuple(side.stop - side.start for side in box)


def within(box: Box, outer: Box) -> Box:
    """Count a box from the corner of another."""
    return tuple(
        slice(a.start - b.start, a.stop - b.start) for a, b in zip(box, outer, strict=True)
    )


@dataclass(frozen=True)
class Tiling:
    """A grid cut into blocks. Each axis has its `cuts`, from 0 to its length."""

    cuts: tuple[tuple[int, ...], ...]

    @classmethod
    def of_chunks(cls, chunks: Iterable[Sequence[int]]) -> Self:
        return cls(tuple((0, *np.cumsum(sizes).tolist()) for sizes in chunks))

    @classmethod
    def fitting(cls, shape: Sequence[int], cells: float, halo: int = 0) -> Self:
        """Cut near-cubes that hold at most `cells` with their halo, but none thinner than that."""
        cuts: list[tuple[int, ...]] = [()] * len(shape)
        for done, axis in enumerate(np.argsort(shape, kind="stable")):
            size, side = shape[axis], int(cells ** (1 / (len(shape) - done)))
            parts = 1 if size <= side else math.ceil(size / max(side - 2 * halo, 2 * halo, 1))
            cuts[axis] = tuple(size * part // parts for part in range(parts + 1))
            cells /= min(size, math.ceil(size / parts) + 2 * halo)
        return cls(tuple(cuts))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(cuts[-1] for cuts in self.cuts)

    @property
    def middle(self) -> Index:
        return tuple((len(cuts) - 1) // 2 for cuts in self.cuts)

    def __iter__(self) -> Iterator[Index]:
        return product(*(range(len(cuts) - 1) for cuts in self.cuts))

    def box(self, index: Index, halo: int = 0) -> Box:
        """Return a block's cells, and those of the grid that are up to `halo` away."""
        return tuple(
            slice(max(cuts[k] - halo, 0), min(cuts[k + 1] + halo, cuts[-1]))
            for cuts, k in zip(self.cuts, index, strict=True)
        )

    def touching(self, box: Box) -> Iterator[Index]:
        sides = zip(self.cuts, box, strict=True)
        return product(
            *(range(bisect_right(c, s.start) - 1, bisect_left(c, s.stop)) for c, s in sides)
        )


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
