"""Running the command in this process, or in one of its own."""

import contextlib
import io
import os
import signal
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

from graphtv.cli.main import run

ROOT = Path(__file__).parents[2]


CLEAN = np.kron([[60, 200], [140, 90]], np.ones((24, 24)))


def noisy(shape=(), sigma=12, seed=0):
    """`CLEAN` with noise, repeated along leading axes of this `shape`."""
    return CLEAN + np.random.default_rng(seed).normal(0, sigma, (*shape, *CLEAN.shape))


def denoised(source, output, *flags):
    """Run `graphtv denoise`, which must succeed."""
    ran = graphtv("denoise", source, "-o", output, *flags)
    assert ran.status == 0, ran.err
    return ran


class Ran(NamedTuple):
    status: int
    out: str
    err: str

    def refused(self, *words):
        """Assert a failure with one line that holds each of `words`."""
        assert self.status != 0
        assert self.err.startswith("error: ")
        assert self.err.count("\n") == 1
        assert "unexpected" not in self.err.partition("(")[0]
        for word in words:
            assert str(word) in self.err


def graphtv(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = run([str(argument) for argument in arguments])
    return Ran(status, out.getvalue(), err.getvalue())


def start_python(*arguments, environment=(), **keywords):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **keywords}
    return subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        env={**os.environ, "PYTHONPATH": str(ROOT), **dict(environment)},
        text=True,
        **streams,
    )


def python(*arguments, **keywords):
    process = start_python(*arguments, **keywords)
    try:
        out, err = process.communicate(timeout=600)
    finally:
        process.kill()
    return Ran(process.returncode, out, err)


def run_with_room_for(size, *arguments, killed=False):
    """Run the command in a child that can write `size` bytes of a file and then fails, or dies."""
    import resource

    child = os.fork()
    if child == 0:
        status = 99
        try:
            signal.signal(signal.SIGXFSZ, signal.SIG_DFL if killed else signal.SIG_IGN)
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
            ran = graphtv(*arguments)
            ran.refused("cannot be written")
            status = ran.status
        finally:
            os._exit(status)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
