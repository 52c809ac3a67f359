"""Threads, processes, caches and interrupts."""

import functools
import multiprocessing
import os
import shutil
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from subprocess import TimeoutExpired

import dask
import joblib
import numpy as np
import pytest

import graphtv as gt
from graphtv.kernels import threads
from graphtv.kernels.stars import arrange
from tests.arrays.calls import CALLS
from tests.files.command import ROOT, python, start_python

IMAGES = np.tri(40) + np.random.default_rng(0).normal(0, 0.2, (8, 40, 40))
posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")


@pytest.fixture
def threaded(monkeypatch):
    """Make even small solves use the package's own pool."""
    monkeypatch.setenv("GRAPHTV_THREADS", "2")
    monkeypatch.setattr(threads, "_WORTH_A_THREAD", 2000)


def at_once(function, items):
    gate = threading.Barrier(len(items))

    def run(item):
        gate.wait()
        return function(item)

    with ThreadPoolExecutor(len(items)) as pool:
        return list(pool.map(run, items))


def called(name, number):
    return CALLS[name].run(IMAGES[number % 2, :12, :16])


serial_answer = functools.cache(called)


@pytest.mark.parametrize("name", CALLS)
def test_eight_threads_give_the_serial_answer(name, request):
    serial = [serial_answer(name, number) for number in range(2)] * 4
    if name in {"denoise", "denoise_nonlocal", "deblur"}:  # The others add only more tiny solves.
        request.getfixturevalue("threaded")
    np.testing.assert_allclose(
        at_once(functools.partial(called, name), range(8)), serial, atol=1e-9
    )


@pytest.mark.parametrize("solver", ["pdhg", "admm", "ppxa"])
def test_eight_threads_share_one_new_problem(solver, threaded):
    def pose():
        return gt.Problem(IMAGES[0], gt.Graph(gt.Graph.grid((40, 40)).edges), strength=0.2)

    results = at_once(lambda problem: gt.solve(problem, solver).solution, [pose()] * 8)
    np.testing.assert_array_equal(results, [gt.solve(pose(), solver).solution] * 8)


@posix
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_pool_forked_after_a_call_gives_the_serial_answer(threaded):
    serial = [gt.denoise(image) for image in IMAGES]
    answers = {name: serial_answer(name, 0) for name in CALLS}
    assert any(thread.name.startswith("graphtv") for thread in threading.enumerate())
    with multiprocessing.get_context("fork").Pool(2) as pool:
        np.testing.assert_array_equal(pool.map_async(gt.denoise, IMAGES).get(120), serial)
        for name, answer in answers.items():
            np.testing.assert_allclose(pool.apply_async(called, (name, 0)).get(120), answer)


def test_joblib_and_dask_give_the_serial_answer():
    graph = gt.Graph(gt.Graph.grid((40, 40)).edges)
    denoise = functools.partial(gt.denoise, strength=0.2)
    serial = [denoise(image, graph) for image in IMAGES]
    run = joblib.Parallel(2, max_nbytes=0)  # Arrays reach the workers as read-only maps.
    np.testing.assert_array_equal(run(joblib.delayed(denoise)(f, graph) for f in IMAGES), serial)
    delayed = [dask.delayed(denoise)(image, graph) for image in IMAGES]
    np.testing.assert_array_equal(dask.compute(*delayed, scheduler="threads"), serial)


def test_kernels_release_the_gil():
    """This thread sees a kernel's work half done, which it could not if the kernel held the GIL."""
    edges, cursor = np.zeros((3_000_000, 2), np.uint32), np.zeros(1, np.uint32)
    found = np.empty(edges.size, np.uint32)
    arrange.neighbours(edges[:1], cursor, found)
    seen, ends = set(), {0, edges.size}
    for _ in range(50):
        cursor[:] = 0
        worker = threading.Thread(target=arrange.neighbours, args=(edges, cursor, found))
        worker.start()
        while worker.is_alive():
            seen.add(int(cursor[0]))
        if seen - ends:
            break
    assert seen - ends


@pytest.fixture
def install(tmp_path):
    """Runs code against a copy of the package, with no cache and no home to put one in."""
    shutil.copytree(ROOT / "graphtv", tmp_path / "graphtv", ignore=lambda *_: ["__pycache__"])
    (tmp_path / "file").touch()
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(tmp_path / "file/home"))
    environment = {**nowhere, "NUMBA_CACHE_DIR": "", "PYTHONPATH": str(tmp_path)}
    environment["NUMBA_BOUNDSCHECK"] = "0"  # Here the kernels are built as users get them.
    return lambda code: python("-B", "-c", code, cwd=tmp_path, environment=environment)


