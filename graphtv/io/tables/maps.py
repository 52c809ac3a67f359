"""GeoJSON, GeoPackage and Shapefile, through GeoPandas. Shapes, CRS and other layers are kept."""

import json
import shutil
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphtv import extras
from graphtv.io.atomic import folder_beside, replacing
from graphtv.io.errors import FileError, reading
from graphtv.io.tables.frames import as_table, choose_part
from graphtv.io.tables.table import Table
from graphtv.io.tables.text import legible, read_text
from graphtv.limits import NODES

# GDAL goes by a file's content, and some of its formats name other files or addresses to read.
_MAGIC = {".gpkg": b"SQLite format 3\0", ".shp": b"\0\0\x27\x0a"}
_DRIVERS = {".geojson": "GeoJSON", ".gpkg": "GPKG", ".shp": "ESRI Shapefile"}


def read(path: Path, expect: Collection[str], decimal: str | None, part: str | None) -> Table:
    """Read the layer that is named, or else the one with the most features."""
    geopandas = extras.require("geopandas", "maps")
    suffix, said = path.suffix.lower(), ""
    with reading(path, _DRIVERS[suffix]):
        if suffix == ".geojson":
            kept = json.loads(legible(read_text(path).content))
            NODES.check(len(kept["features"]), path)
            # With no CRS, GeoJSON is in longitude and latitude.
            crs = (kept.get("crs") or {}).get("properties", {}).get("name", "OGC:CRS84")
            features = [{"properties": None, **feature} for feature in kept["features"]]
            frame = geopandas.GeoDataFrame.from_features(features, crs)
        else:
            frame, kept, layers = _read_layer(path, part)
            said = f"layer {kept['layer_name']!r}" if layers > 1 else ""
        columns = frame.drop(columns=frame.geometry.name)
        return as_table(path, columns, decimal, (frame, kept), part=said, shapes=frame.geometry)


def _read_layer(path: Path, part: str | None) -> tuple[Any, dict[str, Any], int]:
    import pyogrio

    with path.open("rb") as file:
        if not file.read(16).startswith(_MAGIC[path.suffix.lower()]):
            raise ValueError("it does not begin as one")
    where = path.resolve()
    layers = [name for name, shapes in pyogrio.list_layers(where) if shapes]
    if not layers:
        raise FileError(path, "has no layer with shapes; check the export")
    name = choose_part(path, layers, part, lambda name: pyogrio.read_info(where, name)["features"])
    info = pyogrio.read_info(where, name)
    NODES.check(info["features"], path)
    frame = pyogrio.read_dataframe(where, name, fid_as_index=True)
    for field, dtype in zip(info["fields"], info["dtypes"], strict=True):
        if dtype != frame[field].dtype and dtype.startswith(("int", "bool")):  # It has nulls.
            frame[field] = frame[field].astype({"bool": "boolean"}.get(dtype, dtype.capitalize()))
        elif dtype == "datetime64[D]" and frame[field].dtype.kind == "M":
            frame[field] = frame[field].dt.date
    return frame, info, len(layers)


def write(table: Table, path: Path, values: dict[int, NDArray[np.float64]]) -> None:
    """Write the map again with new `values`. A column of whole numbers becomes one of reals."""
    (frame, kept), suffix = table.source, path.suffix.lower()
    is_same = suffix == table.path.suffix.lower()
    if is_same and suffix == ".geojson":
        for place, new in values.items():
            for row in np.flatnonzero(~np.isnan(new) & (new != table.numbers(place))).tolist():
                feature = kept["features"][row]
                feature["properties"] = {**(feature.get("properties") or {})}
                feature["properties"][table.names[place]] = new[row].item()
        with replacing(path) as temporary:
            temporary.write_bytes(json.dumps(kept, ensure_ascii=False).encode() + b"\n")
        return
    frame, options = frame.copy(), dict[str, Any]()
    for place, new in values.items():
        name = table.names[place]
        dtype = np.float32 if frame[name].dtype == np.float32 else np.float64
        frame[name] = np.where(np.isnan(new), table.numbers(place), new).astype(dtype)
    with folder_beside(path) as folder:
        made = folder / f"{path.stem}{suffix}"
        if is_same and suffix == ".gpkg":
            shutil.copyfile(table.path, made)
            key = kept["fid_column"] or "fid"
            frame[key] = frame.index
            own = {"FID": key, "GEOMETRY_NAME": kept["geometry_name"]}
            options = {"layer": kept["layer_name"], "layer_options": own}
            options["layer_metadata"] = kept["layer_metadata"]
        if is_same and suffix == ".shp":
            options["encoding"] = kept["encoding"] or None
        options["promote_to_multi"] = False
        try:
            frame.to_file(made, _DRIVERS[suffix], index=False, engine="pyogrio", **options)
        except (RuntimeError, NotImplementedError) as error:
            raise FileError(path, f"cannot be written ({error}); try a .gpkg") from error
        for file in sorted(folder.iterdir()):
            with replacing(path if file == made else path.with_name(file.name)) as temporary:
                file.replace(temporary)
