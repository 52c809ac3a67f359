"""Polygons and strips, as files list them, split into triangles."""

from collections.abc import Callable

import numpy as np


def runs(starts: np.ndarray, lengths: np.ndarray, step: int = 1) -> np.ndarray:
    """Join ``start, start + step, …``, `length` terms of each."""
    before = np.cumsum(lengths) - lengths
    return np.repeat(starts - before * step, lengths) + np.arange(lengths.sum()) * step


def fans(sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each triangle's places (M, 3) in the polygons' joined corner lists, and its polygon (M,)."""
    first = np.cumsum(sizes) - sizes
    counts = np.maximum(sizes - 2, 0)
    polygon = np.repeat(np.arange(len(sizes)), counts)
    second = runs(first + 1, counts)
    return np.column_stack([first[polygon], second, second + 1]), polygon


def strips(indices: np.ndarray) -> np.ndarray:
    """The triangles (M, 3) of strips, each but the last ended by a negative index."""
    place = np.arange(max(len(indices) - 2, 0))
    faces = indices[place[:, None] + np.arange(3)]
    odd = (place - np.maximum.accumulate(np.where(faces[:, 0] < 0, place + 1, 0))) % 2 == 1
    faces[odd] = faces[odd, ::-1]
    return faces[(faces >= 0).all(axis=1)]


def check_indices(indices: np.ndarray, count: int, place: Callable[[int], str]) -> None:
    """Refuse an index outside `count` vertices; `place` describes where the k-th index stands."""
    if (bad := np.flatnonzero((indices < 0) | (indices >= count))).size:
        raise ValueError(
            f"{place(int(bad[0]))} names vertex {indices.flat[bad[0]]}, "
            f"but there are {count:,}, counted from 0"
        )
