"""Denoise a volume four times the memory of a cluster, and kill a worker while it runs.

The cluster is two processes on this machine. The one killed is the one that leads the solve.
"""

import argparse
import math
import os
import sys
import tempfile
import threading
import time
from pathlib import Path

import dask
import dask.array as da
import distributed
import numpy as np
import psutil
from dask.utils import format_bytes, parse_bytes

import graphtv as gt
from benchmarks.protocol import table

NOISE, CHUNK, WORKERS = 0.2, 1 << 20, 2
SETTINGS = {"array.chunk-size": "48MiB", "distributed.worker.profile.enabled": False}


def clean(block_info=None):
    """A chunk of a lattice of balls, whose period fits no chunk or block."""
    box = block_info[None]["array-location"]
    z, y, x = np.ix_(*(np.cos(np.arange(*side, dtype=np.float32) / 14) for side in box))
    return (z + y + x > 0.8).astype(np.float32)


def noisy(values, block_id=None):
    return values + NOISE * np.random.default_rng(block_id).standard_normal(values.shape, "f4")


def report(progress):
    print(f"iteration {progress.iteration}, gap {progress.gap:.1e}", file=sys.stderr)
    distributed.get_worker().log_event("rounds", (os.getpid(), progress.iteration, progress.gap))


class Watch(threading.Thread):
    """Notes the memory of the workers, and kills the leader once it has reported two rounds."""

    def __init__(self, client):
        super().__init__(daemon=True)
        self.client, self.stop = client, threading.Event()
        self.peak, self.killed, self.seen = 0, False, set()

    def rounds(self):
        return [event for _, event in self.client.get_events("rounds")]

    def run(self):
        while not self.stop.wait(1):
            pids = {nanny.pid for nanny in self.client.cluster.workers.values()} - {None}
            self.seen |= pids
            self.peak = max(self.peak, *map(high_water, pids), 0)
            if not self.killed and len(rounds := self.rounds()) >= 2 and rounds[-1][0] in pids:
                psutil.Process(rounds[-1][0]).kill()
                self.killed = True


def high_water(pid):
    """Return the most resident memory that a process has had, as Linux records it."""
    try:
        status = Path(f"/proc/{pid}/status").read_text()
        return 1024 * int(status.split("VmHWM:")[1].split()[0])
    except (OSError, IndexError):
        return 0


def measure(folder, limit, shape, dtype, regularizer):
    side = int((CHUNK / min(shape[0], 128)) ** 0.5)
    truth = da.map_blocks(
        clean, chunks=da.core.normalize_chunks((128, side, side), shape), dtype="f4"
    )
    truth.map_blocks(noisy, dtype="f4").astype(dtype).to_zarr(folder / "in.zarr", compressors=None)
    gt.denoise(
        da.from_zarr(folder / "in.zarr")[:40, :40, :40], regularizer=regularizer
    ).compute()  # Compile.
    cluster = distributed.LocalCluster(
        n_workers=WORKERS,
        threads_per_worker=1,
        memory_limit=limit,
        host="127.0.0.1",
        dashboard_address=None,
    )
    with cluster, distributed.Client(cluster) as client:
        watch, began = Watch(client), time.perf_counter()
        watch.start()
        restored = gt.denoise(
            da.from_zarr(folder / "in.zarr"), regularizer=regularizer, callback=report
        )
        restored.to_zarr(folder / "out.zarr", compressors=None)
        seconds = time.perf_counter() - began
        watch.stop.set()
        watch.join()
        _, iterations, gap = watch.rounds()[-1]
    if not watch.killed:
        raise SystemExit("the solve ended before a worker could be killed")
    source, result = (da.from_zarr(folder / name) for name in ("in.zarr", "out.zarr"))
    yield "Volume", f"{' × '.join(map(str, shape))} {dtype}, {format_bytes(source.nbytes)}"
    yield "Workers' memory limit", f"{WORKERS} × {format_bytes(limit)}"
    yield "Volume over the total limit", source.nbytes / (WORKERS * limit)
    yield "Most memory that a worker held", format_bytes(watch.peak)
    yield "Workers lost", len(watch.seen) - WORKERS
    yield "Iterations, and gap of the whole problem", f"{iterations}, {gap:.1e}"
    yield "Seconds", round(seconds)
    errors = dask.compute(*(((a - truth) ** 2).mean(dtype="f8") ** 0.5 for a in (source, result)))
    yield "RMS error before and after", "{:.3f}, {:.3f}".format(*errors)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--limit", type=parse_bytes, default="420MB", help="of each worker")
    parser.add_argument("--dtype", type=np.dtype, default="float64", help="of the volume")
    parser.add_argument("--depth", type=int, default=24, help="planes in the volume")
    parser.add_argument("--regularizer", default="dctv")
    parser.add_argument("--folder", help="where to put the volume and the scratch files")
    arguments = parser.parse_args()
    cells = 4 * WORKERS * arguments.limit / arguments.dtype.itemsize
    side = math.ceil((cells / arguments.depth) ** 0.5)
    with (
        tempfile.TemporaryDirectory(dir=arguments.folder) as folder,
        dask.config.set({"temporary-directory": folder, **SETTINGS}),
    ):
        shape = arguments.depth, side, side
        model = arguments.dtype, arguments.regularizer
        table(["Measure", "Result"], measure(Path(folder), arguments.limit, shape, *model))


if __name__ == "__main__":
    main()
