"""Two worker processes on loopback. `benchmarks/large.py` does this at full size."""

import gc
import os

import dask
import dask.array as da
import distributed
import numpy as np
import psutil
import pytest
import zarr

import graphtv as gt
from tests.files.command import graphtv
from tests.large.samples import noisy

VOLUME = noisy((30, 34, 40))


@pytest.fixture(scope="module")
def expected():
    return gt.denoise(VOLUME)


@pytest.fixture
def cluster(expected):  # The kernels are compiled by then.
    options = {"threads_per_worker": 1, "memory_limit": "1GB", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=2, host="127.0.0.1", **options) as started:
        yield started


@pytest.mark.parametrize(
    ("victim", "scheme"), [("leader", ""), ("other", ""), ("leader", "file://")]
)
def test_a_lost_worker_changes_nothing(cluster, expected, victim, scheme, tmp_path):
    scratch = {"graphtv.scratch": f"{scheme}{tmp_path}"}
    with distributed.Client(cluster) as client, dask.config.set(scratch):
        workers, mark = set(client.run(os.getpid).values()), tmp_path / "killed"

        def kill_once(progress):
            if progress.iteration == 20 and not mark.exists():
                [pid] = {os.getpid()} & workers if victim == "leader" else workers - {os.getpid()}
                mark.write_text(str(pid))
                psutil.Process(pid).kill()

        restored = gt.denoise(da.from_array(VOLUME, 16), callback=kill_once).compute()
        assert int(mark.read_text()) in workers - set(client.run(os.getpid).values())
    np.testing.assert_allclose(restored, expected, atol=1e-4)


def test_a_persisted_result_outlives_its_graph_and_warns(cluster):
    keywords = {"regularizer": "isotropic", "strength": 0.1, "max_iter": 5}
    with distributed.Client(cluster), pytest.warns(gt.ConvergenceWarning):
        lazy = gt.denoise(da.from_array(VOLUME, 16).persist(), **keywords)
        gc.collect()  # Nothing but `lazy` holds the input now.
        restored = lazy.persist().compute()
    np.testing.assert_allclose(restored, gt.denoise(VOLUME, tol=0, **keywords), atol=1e-5)


def test_the_command_uses_a_scheduler(cluster, expected, tmp_path):
    source, output = tmp_path / "in.zarr", tmp_path / "out.zarr"
    zarr.create_array(source, data=VOLUME, chunks=(16, 16, 16))
    before = cluster.scheduler.n_tasks
    ran = graphtv("denoise", source, "-o", output, "--scheduler", cluster.scheduler_address)
    assert (ran.status, ran.err) == (0, "")
    assert cluster.scheduler.n_tasks > before + 20
    np.testing.assert_allclose(zarr.open(output)[:], expected, atol=1e-4)
