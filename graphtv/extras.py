"""Optional dependencies, loaded when first needed."""

import importlib
from types import ModuleType

# By name, since not every installation has a clone to install an extra from.
_PACKAGES = {
    "plot": "matplotlib",
    "nifti": "nibabel",
    "jpeg": "jpeglib",
    "heic": "pi-heif",
    "dicom": "pydicom",
    "fits": "astropy",
    "mrc": "mrcfile",
    "raster": "rasterio",
    "maps": "geopandas",
    "xarray": "xarray",
    "xlsx": "openpyxl",
    "parquet": "pyarrow",
    "las": '"laspy[lazrs]"',
    "vtk": "pyvista",
    "dask": '"dask[array,distributed]" zarr',
}


class MissingExtraError(ImportError):
    """An optional dependency is needed and not installed."""


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or say how to install the `extra` that provides it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f"this needs {module.partition('.')[0]}, which is not installed; "
            f"run  pip install {_PACKAGES[extra]}  (graphtv's {extra} extra)"
        ) from error
