"""Small pools, late threads, quotas, and other conditions that a program may run under."""

import os
import subprocess
import sys

import numpy as np
import pytest

import graphtv as gt
from graphtv.kernels import cores
from tests.files.command import graphtv, noisy

START = "import numpy as np, graphtv as gt\nf = np.random.default_rng(0).normal(np.tri(400), 0.2)\n"


def ran(code, **variables):
    command, environment = [sys.executable, "-c", START + code], os.environ | variables
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=200)


def test_dask_with_a_pool_of_one_thread_finishes():
    code = """
import dask, dask.array as da, concurrent.futures, multiprocessing.pool
for pool in concurrent.futures.ThreadPoolExecutor(1), multiprocessing.pool.ThreadPool(2):
    with dask.config.set(pool=pool):
        both = [gt.denoise(da.from_array(k * f[:90, :90], 40), strength=0.2) for k in (1, 2)]
        print(np.std(dask.compute(*both)[0] - gt.denoise(f[:90, :90], strength=0.2)) < 0.005)
"""
    assert ran(code).stdout.split() == ["True", "True"]


def test_a_thread_that_outlives_the_main_one_finishes():
    code = """
import threading
def late():
    threading.main_thread().join()
    print(np.std(gt.denoise(f) - np.tri(400)) < 0.05)
threading.Thread(target=late).start()
"""
    assert ran(code).stdout.split() == ["True"]


def test_with_the_compiler_off_one_line_says_so():
    last = ran("gt.denoise(f)", NUMBA_DISABLE_JIT="1").stderr.splitlines()[-1]
    assert last.startswith("ValueError")
    assert "unset NUMBA_DISABLE_JIT" in last


def test_values_near_the_largest_float_are_to_be_rescaled():
    with pytest.raises(ValueError, match="rescale"):
        gt.denoise(1e297 * noisy())


@pytest.mark.parametrize(
    ("name", "head", "line"),
    [("a.obj", "", "v 1 2 3\n"), ("a.xyz", "", "1 2 3\n"), ("a.off", "OFF\n500 0 0\n", "1 2 3\n")],
)
def test_a_mesh_past_the_limit_is_refused(name, head, line, tmp_path):
    (tmp_path / name).write_text(head + line * 500)
    graphtv("denoise", tmp_path / name, "--overwrite", "--max-nodes", 100).refused("--max-nodes")


def test_control_characters_in_a_name_are_shown_escaped(tmp_path):
    np.save(source := tmp_path / "a\x1b[2Jb.npy", noisy())
    said = graphtv("denoise", source, "--overwrite").out
    assert "\x1b" not in said
    assert "x1b[2Jb" in said


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/pod/box", {"pod/cpu.max": "150000 100000", "pod/box/cpu.max": "max 100000"}, 1.5),
        (
            "4:cpu,cpuacct:/",
            {"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"},
            0.5,
        ),
        ("4:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, np.inf),
    ],
)
def test_a_containers_quota_is_read(groups, files, expected, tmp_path):
    every = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (every | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert cores.quota(tmp_path) == expected
