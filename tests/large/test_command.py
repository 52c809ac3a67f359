"""`graphtv denoise` on Zarr stores."""

import json
import socket

import dask
import numpy as np
import pytest
import zarr

import graphtv as gt
from graphtv.io import chunks
from graphtv.io import zarr as stores
from tests.files.command import graphtv
from tests.large.samples import noisy

IMAGE = noisy((40, 50))
COUNTS = (IMAGE * 1000 + 2000).astype(np.uint16)
FLAGS = "--regularizer", "isotropic", "--strength", 100, "--tol", 0, "--max-iter", 20


def solved(values, **keywords):
    return gt.denoise(values, regularizer="isotropic", strength=100, tol=0, max_iter=20, **keywords)


def files(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


@pytest.fixture
def paths(tmp_path, monkeypatch):
    """An input and an output in a folder of their own, where the scratch files go too."""
    monkeypatch.setattr(stores, "_LEAST_TASK", 500)
    (tmp_path / "work").mkdir()
    with dask.config.set({"temporary-directory": None}):
        yield tmp_path / "work" / "in é.zarr", tmp_path / "work" / "out.zarr"
    assert not list((tmp_path / "work").glob(".*"))


def denoised(source, output, *more):
    ran = graphtv("denoise", source, "-o", output, *FLAGS, *more)
    assert (ran.status, ran.err) == (0, "")
    return zarr.open(output, mode="r")


@pytest.mark.parametrize("layout", [{"zarr_format": 2}, {}, {"shards": (16, 32)}])
def test_only_the_values_change(paths, layout):
    source, output = paths
    zarr.create_array(source, data=COUNTS, chunks=(8, 16), attributes={"unit": "µm"}, **layout)
    (source / "notes.txt").write_text("kept")
    before = files(source)
    assert np.abs(denoised(source, output)[:] - solved(COUNTS)).max() < 0.51
    after = files(output)
    assert (files(source), after.keys()) == (before, before.keys())
    assert all(after[name] == before[name] for name in before if not name[-1].isdigit())


def test_defaults_report_and_plot(paths):
    source, output = paths
    zarr.create_array(source, data=IMAGE, chunks=(16, 16))
    ran = graphtv("denoise", source, "-o", output, "--json", "--plot")
    [file] = json.loads(ran.out)["files"]
    expected, result = gt.denoise(IMAGE, full_output=True)
    assert file["solves"][0]["sigma"] == pytest.approx(result.sigma)
    assert file["solves"][0]["gap"] <= 1e-3
    assert output.with_name("out.zarr.plot.png").stat().st_size > 10_000
    np.testing.assert_allclose(zarr.open(output)[:], expected, atol=1e-4)


@pytest.mark.parametrize(("names", "flags"), [(["time", "y", "x"], ()), (None, ("--axes", "TYX"))])
def test_frames_are_restored_alone(paths, names, flags):
    frames = np.stack([COUNTS, COUNTS[::-1]]).astype(np.float32)
    zarr.create_array(paths[0], data=frames, chunks=(2, 20, 20), dimension_names=names)
    expected = [solved(frame) for frame in frames]
    np.testing.assert_allclose(denoised(*paths, *flags)[:], expected, atol=0.02)


def test_colour_is_restored_together(paths):
    colour = noisy((30, 30), 3) * 1000
    zarr.create_array(paths[0], data=colour, chunks=(20, 20, 1))
    np.testing.assert_allclose(denoised(*paths)[:], solved(colour), atol=0.02)


def test_ome_levels_are_restored_and_labels_kept(paths):
    group = zarr.create_group(paths[0])
    levels = {"0": (COUNTS, [1, 2, 1]), "1": (COUNTS[:, ::2], [1, 2, 2])}
    datasets = []
    for name, (values, scale) in levels.items():
        group.create_array(name, data=values[None])
        moves = [{"type": "scale", "scale": scale}]
        datasets.append({"path": name, "coordinateTransformations": moves})
    group.create_array("labels/cells", data=COUNTS)
    axes = [{"name": name} for name in "cyx"]
    group.attrs["ome"] = {"multiscales": [{"axes": axes, "datasets": datasets}]}
    result = denoised(*paths)
    assert np.abs(result["0"][0] - solved(COUNTS, spacing=(2, 1))).max() < 0.51
    means = result["0"][0].reshape(len(COUNTS), -1, 2).mean(axis=2)
    assert np.abs(result["1"][0] - means).max() < 0.51
    np.testing.assert_array_equal(result["labels/cells"][:], COUNTS)


def test_a_dataset_keeps_coordinates_and_cells_without_data(paths):
    values = COUNTS.astype(np.int16)
    values[10:14, 10:14] = -999
    group = zarr.create_group(paths[0], zarr_format=2)
    names = {"_ARRAY_DIMENSIONS": ["lat", "lon"]}
    group.create_array("height", data=values, fill_value=-999, attributes=names)
    group.create_array("lat", data=IMAGE[:, 0])
    result, expected = denoised(*paths), solved(np.ma.masked_equal(values, -999))
    assert np.abs(result["height"][:] - np.where(values < 0, values, expected)).max() < 0.51
    np.testing.assert_array_equal(result["lat"][:], IMAGE[:, 0])


@pytest.mark.parametrize(("attributes", "left"), [({}, 0), ({"_FillValue": "AAAAAAAA+H8="}, 50)])
def test_nan_is_filled_unless_it_marks_no_data(paths, attributes, left):
    values = COUNTS.astype(np.float32)
    values[7] = np.nan
    zarr.create_array(paths[0], data=values, attributes=attributes)
    assert np.isnan(denoised(*paths)[:]).sum() == left


def test_the_input_is_replaced_only_on_request(paths):
    source, _ = paths
    zarr.create_array(source, data=COUNTS)
    graphtv("denoise", source, "-o", source).refused("--overwrite")
    graphtv("denoise", source, "-o", source / "inner.zarr").refused("inside")
    assert np.abs(denoised(source, source, "--overwrite")[:] - solved(COUNTS)).max() < 0.51


@pytest.mark.parametrize("fault", [OSError("No space left"), KeyboardInterrupt()])
def test_a_failure_while_writing_leaves_the_earlier_output(paths, monkeypatch, fault):
    source, output = paths
    zarr.create_array(source, data=COUNTS, chunks=(20, 25))
    zarr.create_array(output, data=IMAGE)
    before, real, calls = files(output), chunks.quantise, []

    def failing(values, dtype):
        calls.append(values.size > 1)
        if sum(calls) == 3:
            raise fault
        return real(values, dtype)

    monkeypatch.setattr(chunks, "quantise", failing)
    assert graphtv("denoise", source, "-o", output, *FLAGS).status != 0
    assert files(output) == before


def test_bad_stores_and_outputs_are_refused(paths):
    source, output = paths

    def refused(*words, to=output):
        graphtv("denoise", source, "-o", to).refused(*words)
        assert not (to / "zarr.json").exists()

    refused("does not exist")
    source.mkdir()
    refused("not a Zarr store")
    (source / "zarr.json").write_text("{")
    refused("cannot be read as Zarr")
    group = zarr.create_group(source, overwrite=True)
    for name in "ab":
        group.create_array(name, data=IMAGE)
    refused("one clear image")
    zarr.create_array(source, data=IMAGE.astype(complex), overwrite=True)
    refused("real numbers")
    zarr.create_array(source, data=IMAGE, chunks=(20, 25), overwrite=True)
    refused("end the name in .zarr", to=output.with_suffix(".tif"))
    (source / "c" / "1" / "1").write_bytes(b"torn")
    refused("damaged chunk from (20, 25)")
    output.mkdir()
    (output / "thesis.txt").write_text("mine")
    refused("is not a Zarr store")


def test_a_silent_scheduler_is_reported(paths):
    source, output = paths
    zarr.create_array(source, data=IMAGE)
    with socket.socket() as ours, dask.config.set({"distributed.comm.timeouts.connect": "0.3s"}):
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        graphtv("denoise", source, "-o", output, "--scheduler", address).refused(address)
    assert not output.exists()
