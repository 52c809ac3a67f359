"""Damage, full disks and absent extras, for each command and each file that it reads."""

import importlib
import os
import shutil
import sys
import tomllib

import PIL.Image
import pytest
import trimesh
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st

from graphtv.cli.main import app
from tests.files import samples
from tests.files.command import ROOT, graphtv, python, run_with_room_for
from tests.meshes.files import WRITERS as MESHES
from tests.networks.test_network_files import FILES as NETWORKS
from tests.networks.test_network_files import VALUES

# Flat and grey, so that those which can still be read need few kernels.
IMAGES = ["grey16-alpha.png", "grey.jpg", "float.tif", "fax.tif", "counts.npy", "flat.nii.gz"]
# Each way to hand a file to a command, and the files that suit it. {} stands for the file.
USES = {
    "denoise {} --nonlocal -o out.tif": IMAGES,
    "deblur {} --psf gaussian:0.6 -o out.tif": IMAGES,
    "deblur plain.png --psf {} -o out.tif": IMAGES,
    "inpaint {} --mask plain.png -o out.tif": ["plain.png", "grey.jpg"],
    "inpaint plain.png --mask {} -o out.tif": ["plain.png", "grey.jpg"],
    "fuse plain.png {} -o out.tif": ["grey.jpg"],
    "project {} --fraction 0.5 -o out.tif": IMAGES,
    "decompress {} -o out.png": ["grey.jpg"],
    "denoise {} --sigma 0.05 -o out-{}": list(MESHES),
    "denoise a.off --fixed {} --sigma 0.05 -o out.off": ["pins.txt"],
    "denoise {} --graph a.gml --strength 1 -o out.csv": ["values.csv"],
    "denoise values.csv --graph {} --strength 1 -o out.csv": list(NETWORKS),
    "project {} --graph a.gml --radius 1 -o out.csv": ["values.csv"],
    "denoise {} --strength 1 --regularizer isotropic -o out.zarr": ["a.zarr"],
}


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    for name in IMAGES:
        samples.make(name, folder)
    PIL.Image.fromarray(samples.noise((18, 20))).save(folder / "plain.png")
    files = {name: write(trimesh.creation.icosphere(0)) for name, write in MESHES.items()}
    for name, data in {**files, **NETWORKS, "values.csv": VALUES, "pins.txt": b"0\n11\n"}.items():
        (folder / name).write_bytes(data)
    zarr.create_array(folder / "a.zarr", data=samples.noise((18, 20)), chunks=(9, 20))
    return folder


@pytest.fixture
def folder(originals, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(originals, tmp_path / "work"))
    return tmp_path / "work"


def arguments(use, name):
    return *use.replace("{}", name).split(), "--max-iter", 10


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_no_command_is_left_out():
    commands = {command.callback.__name__ for command in app.registered_commands}
    assert {use.split()[0] for use in USES} == commands - {"demo"}


@pytest.mark.parametrize("use", USES)
@settings(max_examples=12)
@given(random=st.randoms(use_true_random=True))
def test_a_damaged_file_gives_a_result_or_one_line(use, folder, random):
    name = random.choice(USES[use])
    path = folder / name
    path = random.choice(sorted(contents(path))) if path.is_dir() else path
    whole = path.read_bytes()
    data = bytearray(whole)
    if random.random() < 0.3:
        del data[random.randrange(len(data)) :]
    else:
        for _ in range(random.randint(1, 3)):
            place = random.randrange(min(len(data), random.choice([400, len(data)])))
            data[place] = random.choice([random.randrange(256), *b"09-e"])
    before = set(folder.iterdir())
    path.write_bytes(data)
    ran = graphtv(*arguments(use, name))
    path.write_bytes(whole)
    written = set(folder.iterdir()) - before
    for output in written:
        shutil.rmtree(output) if output.is_dir() else output.unlink()
    if ran.status:
        ran.refused()
    assert len(written) == (ran.status == 0)


@pytest.mark.skipif(os.name != "posix", reason="needs fork and a limit on the size of files")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("use", USES)
def test_a_full_disk_or_a_kill_loses_nothing(use, folder):
    command = arguments(use, USES[use][-1])
    assert graphtv(*command).status == 0
    before = contents(folder)
    assert run_with_room_for(20, *command) == 1
    assert contents(folder) == before
    assert run_with_room_for(20, *command, killed=True) < 0
    assert contents(folder).items() >= before.items()


@pytest.mark.parametrize(
    ("command", "module", "extra"),
    [
        ("denoise plain.png -o out.png --plot", "matplotlib", "plot"),
        ("denoise flat.nii.gz -o out.tif", "nibabel", "nifti"),
        ("denoise plain.png -o out.nii", "nibabel", "nifti"),
        ("decompress grey.jpg", "jpeglib", "jpeg"),
        ("denoise a.zarr -o out.zarr", "zarr", "dask"),
        ("denoise a.zarr -o out.zarr", "dask", "dask"),
    ],
)
def test_a_missing_extra_names_its_install_command(command, module, extra, folder, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    for home in ("graphtv.io", "graphtv.cli.handlers"):  # These ask when they are imported.
        monkeypatch.delitem(sys.modules, f"{home}.zarr", raising=False)
        monkeypatch.delattr(importlib.import_module(home), "zarr", raising=False)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    packages = [requirement.partition(">")[0] for requirement in extras[extra]]
    graphtv(*command.split()).refused(module, "pip install", *packages)


LIGHT = """
import sys, graphtv
print(*sys.modules, file=sys.stderr)
from graphtv.cli.main import app, run
helps = [[command.callback.__name__, "--help"] for command in app.registered_commands]
assert not any(map(run, [["--help"], ["--version"], *helps]))
print(*sys.modules, file=sys.stderr)
"""


def test_importing_and_help_load_no_heavy_library():
    ran = python("-c", LIGHT)
    assert ran.status == 0, ran.err
    imported, helped = (set(line.split()) for line in ran.err.splitlines())
    assert "graphtv" in imported and "typer" in helped - imported
    # Each library that computes, draws or reads a format loads one of these.
    assert not helped & {"numpy", "llvmlite", "PIL", "networkx", "dask", "imagecodecs"}
