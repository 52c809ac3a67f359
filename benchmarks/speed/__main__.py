"""Print the speed table. Usage: python -m benchmarks.speed [CASE ...]

The exit status is 1 if a peer is missing or a floor is not met.
"""

import math
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from unittest import mock

import numpy as np
from skimage.restoration import denoise_tv_chambolle

import graphtv as gt
from benchmarks import protocol
from benchmarks.speed import cases, peers, plain_tgv
from benchmarks.speed.race import duel, soonest, timed
from graphtv.model.layouts.grid import GridLayout

EXCESS = 1e-4
# name: (description, data and edges, strength, regulariser, peer, least ratio)
RACES = {
    "camera": (
        "isotropic, 512²",
        lambda: (cases.camera(), None),
        0.1,
        "isotropic",
        "chambolle",
        150,
    ),
    "volume": (
        "isotropic, 128³",
        lambda: (cases.cells(128, 128, 128), None),
        0.1,
        "isotropic",
        "chambolle",
        50,
    ),
    "blocks": (
        "anisotropic, 512²",
        lambda: (cases.camera(), None),
        0.1,
        "anisotropic",
        "prox_tv",
        17,
    ),
    "points": ("point graph, 0.05", cases.points, 0.05, "anisotropic", "cut_pursuit", 5),
    "plateaus": ("point graph, 0.2", cases.points, 0.2, "anisotropic", "cut_pursuit", 4),
}
FIRST_CALL = """
import sys, time, numpy as np
given = np.load(sys.argv[1])
began = time.perf_counter()
import graphtv as gt
graph = gt.Graph(given["edges"]) if given["edges"].size else None
gt.denoise(given["f"], graph, strength={}, regularizer="{}", tol=1e-4)
print(time.perf_counter() - began)
"""
missed = []


def race(name):
    title, make, strength, regularizer, peer, floor = RACES[name]
    f, edges = make()

    def ours(**options):  # A new graph each time, so that renumbering it is on the clock.
        graph = None if edges is None else gt.Graph(edges)
        return timed(gt.denoise, f, graph, strength=strength, regularizer=regularizer, **options)

    # A lower bound on the optimum, so that no excess is understated.
    _, (_, proof) = ours(tol=1e-6, full_output=True)
    optimum = proof.objective * (1 - proof.gap)

    def excess(u):
        return cases.objective(u, f, strength, regularizer, edges) / optimum - 1

    mine = soonest(lambda effort: ours(tol=EXCESS / 3, max_iter=effort), excess, EXCESS, 100)
    best = None
    for setting, (run, guess) in getattr(peers, peer)(f, strength, edges).items():
        finish = soonest(run, excess, EXCESS, guess, best[0].seconds if best else math.inf)
        if finish and (not best or finish.seconds < best[0].seconds):
            best = finish, setting, run
    finish, setting, run = best
    seconds = duel(
        lambda: ours(tol=EXCESS / 3, max_iter=mine.effort)[0], lambda: run(finish.effort)[0]
    )
    certified = min(ours(tol=EXCESS)[0] for _ in range(15))
    cold, cached = first_calls(f, edges, strength, regularizer)
    against = f"{setting} ({finish.effort} iterations)"
    return [
        *compared(title, against, *seconds, floor),
        ms(certified),
        f"{cached:.1f}",
        f"{cold:.1f}",
    ]


def first_calls(f, edges, strength, regularizer):
    """Time the imports and one call in a new process: with an empty cache, then with a full one."""
    with tempfile.TemporaryDirectory() as folder:
        np.savez(f"{folder}/given.npz", f=f, edges=[] if edges is None else edges)
        script = f"import os; os.environ['NUMBA_CACHE_DIR'] = {folder!r}{FIRST_CALL}"
        command = [
            sys.executable,
            "-c",
            script.format(strength, regularizer),
            f"{folder}/given.npz",
        ]
        return [float(subprocess.run(command, capture_output=True).stdout) for _ in range(2)]


def defaults():
    f = cases.camera()

    def dctv(solver):
        options = {"strength": 0.1, "regularizer": gt.DCTV(), "solver": solver}
        return timed(gt.denoise, f, full_output=True, **options)

    yield second_order(f)
    isotropic = clock(partial(timed, gt.denoise, f, strength=0.1, regularizer="isotropic"))
    yield compared(
        "DCTV by auto", "our isotropic", *duel(clock(dctv, "auto"), isotropic, 20), 1 / 8
    )
    for image in (f, f.astype(np.float64)):
        seconds = duel(
            clock(timed, gt.denoise, image), clock(timed, denoise_tv_chambolle, image), 20
        )
        yield compared(f"`denoise(f)`, {image.dtype}", "scikit-image, defaults", *seconds, 1 / 2)


def second_order(f, strength=0.1):
    """Both sides take our steps, for the fewest iterations that come within 1e-3 of the optimum."""
    options = {"strength": strength, "regularizer": "tgv", "full_output": True}
    proof = gt.denoise(f, tol=3e-5, **options)[1]
    optimum, steps = proof.objective * (1 - proof.gap), []

    def ours(effort):
        return timed(gt.denoise, f, tol=3e-4, max_iter=effort, **options)

    effort = soonest(ours, lambda answer: answer[1].objective / optimum - 1, 1e-3, 100).effort
    sweep = GridLayout.sweep

    def noted(layout, table, *arguments):
        steps.extend(table.tolist() if table.ndim == 2 else [])
        sweep(layout, table, *arguments)

    with mock.patch.object(GridLayout, "sweep", noted):
        ours(effort)
    excess = plain_tgv.objective(*plain_tgv.tgv(f, strength, steps), f, strength) / optimum - 1
    np.testing.assert_allclose(excess, 1e-3, rtol=0.5)
    seconds = duel(clock(ours, effort), clock(timed, plain_tgv.tgv, f, strength, steps))
    return compared("TGV", f"plain NumPy ({effort} iterations)", *seconds, 15)


def clock(call, *arguments):
    return lambda: call(*arguments)[0]


def compared(title, against, mine, theirs, floor):
    if theirs / mine < floor:
        missed.append(title)
    return [title, against, ms(theirs), ms(mine), f"{theirs / mine:.3g}×", f"{floor:.3g}×"]


def ms(seconds):
    return f"{1000 * seconds:,.{int(seconds < 0.1)}f}"


def races(names):
    for name in names:
        try:
            yield race(name)
        except ImportError as error:
            missed.append(f"{RACES[name][0]} (not run: {error})")


def main(names):
    warnings.simplefilter("ignore", gt.ConvergenceWarning)
    header = ["Case", "Against", "Peer, ms", "Ours, ms", "Ratio", "Floor"]
    more = ["Certified, ms", "First call, s", "Uncached, s"]
    if chosen := [name for name in names if name != "defaults"]:
        protocol.table(header + more, races(chosen))
    if "defaults" in names:
        protocol.table(header, defaults())
    sys.exit("Missed: " + "; ".join(missed) if missed else 0)


main(sys.argv[1:] or [*RACES, "defaults"])
