"""TIFF's directories of tags, which are also what EXIF is made of, moved without interpretation.

tifffile cannot write the EXIF and GPS directories. Pillow changes their types, misplaces a
directory inside another, and knows no big-endian BigTIFF.
"""

import io
import struct
import warnings
from typing import BinaryIO, NamedTuple, TypeAlias

import numpy as np

POINTERS = {34665: "ExifTag", 34853: "GPSTag", 40965: "InteroperabilityTag"}
# By a tag's type: the bytes in a number, and the numbers in a value.
_SIZES = {1: (1, 1), 2: (1, 1), 3: (2, 1), 4: (4, 1), 5: (4, 2), 6: (1, 1), 7: (1, 1), 8: (2, 1)}
_SIZES |= {9: (4, 1), 10: (4, 2), 11: (4, 1), 12: (8, 1), 13: (4, 1), 129: (1, 1)}
_SIZES |= dict.fromkeys((16, 17, 18), (8, 1))


class Tag(NamedTuple):
    kind: int
    numbers: np.ndarray  # Unsigned, whatever the kind: only their width matters.


Directory: TypeAlias = "dict[int, Tag | Directory]"


class Structure:
    """A TIFF file or an EXIF block."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._size = file.seek(0, 2)
        self._order = "<" if self._bytes(0, 2) == b"II" else ">"
        big = self._number(2, "H") == 43
        self._count, self._word, self._width = ("Q", "Q", 8) if big else ("H", "I", 4)
        self.first = self._number(self._width, self._word)

    def following(self, offset: int) -> int:
        """The offset of the next page's directory."""
        return self._number(self._entries(offset).stop, self._word)

    def read(self, offset: int, codes: set[int] | None = None, depth: int = 0) -> Directory:
        """The tags `codes`, or all, of a directory. Damaged ones are left out with a warning."""
        directory: Directory = {}
        for place in self._entries(offset):
            code = self._number(place, "H")
            if codes is None or code in codes:
                try:
                    tag = self._tag(place)
                    nested = code in POINTERS and depth < 2
                    value = self.read(int(tag.numbers[0]), None, depth + 1) if nested else tag
                    directory[code] = value
                except (ValueError, LookupError):
                    warnings.warn("some of its EXIF is damaged, and may be left out", stacklevel=2)
                    if codes is None:
                        break
        return directory

    def append(self, directory: Directory) -> int:
        """Write a directory at the end, and return its offset."""
        entries = [self._entry(code, value) for code, value in sorted(directory.items())]
        count = struct.pack(self._order + self._count, len(entries))
        return self._append(b"".join([count, *entries, bytes(self._width)]))

    def attach(self, offset: int, directory: Directory) -> None:
        """Replace the tags of the directory at `offset` that `directory` has too."""
        for place in self._entries(offset):
            if (code := self._number(place, "H")) in directory:
                entry = self._entry(code, directory[code])
                self._file.seek(place)
                self._file.write(entry)

    def _bytes(self, offset: int, count: int) -> bytes:
        if offset + count > self._size:
            raise ValueError("its EXIF is cut short")
        self._file.seek(offset)
        return self._file.read(count)

    def _number(self, offset: int, form: str) -> int:
        return struct.unpack(self._order + form, self._bytes(offset, struct.calcsize(form)))[0]

    def _entries(self, offset: int) -> range:
        start, step = offset + struct.calcsize(self._count), 4 + 2 * self._width
        return range(start, start + step * self._number(offset, self._count), step)

    def _tag(self, place: int) -> Tag:
        kind = self._number(place + 2, "H")
        width, each = _SIZES[kind]
        length = width * each * self._number(place + 4, self._word)
        start = place + 4 + self._width
        if length > self._width:
            start = self._number(start, self._word)
        return Tag(kind, np.frombuffer(self._bytes(start, length), f"{self._order}u{width}"))

    def _entry(self, code: int, value: "Tag | Directory") -> bytes:
        if not isinstance(value, Tag):
            value = Tag(16 if self._width == 8 else 4, np.array([self.append(value)]))
        width, each = _SIZES[value.kind]
        data = value.numbers.astype(f"{self._order}u{width}").tobytes()
        if len(data) > self._width:
            data = struct.pack(self._order + self._word, self._append(data))
        form = f"{self._order}HH{self._word}{self._width}s"
        return struct.pack(form, code, value.kind, len(value.numbers) // each, data)

    def _append(self, data: bytes) -> int:
        offset = self._file.seek(0, 2)
        self._file.write(bytes(offset % 2) + data)
        return offset + offset % 2


def as_exif(directory: Directory) -> bytes:
    block = io.BytesIO(b"MM\0*\0\0\0\0")
    offset = Structure(block).append(directory)
    return b"MM\0*" + offset.to_bytes(4) + block.getvalue()[8:]
