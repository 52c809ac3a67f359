"""LAS, VTK, GIFTI, PCD, glTF and arrays, read back by their own libraries."""

from pathlib import Path

import laspy
import nibabel
import numpy as np
import pyproj
import pytest
import pyvista
import trimesh
from hypothesis import given
from hypothesis import strategies as st

from graphtv.io.errors import FileError
from graphtv.io.meshes import read_mesh
from tests.files.command import denoised
from tests.meshes.test_scans import FACES, VALLEY, X, terrain

NOISE = np.random.default_rng(0).normal(0, 0.2, X.shape)
SEEN = terrain(VALLEY + NOISE)


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def is_clean(points):
    x, y, z = np.asarray(points, float).T
    return np.std(z - 0.3 * abs(y - 30) - 0.11 * x) < 0.08


@pytest.mark.parametrize("suffix", ["las", "laz"])
def test_las_keeps_its_header_and_other_fields(suffix):
    header, corner = laspy.LasHeader(point_format=6, version="1.4"), [5e5, 4e6, 100]
    header.scales, header.offsets = [0.001] * 3, corner
    header.add_extra_dim(laspy.ExtraBytesParams("echo", "f4"))
    header.add_crs(pyproj.CRS(32633))
    cloud = laspy.LasData(header)
    cloud.x, cloud.y, cloud.z = (SEEN + corner).T
    cloud.classification, cloud.echo = X.astype("u1") % 7, NOISE
    cloud.write(f"in.{suffix}")
    denoised(f"in.{suffix}", f"out.{suffix}")
    after = laspy.read(f"out.{suffix}")
    assert is_clean(after.xyz - corner)
    assert (after.header.parse_crs(), after.header.creation_date) == (32633, header.creation_date)
    np.testing.assert_array_equal(
        [after.header.scales, after.header.offsets], [[0.001] * 3, corner]
    )
    for name in set(cloud.point_format.dimension_names) - set("XYZ"):
        np.testing.assert_array_equal(after[name], cloud[name])


@pytest.mark.parametrize("suffix", ["vtk", "vtp"])
def test_vtk_keeps_its_arrays_and_can_denoise_one(suffix):
    mesh = pyvista.PolyData.from_regular_faces(SEEN, FACES)
    mesh["heat"], mesh.cell_data["part"] = 2.0 * (X > 20) + NOISE, np.arange(len(FACES))
    mesh.save(f"in.{suffix}")
    denoised(f"in.{suffix}", f"out.{suffix}")
    after = pyvista.read(f"out.{suffix}")
    assert is_clean(after.points)
    for name in "heat", "part":
        np.testing.assert_array_equal(after[name], mesh[name])
    denoised(f"in.{suffix}", f"out.{suffix}", "--values", "heat")
    after = pyvista.read(f"out.{suffix}")
    np.testing.assert_array_equal(after.points, SEEN)
    assert np.std(after["heat"] - 2 * (X > 20)) < 0.05


def test_gifti_surfaces_and_thickness():
    array, image = nibabel.gifti.GiftiDataArray, nibabel.gifti.GiftiImage
    arrays = [array(SEEN.astype("f4"), "pointset"), array(FACES.astype("i4"), "triangle")]
    image(darrays=arrays, meta=nibabel.gifti.GiftiMetaData(Subject="7")).to_filename("in.surf.gii")
    image(darrays=[array((2 + (X > 20) + NOISE).astype("f4"), "shape")]).to_filename("in.shape.gii")
    denoised("in.surf.gii", "out.surf.gii")
    after = nibabel.load("out.surf.gii")
    assert is_clean(after.agg_data("pointset"))
    assert dict(after.meta) == {"Subject": "7"}
    denoised("in.shape.gii", "out.shape.gii", "--surface", "in.surf.gii")
    assert np.std(nibabel.load("out.shape.gii").agg_data() - (X > 20)) < 0.05


def pcd(rows, kind):
    head = "VERSION .7\nFIELDS x y z i\nSIZE 4 4 4 4\nTYPE F F F F\nCOUNT 1 1 1 1\n"
    head += (
        f"WIDTH {len(rows)}\nHEIGHT 1\nVIEWPOINT 0 0 0 1 0 0 0\nPOINTS {len(rows)}\nDATA {kind}\n"
    )
    text = "".join(" ".join(f"{value:.4f}" for value in row) + "\n" for row in rows)
    return head.encode(), text.encode() if kind == "ascii" else rows.astype("<f4").tobytes()


@pytest.mark.parametrize("kind", ["ascii", "binary"])
def test_pcd(kind):
    head, body = pcd(np.column_stack([SEEN, X]), kind)
    Path("in.pcd").write_bytes(head + body)
    denoised("in.pcd", "out.pcd")
    before, _, body = Path("out.pcd").read_bytes().partition(head)
    rows = np.array(body.split(), float) if kind == "ascii" else np.frombuffer(body, "<f4")
    assert not before
    assert is_clean(rows.reshape(-1, 4)[:, :3])
    np.testing.assert_array_equal(rows[3::4], X)


@given(
    st.sampled_from(["ascii", "binary"]),
    st.integers(0, 200),
    st.binary(max_size=3),
    st.integers(0, 9),
)
def test_a_mangled_pcd_is_read_or_refused(kind, at, put, cut):
    whole = b"".join(pcd(np.arange(16.0).reshape(4, 4), kind))
    Path("in.pcd").write_bytes(whole[:at] + put + whole[at + cut :])
    try:
        assert read_mesh(Path("in.pcd")).vertices.shape[1] == 3
    except FileError as error:
        assert "in.pcd" in str(error)


def test_gltf_with_buffers_beside_it():
    mesh = trimesh.Trimesh(SEEN, FACES, process=False)
    files = trimesh.exchange.gltf.export_gltf(trimesh.Scene(mesh))
    for name, data in files.items():
        Path(name).write_bytes(data)
    denoised("model.gltf", "out.gltf")
    assert is_clean(trimesh.load_mesh("out.gltf", process=False).vertices)
    assert all(Path(name).read_bytes() == data for name, data in files.items())


@pytest.mark.parametrize("suffix", ["obj", "stl", "off", "glb", "xyz"])
def test_another_extension_converts_and_names_what_is_lost(suffix):
    mesh = trimesh.Trimesh(SEEN, FACES, vertex_attributes={"quality": X}, process=False)
    mesh.export("in.ply")
    ran = denoised("in.ply", f"out.{suffix}")
    after = (
        np.loadtxt("out.xyz", comments="//")[:, :3]
        if suffix == "xyz"
        else trimesh.load_mesh(f"out.{suffix}").vertices
    )
    assert len(after) == len(SEEN)
    assert is_clean(after)
    assert ("faces" if suffix == "xyz" else "quality") in ran.err


def test_an_array_of_three_columns_is_a_cloud():
    order = np.random.default_rng(0).permutation(len(SEEN))
    np.save("in.npy", SEEN[order])
    assert "points" in denoised("in.npy", "out.npy").out
    assert is_clean(np.load("out.npy"))


def test_colours_between_0_and_1_are_not_taken_for_normals():
    colours = np.eye(3)[np.random.default_rng(0).integers(0, 3, len(SEEN))]
    np.savetxt("in.xyz", np.hstack([SEEN, colours]), "%.4f")
    denoised("in.xyz", "out.xyz")
    np.testing.assert_array_equal(np.loadtxt("out.xyz")[:, 3:], colours)
