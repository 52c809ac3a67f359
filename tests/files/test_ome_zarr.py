"""OME-Zarr: fill values, the types and units of axes, layouts and pyramids."""

import numpy as np
import pytest
import zarr

from graphtv.io import zarr as stores
from tests.files.command import CLEAN, denoised, noisy

pytestmark = pytest.mark.usefixtures("here")
FLAGS = "--regularizer", "isotropic", "--strength", 15


def image(group, values, axes, scale=None, levels=1, **more):
    datasets = []
    for level in range(levels):
        names = {"_ARRAY_DIMENSIONS": [axis["name"] for axis in axes]}
        shrunk = values[..., :: 2**level, :: 2**level]
        chunks = (*values.shape[:-2], 10, 16)
        group.create_array(str(level), data=shrunk, chunks=chunks, fill_value=0, attributes=names)
        moves = [{"type": "scale", "scale": scale or [1] * values.ndim}]
        datasets.append({"path": str(level), "coordinateTransformations": moves})
    group.attrs["multiscales"] = [{"axes": axes, "datasets": datasets, **more}]


def space(name, unit="micrometer"):
    return {"name": name, "type": "space", "unit": unit}


def test_series_of_bioformats2raw_with_zeros_for_data_and_levels_rebuilt(monkeypatch):
    monkeypatch.setattr(stores, "_LEAST_TASK", 100)
    root = zarr.create_group("in.zarr", zarr_format=2, attributes={"bioformats2raw.layout": 3})
    root.create_group("OME")
    values = noisy().astype("u2")[:47]
    values[5::9, 5::9] = 0
    for series in "01":
        image(root.create_group(series), values, [space("y"), space("x")], levels=3)
    denoised("in.zarr", "out.zarr", *FLAGS)
    for series in "01":
        finest, half, quarter = (zarr.open(f"out.zarr/{series}/{k}")[:] for k in range(3))
        assert finest.min() > 0
        assert np.std((finest - CLEAN[:47])[values > 0]) < 5
        padded = np.vstack([finest, finest[-1]])
        assert np.abs(half - padded.reshape(24, 2, 24, 2).mean(axis=(1, 3))).max() <= 0.5
        assert np.abs(quarter - half.reshape(12, 2, 12, 2).mean(axis=(1, 3))).max() <= 0.5


def test_axes_go_by_type_and_spacing_by_units_and_every_scale(here):
    axes = [{"name": "frame", "type": "time"}, {"name": "dye", "type": "channel"}]
    axes += [space("c"), space("row", "nanometer"), space("column", "millimeter")]
    more = {"coordinateTransformations": [{"type": "scale", "scale": [9, 1, 4, 1, 2]}]}
    image(
        zarr.create_group("in.zarr"), np.ones((2, 2, 5, 6, 3)), axes, [1, 1, 0.5, 500, 5e-4], **more
    )
    [volume] = stores.read(here / "in.zarr")
    assert volume.axes == "TCZYX"
    assert volume.spacing == pytest.approx((4, 1, 2))


def test_the_step_of_a_single_slice_does_not_count(here):
    image(zarr.create_group("in.zarr"), np.ones((1, 6, 6)), [*map(space, "zyx")], [1, 50, 50])
    assert stores.read(here / "in.zarr")[0].spacing is None


@pytest.mark.parametrize(("attributes", "flags"), [({"_FillValue": 0}, ()), ({}, ("--nodata", 0))])
def test_valid_cells_stay_valid_and_holes_stay_holes(attributes, flags):
    values = np.resize([-1, 1], (8, 9)).astype("i2")
    values[3, 4] = 0
    zarr.create_array("in.zarr", data=values, attributes=attributes)
    denoised("in.zarr", "out.zarr", *FLAGS, *flags)
    np.testing.assert_array_equal(np.abs(zarr.open("out.zarr")[:]), values != 0)