@posix
def test_an_unwritable_cache_gives_the_same_answer(install, tmp_path):
    for folder in [path.parent for path in tmp_path.rglob("__init__.py")]:
        (folder / "__pycache__").touch()  # Unlike permissions, this stops root too.
    np.save(tmp_path / "f.npy", IMAGES[0])
    call = "gt.denoise(np.load('f.npy'), strength=0.2, regularizer='isotropic')"
    assert install(f"import numpy as np, graphtv as gt; np.save('u.npy', {call})").status == 0
    expected = gt.denoise(IMAGES[0], strength=0.2, regularizer="isotropic")
    np.testing.assert_allclose(np.load(tmp_path / "u.npy"), expected, atol=1e-5)
    assert not list(tmp_path.rglob("*.nbc"))


SORT = """
import numpy as np
from graphtv.kernels.stars.arrange import neighbours
found = np.zeros(2, int)
neighbours(np.array([[0, 1]]), np.arange(2), found)
print(found, "cached" if neighbours.stats.cache_hits else "compiled")
"""


@posix
def test_the_cache_is_used_but_never_when_full_damaged_or_stale(install, tmp_path):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (99, 99))"
    assert install(full + SORT).out == "[1 0] compiled\n"
    assert install(SORT).out == "[1 0] compiled\n"
    assert install(SORT).out == "[1 0] cached\n"
    (entry,) = tmp_path.rglob("*.nbc")
    entry.write_bytes(entry.read_bytes()[:999])
    assert install(SORT).out == "[1 0] compiled\n"
    with (tmp_path / "graphtv/kernels/jit.py").open("a") as imported:
        imported.write("# An edit.\n")
    assert install(SORT).out == "[1 0] compiled\n"
    assert len(list(tmp_path.rglob("*.nbc"))) == 1


ENDLESS = """
import signal, sys
import numpy as np
import graphtv as gt
signal.signal(signal.SIGINT, signal.default_int_handler)
denoise = gt.denoise
def announced(*arguments, callback=None, **keywords):
    return denoise(*arguments, callback=lambda _: print("solving", flush=True), **keywords)
gt.denoise = announced
"""
LIBRARY = (
    "gt.denoise(np.load('in.npy'), strength=0.2, regularizer='isotropic', tol=0, max_iter=10**9)"
)
COMMAND = """
from graphtv.cli.main import main
sys.argv[1:] = "denoise in.npy -o out.npy --strength .2 --regularizer isotropic".split()
sys.argv += "--tol 0 --max-iter 1000000000".split()
main()
"""
# A call that, like a factorisation, does not return to Python: here while the output is unfinished.
DEAF = """
import hashlib, graphtv.io.images.npy
def write(image, path):
    path.write_text("half")
    print("solving", flush=True)
    hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)
graphtv.io.images.npy.write = write
gt.denoise = lambda values, **keywords: denoise(values, strength=0, full_output=True)
"""
COMPILING = """
from numba.core import event
from graphtv.kernels import cache
cache._Cache.load_overload = cache._Cache.save_overload = lambda *_: None
class Listener(event.Listener):
    def on_start(self, _): print("solving", flush=True)
    def on_end(self, _): pass
event.register("numba:compile", Listener())
"""


@posix
@pytest.mark.parametrize(
    ("code", "number", "status"),
    [
        (LIBRARY, signal.SIGINT, -signal.SIGINT),
        (COMMAND, signal.SIGINT, 130),
        (COMMAND, signal.SIGTERM, 130),
        (DEAF + COMMAND, signal.SIGINT, 130),
        (COMPILING + COMMAND, signal.SIGINT, 130),
    ],
    ids=["library", "command", "terminated", "in compiled code", "compiling"],
)
def test_ctrl_c_stops_an_endless_solve(code, number, status, tmp_path):
    np.save(tmp_path / "in.npy", IMAGES[0])
    (tmp_path / "out.npy").write_text("earlier")
    with start_python("-c", ENDLESS + code, cwd=tmp_path) as process:
        try:
            assert process.stdout.readline() == "solving\n"
            with pytest.raises(TimeoutExpired):
                process.wait(0.1)
            process.send_signal(number)
            _, complaint = process.communicate(timeout=20)
        finally:
            process.kill()
    assert process.returncode == status
    assert code == LIBRARY or "Traceback" not in complaint
    assert sorted(os.listdir(tmp_path)) == ["in.npy", "out.npy"]
    assert (tmp_path / "out.npy").read_text() == "earlier"
