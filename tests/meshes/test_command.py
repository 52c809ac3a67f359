import numpy as np
import pytest
import trimesh

from benchmarks.mesh_scores import normal_errors
from graphtv.cli.main import run
from graphtv.io.meshes import SUFFIXES, read_mesh
from meshes import make
from tests.meshes import files

CLEAN = trimesh.creation.icosphere(3)
NOISY = make.with_noise(CLEAN, 0.2)


def denoise(source, *flags):
    out = source.with_stem("out")
    return run(["denoise", str(source), "-o", str(out), *map(str, flags)]), out


@pytest.mark.parametrize("name", files.WRITERS)
def test_each_format_is_denoised(tmp_path, name):
    (source := tmp_path / name).write_bytes(files.WRITERS[name](NOISY))
    status, out = denoise(source)
    assert status == 0
    (part,) = read_mesh(out).parts
    assert np.linalg.norm(part.positions.values, axis=1).std() < 0.015
    if part.normals[0].users is None:
        assert (part.normals[0].stored.values * CLEAN.vertices).sum(axis=1).mean() > 0.99


def test_flags(tmp_path, capsys):
    (source := tmp_path / "a.off").write_bytes(files.off(NOISY))
    (pins := tmp_path / "pins.txt").write_text("# the base\n0, 1\n7\n")
    status, out = denoise(source, "--method", "coordinates", "--solver", "admm", "--fixed", pins)
    before, after = read_mesh(source).vertices, read_mesh(out).vertices
    assert status == 0 and np.flatnonzero((before == after).all(axis=1)).tolist() == [0, 1, 7]
    assert normal_errors(after, CLEAN).mean() < 0.6 * normal_errors(before, CLEAN).mean()
    out.unlink()
    pins.write_text("0\n9999\n")
    assert denoise(source, "--fixed", pins)[0] != 0 and not out.exists()
    assert "line 2: vertex 9999" in capsys.readouterr().err


def test_a_clean_file_is_copied_and_the_user_told(tmp_path, capsys):
    (source := tmp_path / "a.ply").write_bytes(files.ply(CLEAN))
    status, out = denoise(source)
    assert status == 0 and out.read_bytes() == source.read_bytes()
    assert "no noise was found" in capsys.readouterr().err


def test_public_samples(shared, tmp_path):
    """Clean, each stays byte for byte. Made to move, it keeps all but positions and normals."""
    for path in (shared / "data/formats/mesh").iterdir():
        if path.suffix.lower() not in SUFFIXES:
            continue
        (source := tmp_path / path.name).write_bytes(path.read_bytes())
        status, out = denoise(source)
        assert status == 0
        assert out.read_bytes() == path.read_bytes() or path.suffix == ".xyz", path.name
        assert denoise(source, "--strength", 0.2)[0] == 0
        old, new = read_mesh(source), read_mesh(out)
        np.testing.assert_array_equal(new.faces, old.faces)
        assert np.isfinite(new.vertices).all()
        if path.suffix != ".glb":  # Its bounds change too.
            assert blanked(new) == blanked(old), path.name


def blanked(mesh):
    """The file with its positions and normals all set to one number."""
    for part in mesh.parts:
        for stored in (part.positions, *(normals.stored for normals in part.normals)):
            stored._styles = lambda *_: [b"%d"]
            stored.put(np.full_like(stored.values, 77), np.ones(len(stored.values), bool))
    return mesh.encode()
