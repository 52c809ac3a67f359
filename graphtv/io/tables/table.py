"""A file's rows as named columns of text, whatever its format."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphtv.graphs.labels import some
from graphtv.io.errors import FileError
from graphtv.io.tables import cells, names

TEXT = np.dtypes.StringDType()
_SAMPLE = 200
_CHUNK = 100_000


@dataclass(frozen=True)
class Table:
    """The data rows of a file. Without a header, the columns are named 1, 2, …"""

    path: Path
    names: list[str]
    has_header: bool
    cells: np.ndarray
    """Unquoted text, (rows, columns)."""
    lines: NDArray[np.int64]
    """The line on which each row begins."""
    decimal: str | None
    """The decimal mark to assume where the cells do not prove one."""
    source: Any = None
    """What the format's writer needs to put new values in."""
    separator: str | None = None
    """Of a text file. The other formats have rows in place of lines."""
    typed: Mapping[int, NDArray[np.float64]] = field(default_factory=dict)
    """The columns that the file holds as numbers, NaN where missing."""
    part: str = ""
    """The sheet or layer that was taken, where there are several."""
    shapes: Any = None
    """A map's `GeoSeries`."""

    def place(self, row: int) -> str:
        """Say where a row is in the file."""
        return f"{'line' if self.separator else 'row'} {self.lines[row]}"

    def error(self, problem: str, row: int | None = None, column: int | None = None) -> FileError:
        """Make an error that names the place."""
        place = [] if row is None else [self.place(row)]
        place += [] if column is None else [f"column {self.names[column]!r}"]
        return FileError(self.path, f"{', '.join(place)}: {problem}" if place else problem)

    def find(self, name: str) -> int:
        """Return the column that the user named, or numbered from 1."""
        found = [c for c, own in enumerate(self.names) if own == name]
        found = found or self.called({names.plain(name)})
        if len(found) == 1:
            return found[0]
        if found:
            raise self.error(f"has {len(found)} columns called {name!r}; give a number instead")
        if name.isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        raise self.error(f"has no column {name!r}; choose from {some(self.names, 12)}")

    def called(self, choices: Collection[str]) -> list[int]:
        """Return the columns whose whole name is one of `choices`."""
        return [c for c, name in enumerate(self.names) if names.plain(name) in choices]

    def mentioning(self, choices: set[str]) -> list[int]:
        """Return the columns called one of `choices`, or else those with one in their name."""
        return self.called(choices) or [
            c for c, name in enumerate(self.names) if names.words(name) & choices
        ]

    def distinct(self, columns: list[int]) -> tuple[list[str], NDArray[np.int32]]:
        """Return the distinct cells of `columns`, sorted, and each cell's place among them."""
        import pandas as pd

        codes = np.empty((len(self.cells), len(columns)), np.int32)
        keys = self._packed(columns)
        if keys is not None and (labels := _of_digits(keys, codes)) is not None:
            return labels, codes
        if keys is not None:
            found, packed = pd.factorize(keys.ravel())
            order = np.argsort(packed)
            np.take(np.argsort(order).astype(np.int32), found, out=codes.ravel())
            return packed[order].astype(">u8").view("S8").astype(TEXT).tolist(), codes
        places: dict[str, int] = {}
        for side, column in enumerate(columns):
            own = (
                places.setdefault(c, len(places)) for chunk in self.chunks(column) for c in chunk
            )
            codes[:, side] = np.fromiter(own, np.int32)
        labels = sorted(places)
        return labels, np.argsort([places[label] for label in labels]).astype(np.int32)[codes]

    def _packed(self, columns: list[int]) -> NDArray[np.uint64] | None:
        """Return each cell's bytes as one number, which hashes far faster; None if any is long."""
        keys = np.empty((len(self.cells), len(columns)), np.uint64)
        for side, column in enumerate(columns):
            try:
                packed = self.cells[:, column].astype("S9").view([("key", ">u8"), ("rest", "u1")])
            except (UnicodeError, TypeError):
                return None
            if packed["rest"].any():
                return None
            keys[:, side] = packed["key"]
        return keys

    def chunks(self, column: int) -> Iterator[list[str]]:
        """Yield a column's cells, a bounded number at a time."""
        for start in range(0, len(self.cells), _CHUNK):
            yield self.cells[start : start + _CHUNK, column].tolist()

    def is_numeric(self, column: int) -> bool:
        """Tell whether at least half of a column's first filled cells are numbers."""
        if column in self.typed:
            return not np.isnan(self.typed[column]).all()
        filled = (c for chunk in self.chunks(column) for c in chunk if not cells.is_missing(c))
        sample = list(islice(filled, _SAMPLE))
        return bool(sample) and 2 * sum(map(cells.is_number, sample)) >= len(sample)

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks that the first rows prove."""
        return cells.proven_marks(self.cells[:_SAMPLE].ravel()[:20_000].tolist())

    def point(self, column: int) -> str:
        """Return a column's decimal mark; refuse to guess where that would change a number."""
        if column in self.typed:
            return "."
        content = self.cells[:, column]
        has_comma = np.strings.find(content, ",") >= 0
        if not has_comma.any() and "," not in self._marks and self.decimal != ",":
            return "."
        rows = np.flatnonzero(has_comma | (np.strings.find(content, ".") >= 0))
        own = cells.proven_marks(content[rows].tolist())
        if len(own) == 1:
            return own.pop()
        if self.decimal:
            return self.decimal
        if not own and len(self._marks) == 1:
            return next(iter(self._marks))
        if not own and (
            not rows.size or self.separator == "," or not (self.separator or has_comma.any())
        ):
            return "."
        row = int(rows[np.argmax(has_comma[rows])])
        cause = "decimal points and commas are mixed" if own else "the decimal mark is unclear"
        raise self.error(
            f"{cause} in {content[row]!r}; say which with --decimal . or --decimal ,", row, column
        )

    def numbers(self, column: int) -> NDArray[np.float64]:
        """Read a column as numbers, NaN where missing."""
        if column in self.typed and not np.isinf(self.typed[column]).any():
            return self.typed[column]
        if column not in self._numbers:
            self._numbers[column] = self._parsed(column)
        return self._numbers[column].copy()

    @cached_property
    def _numbers(self) -> dict[int, NDArray[np.float64]]:
        return {}

    def _parsed(self, column: int) -> NDArray[np.float64]:
        point, parts = self.point(column), []
        for chunk in self.chunks(column):
            if point == "." and "_" not in "".join(chunk):
                try:
                    filled = chunk if all(chunk) else [cell or "nan" for cell in chunk]
                    part = np.fromiter(map(float, filled), np.float64)
                except ValueError:
                    pass
                else:
                    if not np.isinf(part).any():
                        parts.append(part)
                        continue
            parsed = [cells.parse(cell, point) for cell in chunk]
            if None in parsed:
                at = parsed.index(None)
                raise self.error(
                    f"{chunk[at][:40]!r} is not a finite number; correct it, empty the cell if "
                    "the value is missing, or delete the row if it holds no data",
                    len(parts) * _CHUNK + at,
                    column,
                )
            parts.append(np.array(parsed, np.float64))
        return np.concatenate(parts)

    def amounts(self, column: int, what: str) -> NDArray[np.float64]:
        """Read a column of numbers that cannot be negative."""
        numbers = self.numbers(column)
        if (bad := np.flatnonzero(numbers < 0)).size:
            problem = f"{what} is {numbers[bad[0]]:g}; it must be 0 or more"
            raise self.error(problem, int(bad[0]), column)
        return numbers


