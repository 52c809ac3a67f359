import json
import re
import struct

import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st

from graphtv.io.errors import FileError
from graphtv.io.meshes import SUFFIXES, read_mesh
from graphtv.limits import LimitError
from tests.meshes import files

BALL = trimesh.creation.icosphere(2)
SMALL = trimesh.creation.icosahedron()
each_format = pytest.mark.parametrize("name", files.WRITERS)


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")

    def load(name, data):
        (folder / name).write_bytes(data.encode() if isinstance(data, str) else data)
        return read_mesh(folder / name)

    return load


def rewritten(mesh, vertices):
    out = mesh.path.with_stem("out")
    mesh.write(out, vertices)
    return out


@each_format
@settings(max_examples=5)
@given(seed=st.integers(0, 1000), scale=st.sampled_from([0.1, 1, 1e4]))
def test_positions_go_out_and_come_back(load, name, seed, scale):
    vertices = np.random.default_rng(seed).normal(0, scale, (2, 12, 3))
    data = files.WRITERS[name](trimesh.Trimesh(vertices[0], SMALL.faces, process=False))
    mesh = load(name, data)
    if name == "a.glb":
        np.testing.assert_allclose(mesh.vertices[mesh.faces], files.triangles(mesh.path))
    elif name != "a.xyz":
        np.testing.assert_allclose(mesh.vertices[mesh.faces], vertices[0, SMALL.faces], 1e-6, 1e-6)
    new = np.resize(vertices[1], mesh.vertices.shape)
    again = read_mesh(rewritten(mesh, new))
    np.testing.assert_allclose(again.vertices, new, 1e-5, 1e-5 * scale)
    np.testing.assert_array_equal(again.faces, mesh.faces)
    assert rewritten(mesh, mesh.vertices).read_bytes() == data


@pytest.mark.parametrize("name", [name for name in files.WRITERS if name != "a.glb"])
def test_the_output_is_the_file_that_the_new_shape_would_have_had(load, name):
    turn = trimesh.transformations.rotation_matrix(0.5, [1, 2.3, 3.7])
    turned = BALL.copy().apply_transform(turn)
    mesh, expected = (
        load(f"{k}{name}", files.WRITERS[name](m)) for k, m in enumerate([BALL, turned])
    )
    out = read_mesh(rewritten(mesh, expected.vertices))
    normals = [m.parts[0].normals[0].stored.values for m in (out, expected)]
    np.testing.assert_allclose(*normals, atol=0.08 if name == "a.xyz" else 0.03)

    if name in ("little.ply", "big.ply", "binary.stl"):
        out.parts[0].normals[0].stored.put(normals[1], np.ones(len(normals[1]), bool))
        assert out.encode() == expected.encode()
    else:
        # These writers give positions and normals, and nothing else, four or more decimals.
        number = re.compile(rb"-?\d\.\d{4,}(e-\d+)?")
        assert number.sub(b"", out.encode()) == number.sub(b"", expected.encode())


def test_a_scene_keeps_all_but_its_bounds(load):
    def document(path):
        data = path.read_bytes()
        return json.loads(data[20 : 20 + struct.unpack_from("<I", data, 12)[0]])

    mesh = load("a.glb", files.glb(BALL))
    out = rewritten(mesh, mesh.vertices * [1, 3, 1])
    np.testing.assert_allclose(
        files.triangles(out), files.triangles(mesh.path) * [1, 3, 1], 0, 1e-5
    )
    expected = document(mesh.path)
    expected["accessors"][0] |= {"min": [-1, -3, -1], "max": [1, 3, 1]}
    assert document(out) == expected
    slope = BALL.vertices / [1, 3, 1]
    stored = read_mesh(out).parts[0].normals[0].stored.values
    np.testing.assert_allclose(stored, slope / np.linalg.norm(slope, axis=1)[:, None], atol=0.06)


@each_format
@settings(max_examples=40)
@given(data=st.data())
def test_a_mangled_file_is_read_or_refused_in_one_line(load, name, data):
    content = bytearray(files.WRITERS[name](SMALL))
    at = data.draw(st.integers(0, len(content) - 1))
    junk = st.binary(max_size=4) | st.sampled_from([b"-", b"9999999999", b"\n", b"/", b"nan", b" "])
    content[at : at + data.draw(st.sampled_from([0, 1, 4, 10**6]))] = data.draw(junk)
    try:
        mesh = load(name, bytes(content))
    except (FileError, LimitError) as error:
        assert name in str(error) and "\n" not in str(error)
    else:
        assert ((mesh.faces >= 0) & (mesh.faces < len(mesh.vertices))).all()
        with np.errstate(all="ignore"):
            assert rewritten(mesh, mesh.vertices).read_bytes() == content


@pytest.mark.parametrize("name", sorted(set(files.WRITERS) - {"a.obj", "a.xyz"}))
@given(share=st.floats(0, 0.95))
def test_a_truncated_file_is_refused(load, name, share):
    data = files.WRITERS[name](SMALL)
    with pytest.raises(FileError):
        load(name, data[: int(share * len(data))])


