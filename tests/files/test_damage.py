"""Damaged and oversized files get one line; a failed write loses nothing."""

import gzip
import io
import os
import signal
import struct
import zlib

import nibabel
import numpy as np
import pytest
import tifffile
import trimesh
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.files import samples
from tests.files.command import graphtv, python, run_with_room_for
from tests.files.witness import assert_same
from tests.meshes.files import glb

pytest.importorskip("resource")


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    return {name: samples.make(name, folder) for name in samples.WRITERS}


def attempt(name, data, folder):
    source, result = folder / name, folder / f"out-{name}"
    source.write_bytes(data)
    ran = graphtv("denoise", source, "-o", result, "--strength", 0)
    if ran.status:
        ran.refused(name)
        assert os.listdir(folder) == [name]
    return ran.status, result


@settings(max_examples=150)
@given(st.sampled_from(list(samples.WRITERS)), st.randoms(use_true_random=True))
def test_a_truncated_file_is_refused_unless_nothing_is_missing(
    originals, tmp_path_factory, name, random
):
    data = originals[name].read_bytes()
    status, result = attempt(
        name, data[: random.randrange(len(data))], tmp_path_factory.mktemp("cut")
    )
    if status == 0:  # A TIFF can end in padding.
        assert_same(originals[name], result)


@settings(max_examples=300)
@given(st.sampled_from(list(samples.WRITERS)), st.randoms(use_true_random=True))
def test_a_mangled_file_is_read_or_refused(originals, tmp_path_factory, name, random):
    data = bytearray(originals[name].read_bytes())
    for _ in range(random.randint(1, 3)):
        place = random.randrange(min(len(data), random.choice([400, len(data)])))
        data[place] ^= random.randint(1, 255)
    status, result = attempt(name, data, tmp_path_factory.mktemp("mangled"))
    assert result.exists() == (status == 0)
    if name.endswith(".png"):  # Every byte is under a checksum.
        assert status != 0


def claim(side, folder):
    """Tiny files of each format whose headers claim `side` × `side` pixels."""
    folder.mkdir()
    data = bytearray(samples.make("grey1.png", folder).read_bytes())
    data[16:24] = struct.pack(">II", side, side)
    data[29:33] = zlib.crc32(data[12:29]).to_bytes(4)
    (folder / "grey1.png").write_bytes(data)

    data = bytearray(samples.make("grey.jpg", folder).read_bytes())
    struct.pack_into(">HH", data, data.index(b"\xff\xc2") + 5, side, side)
    (folder / "grey.jpg").write_bytes(data)

    for name in ("negative.tif", "fax.tif", "jpeg.tif"):
        with tifffile.TiffFile(samples.make(name, folder), mode="r+") as file:
            for code in (256, 257):
                file.pages.first.tags[code].overwrite(side // 2 if name == "jpeg.tif" else side)

    header = nibabel.Nifti2Header()
    header.set_data_shape((side, side))
    (folder / "a.nii.gz").write_bytes(gzip.compress(header.binaryblock + bytes(999)))

    start = io.BytesIO()
    fields = {"descr": "<f8", "fortran_order": False, "shape": (side, side)}
    np.lib.format.write_array_header_1_0(start, fields)
    (folder / "a.npy").write_bytes(start.getvalue() + bytes(99))

    count = side**2 // 9
    for layout in ("ascii", "binary_little_endian"):
        fields = "".join(f"property float {axis}\n" for axis in "xyz")
        start = f"ply\nformat {layout} 1.0\nelement vertex {count}\n{fields}end_header\n"
        (folder / f"{layout}.ply").write_text(start + "0 0 0\n")
    (folder / "a.off").write_text(f"OFF\n{count} {count} 0\n0 0 0\n")
    (folder / "a.stl").write_bytes(bytes(80) + struct.pack("<I", count // 3) + bytes(50))
    scene = glb(trimesh.creation.box(), lambda scene: scene["accessors"][0].update(count=count))
    (folder / "a.glb").write_bytes(scene)
    return len(os.listdir(folder))


CAPPED = """
import resource
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
from graphtv.cli.main import main
main()
"""


def test_false_headers_are_refused_under_a_memory_cap(tmp_path):
    count = claim(60_000, tmp_path / "over")
    claim(30_000, tmp_path / "under")
    ran = python(
        *("-c", CAPPED, "denoise", tmp_path / "over", tmp_path / "under", "-o", tmp_path / "out"),
        environment={"OPENBLAS_NUM_THREADS": "1"},
    )
    lines = ran.err.splitlines()
    assert (ran.status, len(lines)) == (1, 2 * count)
    assert all("--max-" in line or "a.stl: cannot be read" in line for line in lines[:count])
    assert all("cannot be read as" in line for line in lines[count:])
    assert os.listdir(tmp_path / "out") == []


@pytest.mark.parametrize(
    ("shape", "chunks", "words"),
    [
        ((60_000, 60_000), (60_000, 60_000), "--max-pixels"),
        ((10**6,) * 3, (64,) * 3, "--max-nodes"),
        ((10**10, 8, 8, 8), (1000, 8, 8, 8), "--max-nodes"),
        ((200_000,) * 3, (512,) * 3, "DASK_TEMPORARY_DIRECTORY"),
    ],
)
def test_a_store_that_claims_too_much_is_refused(shape, chunks, words, tmp_path):
    zarr.create_array(tmp_path / "in.zarr", shape=shape, chunks=chunks, dtype="u1")
    graphtv("denoise", tmp_path / "in.zarr", "-o", tmp_path / "out.zarr").refused("in.zarr", words)
    assert os.listdir(tmp_path) == ["in.zarr"]


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize(
    ("name", "suffix"),
    [
        *((name, "") for name in ("photo.png", "photo.jpg", "imagej.tif", "series-zip.tif")),
        *((name, "") for name in ("scaled.nii.gz", "time.nii", "colour.npy")),
        ("colour.npy", ".tif"),
        ("photo.png", ".tif"),
    ],
)
def test_a_full_disk_or_a_kill_leaves_input_and_earlier_output_whole(name, suffix, tmp_path):
    source, result = samples.make(name, tmp_path), tmp_path / f"out-{name}{suffix}"
    arguments = ("denoise", source, "--strength", 0, "--overwrite", "-o")
    assert graphtv(*arguments, result).status == 0
    size = result.stat().st_size
    result.write_bytes(b"earlier")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for room in (size // 2, size - 1):
        assert run_with_room_for(room, *arguments, result) == 1
        assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    for output in (result, source):
        assert run_with_room_for(50, *arguments, output, killed=True) == -signal.SIGXFSZ
        assert {path: path.read_bytes() for path in before} == before
