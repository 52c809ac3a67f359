"""A grid cut into tiles. They depend on its shape alone, and not on the number of threads."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np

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
    def even(cls, shape: Sequence[int], cells: int) -> Self:
        """Cut tiles of one size that hold at most `cells`, with no regard to a halo."""
        parts = [1] * len(shape)
        while math.prod(sides := [n / p for n, p in zip(shape, parts, strict=True)]) > cells:
            parts[sides.index(max(sides))] += 1
        return cls._of_parts(shape, parts)

    @classmethod
    def _of_parts(cls, shape: Sequence[int], parts: Sequence[int]) -> Self:
        axes = zip(shape, parts, strict=True)
        return cls(
            tuple(tuple(size * k // count for k in range(count + 1)) for size, count in axes)
        )

    @classmethod
    def fitting(cls, shape: Sequence[int], cells: float, halo: int = 0) -> Self:
        """Cut near-cubes that hold at most `cells` with their halo, but none thinner than that."""
        counts = [1] * len(shape)
        for done, axis in enumerate(np.argsort(shape, kind="stable")):
            size, side = shape[axis], int(cells ** (1 / (len(shape) - done)))
            parts = 1 if size <= side else math.ceil(size / max(side - 2 * halo, 2 * halo, 1))
            counts[axis] = parts
            cells /= min(size, math.ceil(size / parts) + 2 * halo)
        return cls._of_parts(shape, counts)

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
