"""What can go from one format to another."""

import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from graphtv.io.atomic import replacing
from graphtv.io.meshes import format_of
from graphtv.io.meshes.triples import COLOUR

_AT_A_TIME = 50_000  # Rows.
_PRECISION = 1e-6  # Of a mesh's size: what 32 bits may round away.


@dataclass
class Contents:
    """A mesh in no format. Each of `fields` is (N, channels); `others` names what is left behind.

    `polygons` are the faces as joined corners and sizes, if some are not triangles.
    """

    vertices: np.ndarray
    faces: np.ndarray
    fields: dict[str, np.ndarray]
    others: list[str]
    normals: np.ndarray | None = None
    polygons: tuple[np.ndarray, np.ndarray] | None = None

    def without(self, dropped: np.ndarray | None) -> Self:
        """Leave points out of a cloud."""
        if dropped is None:
            return self
        fields = {name: values[~dropped] for name, values in self.fields.items()}
        normals = None if self.normals is None else self.normals[~dropped]
        return replace(self, vertices=self.vertices[~dropped], fields=fields, normals=normals)

    def welded(self) -> Self:
        """Join the triangles of a soup, which has nothing else."""
        from graphtv.graphs.triangles import distinct_rows

        first, kinds = distinct_rows(self.vertices)
        return replace(self, vertices=self.vertices[first], faces=kinds[self.faces])

    def face_lists(self) -> list[list[int]]:
        if self.polygons is None:
            return self.faces.tolist()
        corners, sizes = self.polygons
        return [face.tolist() for face in np.split(corners, np.cumsum(sizes)[:-1])]

    def colours(self, dtype: Any = float) -> np.ndarray | None:
        """Red, green and blue from 0 to 1, or over the range of an integer `dtype`."""
        if (values := self.fields.get(COLOUR)) is None:
            return None
        values = np.nan_to_num(values).clip(0)
        values /= next((full for full in (1, 255) if values.max() < 1.001 * full), 65535)
        values = values.clip(max=1)
        return values if dtype is float else np.rint(values * np.iinfo(dtype).max).astype(dtype)

    def fits_single(self) -> bool:
        """Whether 32 bits hold the positions."""
        known = self.vertices[np.isfinite(self.vertices).all(axis=1)]
        if not len(known):
            return True
        lost = np.abs(known).max(axis=0) * 2.0**-24
        # Across, a cloud in degrees is far smaller than it is high.
        return bool((lost <= _PRECISION * np.median(np.ptp(known, axis=0))).all())

    def single(self) -> np.ndarray:
        """The positions in 32 bits, for a format that has no more."""
        rounded = self.vertices.astype(np.float32)
        if not self.fits_single() and (lost := np.nanmax(np.abs(rounded - self.vertices))):
            self.others.append(f"the last digits of the positions (up to {lost:.2g})")
        return rounded

    def columns(self, taken: Sequence[str] = ()) -> dict[str, np.ndarray]:
        """Each channel of each field but the colour, under a plain name and in a type that fits."""
        found: dict[str, np.ndarray] = {}
        for name, values in self.fields.items():
            for k, column in enumerate(values.T if name != COLOUR else ()):
                label = re.sub(r"\W", "_", name, flags=re.ASCII)[:28]
                label += f"_{k}" * (values.shape[1] > 1)
                while not label or label in found or label in taken:
                    label += "_"
                found[label] = _narrowest(column)
        return found

    def table(self, normals: Sequence[str], colours: Sequence[str]) -> np.ndarray:
        """One record for each vertex, with these names for the normal and for the colour."""
        points = self.vertices.astype("<f4" if self.fits_single() else "<f8")
        columns = dict(zip("xyz", points.T, strict=True))
        if self.normals is not None:
            columns |= zip(normals, self.normals.astype("<f4").T, strict=True)
        if (rgb := self.colours(np.uint8)) is not None:
            packed = [rgb.astype("<u4") @ np.array([1 << 16, 1 << 8, 1], "<u4")]
            columns |= zip(colours, rgb.T if len(colours) == 3 else packed, strict=True)
        columns |= self.columns(list(columns))
        return np.rec.fromarrays(list(columns.values()), names=list(columns))  # type: ignore[call-overload]


def convert(contents: Contents, path: Path) -> None:
    """Write the format that `path` names, and warn of all that it was not given."""
    target = format_of(path)
    with replacing(path) as temporary:
        target.build(contents, temporary)
    held = {
        "faces": ["faces"] * bool(len(contents.faces)),
        "polygons": ["polygons (now triangles)"]
        * (contents.polygons is not None and "faces" in target.CARRIES),
        "normals": ["normals"] * (contents.normals is not None),
        COLOUR: ["colours"] * (COLOUR in contents.fields),
        "fields": [name for name in contents.fields if name != COLOUR],
    }
    lost = [name for kind, names in held.items() if kind not in target.CARRIES for name in names]
    if lost := lost + contents.others:
        warnings.warn(f"not carried into {path.name}: {', '.join(lost)}", stacklevel=3)


def as_lines(blocks: Sequence[np.ndarray], before: str = "") -> Iterator[str]:
    """Rows of (N, k) arrays side by side, each number in the fewest digits that restore it."""
    for start in range(0, len(blocks[0]), _AT_A_TIME):
        words = np.hstack([block[start : start + _AT_A_TIME].astype(str) for block in blocks])
        yield from (f"{before}{' '.join(row)}\n" for row in words.tolist())


def _narrowest(column: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        casts = (column.astype(code) for code in ("u1", "<u2", "<i4", "<f4"))
        return next((c for c in casts if np.array_equal(c, column, equal_nan=True)), column)
