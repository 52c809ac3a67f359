"""What a user of Dask relies on: laziness, chunks, clean disks and clear refusals."""

import gc
from concurrent.futures import ThreadPoolExecutor

import dask
import dask.array as da
import fsspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import graphtv as gt
from graphtv.tasks.large import rounds
from graphtv.tasks.large.folders import AtUrl, OnDisk
from graphtv.tasks.large.store import Store
from graphtv.tasks.tiles.tiling import Tiling
from tests.large.samples import noisy

IMAGE = noisy((50, 60))
CHUNKED = da.from_array(IMAGE, ((7, 0, 43), (30, 29, 1)))
QUICK = {"regularizer": "isotropic", "strength": 0.1, "tol": 0, "max_iter": 20}


@pytest.fixture(scope="module")
def expected():
    return gt.denoise(IMAGE, **QUICK)


def test_nothing_is_read_until_asked_and_then_once(scratch, expected):
    reads = []

    def counted(chunk):
        reads.append(chunk.size)
        return chunk

    lazy = gt.denoise(CHUNKED.map_blocks(counted, meta=IMAGE[:0]), **QUICK)
    assert isinstance(lazy, da.Array)
    assert (lazy.chunks, lazy.dtype, reads) == (CHUNKED.chunks, np.float32, [])
    assert not any(scratch.glob("*/*"))
    np.testing.assert_allclose(lazy.compute(), expected, atol=1e-5)
    assert sum(reads) == IMAGE.size


def test_the_answer_is_kept_while_anything_refers_to_it(scratch, expected, monkeypatch):
    corner = gt.denoise(CHUNKED, **QUICK)[:20, :20]
    gc.collect()
    corner.compute()
    monkeypatch.setattr(rounds, "_round", lambda *_: pytest.fail("solved again"))
    np.testing.assert_allclose(corner.compute(), expected[:20, :20], atol=1e-5)
    assert sum(f.stat().st_size for f in scratch.glob("*/*")) < 1.5 * IMAGE.nbytes
    del corner
    gc.collect()
    assert not any(scratch.iterdir())


def test_two_threads_may_compute_one_array(expected):
    lazy = gt.denoise(CHUNKED, **QUICK)
    with ThreadPoolExecutor(2) as pool:
        for array in pool.map(np.asarray, [lazy, lazy]):
            np.testing.assert_allclose(array, expected, atol=1e-5)


def test_a_pool_of_one_thread_does_not_wait_for_itself(expected):
    with ThreadPoolExecutor(1) as pool, dask.config.set(scheduler=pool):
        np.testing.assert_allclose(gt.denoise(CHUNKED, **QUICK).compute(), expected, atol=1e-5)


def test_a_solve_that_failed_carries_on(monkeypatch):
    """There are several waves here, and the old state is deleted behind each."""
    values, real, calls = noisy((300, 160)), rounds._round, []

    def unreliable(*arguments):
        calls.append(arguments[-1])
        if len(calls) == 170:
            raise ConnectionError
        return real(*arguments)

    monkeypatch.setattr(rounds, "_round", unreliable)
    lazy = gt.denoise(da.from_array(values, 100), **QUICK)
    with dask.config.set(scheduler="sync"):
        with pytest.raises(ConnectionError):
            lazy.compute()
        np.testing.assert_allclose(lazy.compute(), gt.denoise(values, **QUICK), atol=1e-5)
    assert len(calls) < 2 * len(set(calls)) + 64


def test_stopping_short_warns_unless_the_callback_asked():
    with pytest.warns(gt.ConvergenceWarning, match="after 5 iterations.*raise max_iter"):
        gt.denoise(CHUNKED, **{**QUICK, "tol": 1e-4, "max_iter": 5}).compute()
    keywords = {**QUICK, "tol": 1e-4, "callback": lambda progress: True, "full_output": True}
    _, result = gt.denoise(CHUNKED, **keywords)
    assert (result.iterations, result.converged) == (10, False)
    with pytest.raises(ValueError, match="not kept"):
        _ = result.dual


@pytest.mark.parametrize(
    ("signal", "keywords", "words"),
    [
        (CHUNKED, {"graph": gt.Graph.grid((50, 60))}, "own grid"),
        (CHUNKED, {"solver": "admm"}, "use 'pdhg'"),
        (CHUNKED, {"regularizer": gt.DCTV(np.ones((50, 60)), alpha=3)}, "alpha of 2"),
        (CHUNKED, {"regularizer": "tv"}, "choose from"),
        (CHUNKED, {"confidence": np.ones((60, 50))}, "confidence has shape"),
        (CHUNKED, {"strength": -1}, "strength is -1"),
        (CHUNKED, {"channel_axis": 2}, "channel_axis is 2"),
        (CHUNKED.astype(complex), {}, "real numbers"),
        (CHUNKED[:0], {}, "shape"),
        (CHUNKED[CHUNKED[:, 0] > 0], {}, "compute_chunk_sizes"),
        (da.zeros((5, 5, 5, 5)), {}, "4 axes"),
    ],
)
def test_bad_arguments_are_refused_at_the_call(signal, keywords, words):
    with pytest.raises((ValueError, TypeError), match=words):
        gt.denoise(signal, **keywords)


def test_bad_values_are_named_when_computed():
    values = IMAGE.copy()
    values[31, 42] = np.inf
    with pytest.raises(ValueError, match=r"signal\[30:50, 30:60\]\[1, 12\] is inf"):
        gt.denoise(da.from_array(values, 30)).compute()
    with pytest.raises(ValueError, match=r"confidence.* zero or more"):
        gt.denoise(CHUNKED, confidence=CHUNKED).compute()


def test_a_scratch_folder_out_of_reach_is_explained(scratch):
    lazy = gt.denoise(CHUNKED)
    next(scratch.iterdir()).rmdir()
    with pytest.raises(FileNotFoundError, match="all workers share"):
        lazy.compute()


def test_scratch_at_a_url_needs_no_disk_and_is_cleared(scratch):
    memory = fsspec.filesystem("memory")
    with dask.config.set({"graphtv.scratch": "memory://bucket/scratch/"}):
        lazy = gt.denoise(CHUNKED)
    restored = lazy.compute()
    assert memory.find("bucket")
    assert not list(scratch.iterdir())
    del lazy
    gc.collect()
    assert not memory.find("bucket")
    np.testing.assert_array_equal(restored, gt.denoise(CHUNKED).compute())


def test_a_url_of_no_known_kind_is_refused_at_once():
    with (
        dask.config.set({"graphtv.scratch": "nothing://here"}),
        pytest.raises(OSError, match="no scratch folder can be made at nothing://here"),
    ):
        gt.denoise(CHUNKED)


@given(st.lists(st.integers(1, 12), min_size=1, max_size=3), st.integers(8, 200), st.data())
def test_any_box_reads_back(tmp_path_factory, shape, cells, data):
    values = np.random.default_rng(0).random((2, *shape))
    place = tmp_path_factory.mktemp("store")
    folder = data.draw(st.sampled_from([OnDisk(str(place)), AtUrl(place.as_uri())]))
    store = Store(folder, "s", Tiling.fitting(shape, cells, 1), 2, float)
    for index in store.tiling:
        store.write(index, values[:, *store.tiling.box(index)])
    box = tuple(
        slice(k := data.draw(st.integers(0, n - 1)), data.draw(st.integers(k + 1, n)))
        for n in shape
    )
    np.testing.assert_array_equal(store.read(box), values[:, *box])
