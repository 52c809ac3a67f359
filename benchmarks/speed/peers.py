"""Each peer's settings worth trying, as {name: (run(effort), first guess at the effort)}."""

import itertools
import json
import os
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from skimage.restoration import denoise_tv_chambolle

from benchmarks.speed.race import timed
from graphtv.kernels import threads


def chambolle(f, strength, edges):
    """Float32 is its faster precision, and with no `eps` it runs as long as it is told to."""
    run = partial(timed, denoise_tv_chambolle, f, strength, 0)
    return {"scikit-image": (run, 1400 if f.ndim == 2 else 450)}


def prox_tv(f, strength, edges):
    import prox_tv

    f = np.asfortranarray(f, np.float64)

    def run(method, effort):
        return timed(prox_tv.tv1_2d, f, strength, threads.available(), effort, method)

    methods = "dr", "kolmogorov", "pd", "yang", "condat", "chambolle-pock"
    return {f"proxTV, {method}": (partial(run, method), 35) for method in methods}


def cut_pursuit(f, strength, edges):
    python = os.environ.get("CUT_PURSUIT_PYTHON")
    if not python:
        raise ImportError("CUT_PURSUIT_PYTHON names no interpreter")

    def run(options, effort):
        with tempfile.TemporaryDirectory() as folder:
            files = [Path(folder, name) for name in ("problem.npz", "answer.npz")]
            np.savez(files[0], f=f, edges=edges, strength=strength)
            options = {**options, "cp_it_max": effort, "max_num_threads": threads.available()}
            script = Path(__file__).with_name("cut_pursuit.py")
            subprocess.run([python, script, *files, json.dumps(options)], check=True)
            with np.load(files[1]) as answer:
                return float(answer["seconds"]), answer["u"]

    settings = {}
    for tolerance, balanced in itertools.product((1e-4, 1e-3, 1e-5), (True, False)):
        options = {"pfdr_rho": 1.5, "pfdr_dif_tol": tolerance, "balance_parallel_split": balanced}
        name = f"cut pursuit, inner tolerance {tolerance:g}" + ", unbalanced" * (not balanced)
        settings[name] = partial(run, options), 7
    return settings
