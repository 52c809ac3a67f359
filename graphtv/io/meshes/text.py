"""A text file as words with known places, so that numbers can be replaced and all else kept."""

import codecs
import re
from collections.abc import Sequence
from itertools import cycle

import numpy as np

from graphtv.io.meshes.triples import representable

_LONGEST_NUMBER = 64
_AT_A_TIME = 100_000  # Rows to convert. NumPy holds the GIL meanwhile, so Ctrl-C has to wait.
_MARKS = {
    codecs.BOM_UTF8: None,
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


def without_mark(data: bytes) -> tuple[bytes, bytes]:
    """Split off a byte-order mark; UTF-16 becomes UTF-8, and other encodings stay as they are."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            rest = data[len(mark) :]
            return mark, rest.decode(encoding).encode() if encoding else rest
    return b"", data


class Text:
    """The words of a file, numbered in order.

    Word k is ``data[starts[k]:ends[k]]``. Non-empty line j has `lengths[j]` words, from word
    `lines[j]` on. Whatever the pattern `ignored` matches counts as space, as do `separators`.
    """

    def __init__(
        self, data: bytes, ignored: bytes = b"", separators: bytes = b"", point: bytes = b"."
    ) -> None:
        self._mark, self.data = without_mark(data)
        self.point = point
        self.edits: dict[object, tuple[np.ndarray, list[bytes]]] = {}
        self._cut: set[int] = set()
        seen = re.sub(ignored, lambda m: b" " * len(m[0]), self.data) if ignored else self.data
        self.codes = np.frombuffer(seen.replace(point, b".") + b"\n", np.uint8)
        is_space = np.zeros(256, bool)
        is_space[[*range(33), *separators]] = True
        edges = np.flatnonzero(np.diff(is_space[self.codes], prepend=True))
        self.starts, self.ends = edges[::2], edges[1::2]
        breaks = np.flatnonzero((self.codes == ord("\n")) | (self.codes == ord("\r")))
        self.lines = np.flatnonzero(np.diff(np.searchsorted(breaks, self.starts), prepend=-1))
        self.lengths = np.diff(self.lines, append=len(self.starts))

    def error(self, word: int, problem: str) -> ValueError:
        """An error that names the line of `word`."""
        return self._error_at(self.starts[word], problem)

    def _error_at(self, offset: int, problem: str) -> ValueError:
        return ValueError(f"line {len(self.data[: offset + 1].splitlines())}: {problem}")

    def _strings(self, starts: np.ndarray, ends: np.ndarray, width: int) -> np.ndarray:
        width = int(np.clip((ends - starts).max(initial=1), 1, width))
        letters = np.empty((*starts.shape, width), np.uint8)
        for k in range(width):
            letters[..., k] = self.codes.take(starts + k, mode="clip") * (starts + k < ends)
        return letters.view(f"S{width}")[..., 0]

    def words(self, which: np.ndarray, width: int = 16) -> np.ndarray:
        """The words numbered `which`, in lower case, cut to `width` bytes."""
        words = self._strings(self.starts[which], self.ends[which], width)
        letters = words[..., None].view(np.uint8)
        letters[(letters >= ord("A")) & (letters <= ord("Z"))] += ord("a") - ord("A")
        return words

    def numbers(self, which: np.ndarray, kind: type = float) -> np.ndarray:
        """The words numbered `which`, as floats or ints."""
        if which.size and which.max() >= len(self.starts):
            raise self._error_at(len(self.data), "the file ends early")
        return self.parse(self.starts[which], self.ends[which], kind)

    def parse(self, starts: np.ndarray, ends: np.ndarray, kind: type) -> np.ndarray:
        """The numbers between pairs of byte offsets."""
        strings = self._strings(starts, ends, _LONGEST_NUMBER)
        strings[ends - starts > _LONGEST_NUMBER] = b"?"
        dtype = np.int64 if kind is int else np.float64
        try:
            parts = np.array_split(strings, len(strings) // _AT_A_TIME + 1)
            return np.concatenate([part.astype(dtype) for part in parts])
        except (ValueError, OverflowError):
            for string, start, end in zip(strings.flat, starts.flat, ends.flat, strict=True):
                try:
                    np.array(string).astype(dtype)
                except (ValueError, OverflowError):
                    word = self.data[start:end][:30].decode(errors="replace")
                    wanted = "whole number" if kind is int else "number"
                    raise self._error_at(start, f"{word!r} is not a {wanted}") from None
            raise

    def columns(self, lines: np.ndarray, columns: Sequence[int]) -> "TextTriples":
        """The triples in three `columns` of the given non-empty lines."""
        if (short := lines[self.lengths[lines] <= max(columns)]).size:
            raise self.error(self.lines[short[0]], "three coordinates are needed")
        return TextTriples(self, self.lines[lines, None] + np.array(columns))

    def field(self, lines: np.ndarray, columns: Sequence[int]) -> "TextTriples":
        """The values in any `columns`. If all are written as whole numbers, they stay so."""
        which = self.lines[lines, None] + np.array(columns)
        whole = np.strings.isdigit(np.strings.lstrip(self.words(which), b"-")).all()
        return TextTriples(self, which, np.dtype(np.int64) if whole else None)

    def cut(self, words: np.ndarray) -> None:
        """Leave out the lines that hold these words."""
        ends = np.cumsum([len(line) for line in self.data.splitlines(keepends=True)])
        self._cut = set(np.searchsorted(ends, self.starts[words], "right").tolist())

    def encode(self) -> bytes:
        """The file with the edits made, in its own encoding."""
        which = np.concatenate([np.empty(0, int), *(words for words, _ in self.edits.values())])
        new = [word for _, words in self.edits.values() for word in words]
        order = np.argsort(which)
        kept = zip(
            [0, *self.ends[which[order]].tolist()],
            [*self.starts[which[order]].tolist(), len(self.data)],
            strict=True,
        )
        pieces = [b""] * (2 * len(new) + 1)
        pieces[::2] = [self.data[start:end] for start, end in kept]
        pieces[1::2] = [new[k] for k in order.tolist()]
        data, encoding = b"".join(pieces), _MARKS.get(self._mark)
        if self._cut:
            lines = enumerate(data.splitlines(keepends=True))
            data = b"".join(line for number, line in lines if number not in self._cut)
        return self._mark + (data.decode().encode(encoding) if encoding else data)


class TextTriples:
    """The words of `text` numbered `which` (K, 3). An integer `dtype` keeps them whole."""

    def __init__(self, text: Text, which: np.ndarray, dtype: np.dtype | None = None) -> None:
        self._text, self._which, self._dtype = text, which, dtype or np.dtype(float)
        self.values = text.numbers(which)

    def put(self, values: np.ndarray, changed: np.ndarray) -> None:
        self._text.edits.pop(self, None)
        if changed.any():
            new = representable(values[changed], self._dtype)
            styles, point = self._styles(new, new - self.values[changed]), self._text.point
            pairs = zip(cycle(styles), new.ravel().tolist())
            words = [(style % value).replace(b".", point) for style, value in pairs]
            self._text.edits[self] = (self._which[changed].ravel(), words)

    def _styles(self, new: np.ndarray, change: np.ndarray) -> list[bytes]:
        """Each column's notation and digits, with more if it had too few to show the change."""
        if self._dtype.kind != "f":
            return [b"%d"]
        sample = self._text.words(self._which[:: len(self._which) // 500 + 1], _LONGEST_NUMBER)
        parts = [word.partition(b"e") for word in sample.ravel().tolist()]
        scientific = 2 * sum(bool(e) for _, e, _ in parts) > len(parts)
        digits = [len(m.partition(b".")[2]) * (bool(e) == scientific) for m, e, _ in parts]
        had = np.reshape(digits, sample.shape).max(axis=0)
        if np.ptp(had) < 3:  # Otherwise the columns differ in kind, as degrees and metres do.
            had[:] = had.max()
        step = max(np.abs(change).mean() / 50, 1e-16 * np.abs(new).max())
        if scientific:
            step /= max(np.abs(new).max(), np.finfo(float).tiny)
        needed = int(np.ceil(-np.log10(step))) if 0 < step < np.inf else 0
        return [b"%%.%d%s" % (max(own, needed), b"e" if scientific else b"f") for own in had]
