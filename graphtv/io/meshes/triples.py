"""Rows of numbers at known places in a file: three for a position, or any count for a field."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

COLOUR = "colour"  # The field of red, green and blue.


class Triples(Protocol):
    """`values` (K, 3) is what the file held when it was read."""

    values: np.ndarray

    def put(self, values: np.ndarray, changed: np.ndarray) -> None:
        """Store the rows of `values` where `changed`, and the original bytes elsewhere."""


def gather(data: bytes | bytearray, offsets: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Read one number at each byte offset."""
    if offsets.size and not 0 <= offsets.min() <= offsets.max() <= len(data) - dtype.itemsize:
        raise ValueError(f"it ends early, at byte {len(data):,}")
    return _at_every_byte(data, dtype)[offsets]


def _at_every_byte(data: bytes | bytearray, dtype: np.dtype) -> np.ndarray:
    return np.ndarray((max(len(data) - dtype.itemsize + 1, 0),), dtype, data, strides=(1,))


class BinaryTriples:
    """Numbers in `data` at `offsets` (K, 3), with one dtype a column."""

    def __init__(self, data: bytearray, offsets: np.ndarray, dtypes: Sequence[np.dtype]) -> None:
        self._data, self._offsets = data, offsets
        self._original = [gather(data, offsets[:, k], dtype) for k, dtype in enumerate(dtypes)]
        with np.errstate(invalid="ignore"):  # Signalling NaNs.
            self.values = np.column_stack(self._original).astype(np.float64)

    def put(self, values: np.ndarray, changed: np.ndarray) -> None:
        for k, original in enumerate(self._original):
            column = original.copy()
            column[changed] = representable(values[changed, k], original.dtype)
            _at_every_byte(self._data, original.dtype)[self._offsets[:, k]] = column


class HeldTriples:
    """Numbers that a library holds. `store` is given all rows, in the type of `held`."""

    def __init__(self, held: np.ndarray, store: Callable[[np.ndarray], object]) -> None:
        self._original, self._store = np.array(held), store
        with np.errstate(invalid="ignore"):
            self.values = np.column_stack([self._original]).astype(np.float64)

    def put(self, values: np.ndarray, changed: np.ndarray) -> None:
        rows = self._original.copy()
        new = representable(values[changed], rows.dtype)
        rows[changed] = new.reshape(len(new), *rows.shape[1:])
        self._store(rows)


def representable(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Round and clip `values` if `dtype` holds whole numbers."""
    if dtype.kind == "f":
        return values
    return np.clip(np.rint(values), np.iinfo(dtype).min, np.iinfo(dtype).max)
