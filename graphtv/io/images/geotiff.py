"""What GDAL adds to TIFF: no-data values, LERC's holes, and the cloud-optimised layout."""

import warnings
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np

from graphtv import extras
from graphtv.io.images import holes

METADATA, NODATA, LERC_PARAMETERS = 42112, 42113, 50674
_LERC = 34887
_ORDERED = b"LAYOUT=IFDS_BEFORE_DATA"


def nodata(page: Any) -> tuple[float, ...]:
    """Read the tag, which tifffile takes for 0 whenever it doubts that the value fits."""
    text = page.tags.valueof(NODATA) or page.parent.pages.first.tags.valueof(NODATA)
    value = None if text is None else holes.marker(text, page.dtype)
    return () if value is None else (value,)


def with_lerc_holes(pixels: np.ndarray, series: Any) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the pixels with NaN where LERC codes none and tifffile decodes zero, and those places.

    Bands with unlike holes are coded one after the other, which tifffile takes for interleaved.
    """
    key, file = series.keyframe, series.parent.filehandle
    if key.compression != _LERC or pixels.dtype.kind != "f":
        return pixels, None
    pages = pixels.reshape(len(series.pages), *key.shaped)
    for cells, page in zip(pages, series.pages, strict=True):
        for data, index in file.read_segments(page.dataoffsets, page.databytecounts):
            values, valid = imagecodecs.lerc_decode(data, masks=True) if data else (None, None)
            if values is None or valid is None:
                continue
            if valid.ndim == 3:
                values, valid = np.moveaxis(values, 0, -1), np.moveaxis(valid, 0, -1)
            values = np.where(np.atleast_3d(valid), np.atleast_3d(values), np.nan)
            sample, depth, top, left, _ = key.decode(None, index)[1]
            block = cells[sample, depth, top:, left:][: len(values), : values.shape[1]]
            block[...] = values[: len(block), : block.shape[1]]
    pixels = pages.reshape(series.shape)
    return pixels, np.isnan(pixels)


def is_cloud_optimised(path: Path) -> bool:
    with path.open("rb") as file:
        return _ORDERED in file.read(256)


def optimise(path: Path, page: Any) -> None:
    """Put a finished file's directories first and its coarsest tiles next, coded like `page`."""
    try:
        rasterio = extras.require("rasterio", "raster")
    except extras.MissingExtraError as error:
        warnings.warn(f"the output is tiled, but not cloud-optimised: {error}", stacklevel=2)
        return
    from rasterio import shutil

    options = {"blockxsize": page.tilewidth, "blockysize": page.tilelength} if page.is_tiled else {}
    options["bigtiff"] = "yes" if page.parent.is_bigtiff else "if_safer"
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True, GDAL_PAM_ENABLED=False),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with rasterio.open(path, driver="GTiff") as source, rasterio.MemoryFile(ext=".tif") as copy:
            coding = source.tags(ns="IMAGE_STRUCTURE")
            shutil.copy(
                source,
                copy.name,
                driver="GTiff",
                copy_src_overviews=True,
                tiled=page.is_tiled,
                compress=coding.get("COMPRESSION", "NONE"),
                predictor=coding.get("PREDICTOR", 1),
                interleave=coding.get("INTERLEAVE", "PIXEL"),
                **options,
            )
            data = copy.read()
    path.write_bytes(data)
