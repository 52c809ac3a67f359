"""Parquet, through PyArrow. The schema, its metadata and the compression are kept."""

import warnings
from collections.abc import Collection
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphtv import extras
from graphtv.io.atomic import replacing
from graphtv.io.errors import FileError, reading
from graphtv.io.tables import cells
from graphtv.io.tables.frames import as_table
from graphtv.io.tables.table import Table
from graphtv.limits import BYTES, NODES


def read(path: Path, expect: Collection[str], decimal: str | None, part: str | None) -> Table:
    """Read a Parquet file; in GeoParquet, the shapes too."""
    if part is not None:
        raise FileError(path, "has no sheets or layers; leave out --sheet")
    parquet = extras.require("pyarrow.parquet", "parquet")
    with reading(path, "Parquet"), path.open("rb") as opened:
        file = parquet.ParquetFile(opened)
        groups = [file.metadata.row_group(n) for n in range(file.metadata.num_row_groups)]
        NODES.check(file.metadata.num_rows, path)
        BYTES.check(sum(group.total_byte_size for group in groups), path)
        content, shapes = file.read(), None
        frame = content.to_pandas(ignore_metadata=True, integer_object_nulls=False)
        for place, column in enumerate(content.columns):
            if column.null_count and str(column.type).startswith(("int", "uint")):
                frame.isetitem(place, frame.iloc[:, place].convert_dtypes())
        if b"geo" in (content.schema.metadata or {}):
            shapes = extras.require("geopandas", "maps").read_parquet(opened).geometry
        codec = groups[0].column(0).compression if groups else "UNCOMPRESSED"
        source = content, {"UNCOMPRESSED": "NONE", "LZ4_RAW": "LZ4"}.get(codec, codec)
        return as_table(path, frame, decimal, source, shapes=shapes)


def write(table: Table, path: Path, values: dict[int, NDArray[np.float64]]) -> None:
    """Write the file again with new `values`, in the types that their columns have."""
    import pyarrow
    from pyarrow import compute, parquet

    content, codec = table.source
    for place, new in values.items():
        field, old, stays = content.field(place), content.column(place), np.isnan(new)
        if place in table.typed:
            column = _typed(np.where(stays, 0, new), field, table.typed[place])
        else:
            texts = cells.spell(table.numbers(place), new, table.point(place))
            column, stays = pyarrow.array(texts), np.array(texts) == ""
        column = compute.if_else(stays, old.cast(column.type), column).cast(field.type)
        content = content.set_column(place, field, column)
    with replacing(path) as temporary, temporary.open("wb") as file:
        parquet.write_table(content, file, compression=codec)


def _typed(new: NDArray[np.float64], field: Any, old: NDArray[np.float64]) -> Any:
    import pyarrow

    kind = getattr(field.type, "value_type", field.type)
    if pyarrow.types.is_decimal(kind):
        return pyarrow.array([Decimal(f"{v:.{max(kind.scale, 0)}f}") for v in new.tolist()], kind)
    dtype = np.dtype(kind.to_pandas_dtype())
    if dtype.kind in "iu":
        if np.nanmean(np.abs(new - old)) < 3:
            warnings.warn(
                f"{field.name!r} holds whole numbers, so the result is rounded; "
                "write a .csv to keep the fractions",
                stacklevel=1,
            )
        limits = np.iinfo(dtype)
        new = np.clip(new.round(), limits.min, np.nextafter(limits.max + 1.0, 0))
    return pyarrow.array(new.astype(dtype))
