"""What the exact rounds do not cover is solved in overlapping blocks, and leaves no seams."""

import dask.array as da
import numpy as np
import pytest
import zarr
from scipy import ndimage

import graphtv as gt
from tests.files.command import graphtv

RANDOM = np.random.default_rng(0)
CLEAN = 20 + 30 * np.tri(120, 140) + 20 * (np.hypot(*np.ogrid[-50:70, -80:60]) < 35)
SEEN = CLEAN + RANDOM.normal(0, 5, CLEAN.shape)
SOFT = ndimage.gaussian_filter(CLEAN, 1.5) + RANDOM.normal(0, 1, CLEAN.shape)


@pytest.mark.parametrize(
    ("call", "values", "options"),
    [
        (gt.denoise, SEEN, {"loss": "l1"}),
        (gt.denoise, RANDOM.poisson(CLEAN), {"loss": "poisson"}),
        (gt.denoise, SEEN, {"bounds": (25, 60), "confidence": 1 + np.tri(120, 140)}),
        (gt.denoise, SEEN, {"regularizer": "tgv"}),
        (gt.denoise, SEEN, {"regularizer": "laplacian", "strength": 2}),
        (gt.denoise_nonlocal, SEEN, {}),
        (gt.deblur, SOFT, {"psf": "gaussian:1.5"}),
    ],
)
def test_blocks_agree_with_memory_at_their_borders_too(call, values, options):
    lazy = call(da.from_array(values, chunks=(60, 70)), **options)
    assert lazy.chunks == ((60, 60), (70, 70))
    expected = call(values, **options)
    errors = lazy.compute() - expected
    for part in errors, errors[58:62], errors[:, 68:72]:
        assert np.sqrt(np.mean(part**2)) < 0.08 * np.std(values - expected)


@pytest.mark.parametrize("flags", [("denoise", "--nonlocal"), ("deblur", "--psf", "gaussian:1.5")])
def test_the_commands_take_a_store(flags, tmp_path):
    values = SEEN if "denoise" in flags else SOFT
    zarr.create_array(tmp_path / "in.zarr", data=values, chunks=(60, 70))
    assert graphtv(*flags, tmp_path / "in.zarr", "-o", tmp_path / "out.zarr").status == 0
    assert np.std(zarr.open(tmp_path / "out.zarr")[:] - CLEAN) < 0.6 * np.std(values - CLEAN)
