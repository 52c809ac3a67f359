"""Time and memory against size, and the grid kernel against the memory bus.

Usage: python -m benchmarks.speed.scale
"""

import os
import tracemalloc

import numpy as np

import graphtv as gt
from benchmarks import protocol
from benchmarks.speed import cases
from graphtv.kernels import threads

ITERATIONS = 40
# An iteration reads the data, the signal and its lead, and twice a flow of two values; it
# writes the signal, the lead and the flow. That is 11 float32 values a pixel.
BYTES = 44


def measure(kind, size, count):
    """Return the count of nodes or edges, seconds an iteration, and the bytes that a call adds."""
    os.environ["GRAPHTV_THREADS"] = str(count)
    f, edges = (cases.cells(*size), None) if kind == "grid" else cases.points(size)
    options = {"strength": 0.1, "regularizer": "isotropic" if edges is None else "anisotropic"}
    small = f[(slice(40),) * f.ndim].copy()
    gt.denoise(small, None if edges is None else gt.Graph([(0, 39)]), **options)
    graph = None if edges is None else gt.Graph(edges)
    tracemalloc.start()
    gt.denoise(f, graph, **options)
    added = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    problem = gt.Problem(f, graph or gt.Graph.grid(f.shape), **options)
    history = gt.solve(problem, tol=2e-5, check_every=ITERATIONS, callback=enough).history
    seconds = np.diff([check.seconds for check in history]).min() / ITERATIONS
    return f.size if edges is None else len(edges), seconds, added


def enough(progress):
    return progress.iteration >= 4 * ITERATIONS


def bandwidth(count):
    """Return the bytes a second, read and written, of negating large arrays in place."""
    blocks = list(np.ones((count, 2**27 // count), np.float32))
    return 2**30 / protocol.seconds(lambda: threads.each(lambda b: np.negative(b, out=b), blocks))


def main():
    count = threads.available()
    sizes = [("grid", (side, side)) for side in (512, 1024, 2048, 4096, 8192)]
    sizes += [("grid", (256,) * 3), *[("graph", 21_500 * 10**power) for power in range(3)]]
    found = {size: measure(*size, count) for size in sizes}
    protocol.table(
        ["Size", "ms an iteration", "ns a node or edge", "Bytes a node or edge"],
        [
            [
                " × ".join(map(str, size)) if kind == "grid" else f"{n:,} edges",
                1e3 * s,
                1e9 * s / n,
                added / n,
            ]
            for (kind, size), (n, s, added) in found.items()
        ],
    )
    rows = []
    for used in sorted({1, count}):
        pixels, seconds, _ = measure("grid", (4096, 4096), used)
        rate, bus = BYTES * pixels / seconds, bandwidth(used)
        rows.append([used, 1e3 * seconds, rate / 1e9, bus / 1e9, f"{rate / bus:.0%}"])
    protocol.table(["Threads", "ms at 4096²", "Kernel, GB/s", "Memory, GB/s", "Share"], rows)


if __name__ == "__main__":
    main()
