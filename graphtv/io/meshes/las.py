"""LAS and LAZ, through laspy. Scales, offsets, records and all other dimensions are kept."""

import io
import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from graphtv import extras
from graphtv.io.atomic import replacing
from graphtv.io.meshes.contents import Contents
from graphtv.io.meshes.file import MeshFile, Part
from graphtv.io.meshes.triples import COLOUR, HeldTriples
from graphtv.limits import NODES

CARRIES = {"points", COLOUR, "fields"}
_RGB = ["red", "green", "blue"]
_STEPS = 1e9  # Along each axis of a new file, at most.
_RECORD = 54  # The bytes of the shortest variable-length record.


def library() -> Any:
    return extras.require("laspy", "las")


def parse(path: Path, data: bytes) -> MeshFile:
    if data[:4] == b"LASF" and _RECORD * int.from_bytes(data[100:104], "little") > len(data):
        raise ValueError("its header promises more records than it has room for")
    with library().open(io.BytesIO(data), read_evlrs=False) as reader:
        header = reader.header
        NODES.check(count := header.point_count, path)
        needed = header.offset_to_point_data + count * header.point_format.size
        if not header.are_points_compressed and needed > len(data):
            raise ValueError(f"its {count:,} points need {needed:,} bytes of {len(data):,}")
        if header.start_of_first_evlr + _RECORD * header.number_of_evlrs > len(data):
            raise ValueError("it ends before its extended records do")
        las = reader.read()
    if not (np.isfinite([*header.scales, *header.offsets]).all() and header.scales.all()):
        raise ValueError(f"its scales are {header.scales} and its offsets {header.offsets}")
    part = Part(_Positions(las))
    names = list(las.point_format.dimension_names)[3:]
    if set(_RGB) <= set(names):
        part.fields[COLOUR] = partial(_field, las, _RGB)
    part.fields |= {name: partial(_field, las, [name]) for name in names if name not in _RGB}
    records = [*header.vlrs, *(header.evlrs or ())]
    others = {
        "the CRS" if record.user_id == "LASF_Projection" else f"records of {record.user_id}"
        for record in records
        if record.user_id not in ("LASF_Spec", "laszip encoded", "copc")
    }

    def drop(dropped: np.ndarray) -> None:
        las.points = las.points[~dropped]

    save = partial(_save, las)
    mesh = MeshFile(path, [part], others=sorted(others), save=save, drop=drop)
    with suppress(ImportError, RuntimeError):  # Without pyproj, or with a CRS that it cannot read.
        crs = header.parse_crs()
        mesh.geographic = None if crs is None else crs.is_geographic
    return mesh


class _Positions:
    """Whole numbers of steps, read as lengths."""

    def __init__(self, las: Any) -> None:
        self._las, self.values = las, np.column_stack([las.x, las.y, las.z])

    def put(self, values: np.ndarray, changed: np.ndarray) -> None:
        header, shown = self._las.header, np.zeros(len(values), bool)
        for k, name in enumerate("XYZ"):
            was, steps = (
                np.rint((rows[:, k] - header.offsets[k]) / header.scales[k])
                for rows in (self.values, values)
            )
            shown |= steps != was
            self._las[name] = steps.clip(-(2**31), 2**31 - 1).astype(np.int32)
        if 4 * shown.sum() < changed.sum():
            warnings.warn(
                f"most moves are smaller than the step of {header.scales[2]:g} that this LAS file "
                "stores; a .ply or .xyz output keeps them",
                stacklevel=2,
            )


def _field(las: Any, names: list[str]) -> HeldTriples:
    def store(rows: np.ndarray) -> None:
        for name, columns in zip(names, np.split(rows, len(names), axis=1), strict=True):
            las[name] = columns.reshape(np.shape(las[name]))

    return HeldTriples(np.column_stack([np.asarray(las[name]) for name in names]), store)


def _save(las: Any, path: Path) -> None:
    if any(record.user_id == "copc" for record in las.vlrs):
        for records in (las.vlrs, las.evlrs or []):
            records[:] = [record for record in records if record.user_id != "copc"]
        warnings.warn(f"{path.name} has no COPC index, since its points have moved", stacklevel=2)
    with replacing(path) as temporary:
        las.write(temporary)


def build(contents: Contents, path: Path) -> None:
    laspy, known = library(), np.isfinite(contents.vertices).all(axis=1)
    if not known.all():
        contents.others.append(f"{(~known).sum():,} points without a position")
        contents = contents.without(~known)
    colours, points = contents.colours(np.uint16), contents.vertices
    header = laspy.LasHeader(version="1.4", point_format=6 if colours is None else 7)
    header.offsets = points.min(axis=0)
    sides = np.maximum(np.ptp(points, axis=0), 1e-3 * np.median(np.ptp(points, axis=0)) or 1)
    header.scales = 10 ** np.ceil(np.log10(sides / _STEPS))
    standard = {each.name: each for each in header.point_format.dimensions}
    columns = {}
    for name, column in contents.columns(["x", "y", "z", "X", "Y", "Z", *_RGB]).items():
        if name in standard and not _holds(standard[name], column):
            name += "_"
        if name not in standard:
            header.add_extra_dim(laspy.ExtraBytesParams(name, column.dtype))
        columns[name] = column
    las = laspy.LasData(header, laspy.ScaleAwarePointRecord.zeros(len(points), header=header))
    las.xyz = points
    if colours is not None:
        columns |= zip(_RGB, colours.T, strict=True)
    for name, column in columns.items():
        las[name] = column
    las.write(path)


def _holds(dimension: Any, column: np.ndarray) -> bool:
    if dimension.dtype is not None and dimension.dtype.kind == "f":
        return True
    return (
        column.dtype.kind != "f" and dimension.min <= column.min() <= column.max() <= dimension.max
    )