PLY = "ply\nformat %s 1.0\nelement vertex %d\n" + "".join(f"property float {c}\n" for c in "xyz")
FACE = "element face 1\nproperty list uchar int vertex_indices\n"
TRIANGLE = "0 0 0\n1 0 0\n0 1 0\n"


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("a.ply", PLY % ("ascii", 10**12) + "end_header\n", "past the limit"),
        ("a.ply", PLY % ("binary_big_endian", 10**8) + "end_header\n", "100,000,000 rows"),
        ("a.ply", PLY % ("ascii", 2) + "end_header\n" + TRIANGLE, "line 10: .* more rows"),
        ("a.ply", PLY % ("ascii", 3) + FACE + f"end_header\n{TRIANGLE}3 0 1 3", "face 0 .* 3"),
        ("a.off", "OFF\n999999999999 1 0\n", "past the limit"),
        ("a.off", "OFF\n99999999 1 0\n", "only 0 lines"),
        ("a.off", f"OFF\n3 1 0\n{TRIANGLE}99999999999 0 1 2", "line 6"),
        ("a.stl", bytes(80) + b"\xff" * 4, "4,294,967,295 triangles"),
        ("a.obj", "v 0 0 0\n\nv 1 x 0\n", "line 3: 'x' is not a number"),
        ("a.obj", "v 0 0 0\nv 1 0 0\nf 1 2 3\n", "line 3: no vertex 3"),
        ("a.obj", "v 0 0 0\nv 1 0\n", "line 2: three coordinates"),
        ("a.obj", "<html>not found</html>", "no vertices"),
        ("a.xyz", "1,2,3,4\n1,,3,4\n1,2,3,4\n", "line 2: 3 values"),
        (
            "a.glb",
            files.glb(SMALL, lambda d: d["accessors"][0].update(count=10**8)),
            "past the end",
        ),
        ("a.glb", files.glb(SMALL, lambda d: d["accessors"][0].pop("bufferView")), "Draco"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 25 else "",
)
def test_errors_name_the_place_and_cause(load, name, data, message):
    with pytest.raises((FileError, LimitError), match=message):
        load(name, data)


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("a.obj", "v 0 0 0\r\nv 1 0 \\\r\n 0\r\nv\t0 1 0 # note\r\nv 1 1 0\r\nf 1 2 -1 3"),
        ("a.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 1 1 0\nf 1/ 2/ 4/ 3/\n".encode("utf-16")),
        ("a.OFF", f"\ufeffOFF4 1 0\n{TRIANGLE}1 1 0\n4 0 1 3 2\n"),
        (
            "a.ply",
            PLY % ("ascii", 4)
            + "element tristrips 1\nproperty list int int vertex_indices\n"
            + f"end_header\n{TRIANGLE}1 1 0\n5 0 1 2 3 -1\n",
        ),
    ],
    ids=["continued lines", "UTF-16", "glued count", "strips"],
)
def test_spellings_of_a_square(load, name, data):
    mesh = load(name, data)
    square = trimesh.Trimesh(mesh.vertices, mesh.faces, process=False)
    assert square.area == 1 and (square.face_normals == [0, 0, 1]).all()
    moved = mesh.vertices + 0.0123
    np.testing.assert_allclose(read_mesh(rewritten(mesh, moved)).vertices, moved)


@pytest.mark.parametrize(
    "row", ["%s %s %s", "%s,%s,%s,red", "%s, %s, %s", '"%s";"%s";"%s"', "%s\t%s\t%s 7"]
)
@pytest.mark.parametrize("header", ["", "2\n", "Scan of 3 May\n\n//X Y Z\n"])
@pytest.mark.parametrize("point", ".,")
def test_spellings_of_points(load, row, header, point):
    def text(*values):
        mark = "." if "," in row else point
        return header + (row + "\n") * 2 % tuple(f"{v:.2f}".replace(".", mark) for v in values)

    mesh = load("a.xyz", text(1.5, 2, 3, 4, 5, -6.25))
    assert rewritten(mesh, mesh.vertices + 1).read_text() == text(2.5, 3, 4, 5, 6, -5.25)


def test_named_columns_and_whole_numbers(load):
    assert load("a.xyz", "id,z,y,x\nA,3,2,1\n").vertices.tolist() == [[1, 2, 3]]
    head = (PLY % ("binary_little_endian", 1)).replace("float", "uchar") + "end_header\n"
    mesh = load("a.ply", head + "\1\2\3")
    assert rewritten(mesh, np.array([[-4, 2.6, 300]])).read_bytes() == head.encode() + b"\0\3\xff"


def test_smooth_shading_survives_a_seam(load):
    corners, normals = BALL.triangles.reshape(-1, 3), BALL.vertex_normals[BALL.faces.ravel()]
    faces = np.arange(len(corners)).reshape(-1, 3)
    soup = trimesh.Trimesh(corners, faces, vertex_normals=normals, process=False)
    mesh = load("a.off", files.off(soup))
    stored = read_mesh(rewritten(mesh, mesh.vertices * [1, 2, 3])).parts[0].normals[0].stored
    assert len(np.unique(stored.values, axis=0)) == len(BALL.vertices)


def test_another_folder_or_format(load, tmp_path):
    mesh = load("a.obj", files.obj(SMALL))
    mesh.path.with_name("skin.mtl").write_text("newmtl skin")
    with pytest.warns(UserWarning, match="skin.mtl"):
        mesh.write(tmp_path / "b.obj", mesh.vertices)
    with pytest.raises(FileError, match=r"\.obj"):
        mesh.write(tmp_path / "b.png", mesh.vertices)
    assert [path.name for path in tmp_path.iterdir()] == ["b.obj"]


@pytest.mark.filterwarnings("ignore:.*refers to")
def test_public_samples_agree_with_trimesh(shared, tmp_path):
    paths = [p for p in (shared / "data/formats/mesh").iterdir() if p.suffix.lower() in SUFFIXES]
    assert len(paths) > 20
    for path in paths:
        mesh, out = read_mesh(path), tmp_path / path.name
        mesh.write(out, mesh.vertices)
        assert out.read_bytes() == path.read_bytes()
        mesh.write(out, mesh.vertices * 2)
        if len(mesh.faces):
            before, after = (trimesh.triangles.area(files.triangles(p)).sum() for p in (path, out))
            assert after == pytest.approx(4 * before, rel=1e-4), path.name