def _of_digits(keys: NDArray[np.uint64], codes: NDArray[np.int32]) -> list[str] | None:
    """Do as `distinct` with no hashing, for very many cells of up to seven digits; else None.

    Read in base 11, with zero for the padding, each is an index into one table, in sorted order.
    """
    if keys.size < 10 * _CHUNK:
        return None
    flat, out = keys.ravel(), codes.ravel()
    seen, digit = np.zeros(11**7, bool), np.full(256, -(11**7), np.int64)
    digit[0], digit[ord("0") : ord("9") + 1] = 0, np.arange(1, 11)
    powers = 11 ** np.arange(6, -1, -1)
    pair = (11 * digit[:, None] + digit).ravel()
    for start in range(0, len(flat), _CHUNK):
        part = flat[start : start + _CHUNK].view(np.int64)
        high, middle, low = (pair[part >> shift & 0xFFFF] for shift in (48, 32, 16))
        last = digit[part >> 8 & 0xFF]
        if (part & 0xFF).any() or min(map(np.min, (high, middle, low, last))) < 0:
            return None
        out[start : start + _CHUNK] = number = ((high * 121 + middle) * 121 + low) * 11 + last
        seen[number] = True
    ranks = seen.cumsum(dtype=np.int32)
    for start in range(0, len(out), _CHUNK):
        out[start : start + _CHUNK] = ranks[out[start : start + _CHUNK]] - 1
    digits = (np.flatnonzero(seen)[:, None] // powers % 11).astype(np.uint8)
    return np.where(digits, digits + 47, 0).view("S7").astype(TEXT).ravel().tolist()
