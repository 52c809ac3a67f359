"""Series, and signals on networks.

python -m benchmarks.networks [files | shuffle | roads | counties | stations | series | iterations]
python -m benchmarks.networks chain    needs proxTV
"""

import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pywt
from scipy import sparse
from scipy.optimize import minimize_scalar
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import spsolve

import graphtv as gt
from benchmarks.protocol import DATA, seconds, table

GRAPHS = DATA / "graphs"
COUNTIES = GRAPHS / "us_counties"
REGULARIZERS = ("dctv", "anisotropic", "weighted")


def laplacian(graph):
    return (graph.incidence.T @ graph.incidence).tocsc()


def regions(graph, count, random):
    """A level for each of `count` regions grown along the edges; its standard deviation is 1."""
    seeds = random.choice(graph.n_nodes, count, replace=False)
    links = abs(laplacian(graph)).tocsr()
    *_, owner = dijkstra(links, False, seeds, True, unweighted=True, min_only=True)
    clean = random.normal(size=graph.n_nodes)[np.maximum(owner, 0)]
    return clean / clean.std()


def counties():
    pairs = pd.read_csv(COUNTIES / "county_adjacency.csv")
    rates = pd.read_csv(COUNTIES / "unemployment.tsv", sep="\t", index_col="id")["rate"]
    return rates, list(zip(pairs.county_id, pairs.adjacent_county_id, strict=True))


def command(values, graph, out):
    arguments = ["-m", "graphtv", "denoise", values, "--graph", graph, "-o", out]
    subprocess.run([sys.executable, *arguments], check=True)


def run_files():
    stations = GRAPHS / "molene"
    with tempfile.TemporaryDirectory() as folder:
        for values, graph in [
            (COUNTIES / "unemployment.tsv", COUNTIES / "county_adjacency.csv"),
            (stations / "temperature.csv", stations / "stations.csv"),
        ]:
            out = Path(folder, values.name)
            command(values, graph, out)
            before, after = (pd.read_csv(p, sep=None, engine="python") for p in (values, out))
            print(f"empty cells: {before.isna().sum().sum()}, then {after.isna().sum().sum()}\n")


def run_shuffle():
    rates, pairs = counties()
    rates = rates.mask(np.random.default_rng(0).random(len(rates)) < 0.1)
    rows = []
    for regularizer in REGULARIZERS:
        row = [regularizer]
        for strength in (0.002, 0.02, None):
            results = []
            for seed in range(6):
                random = np.random.default_rng(seed)
                network = nx.Graph(pairs[i] for i in random.permutation(len(pairs)))
                signal = rates.sample(frac=1, random_state=seed)
                results.append(
                    gt.denoise(signal, network, strength=strength, regularizer=regularizer)
                )
            together = pd.concat(results, axis=1)
            change = (together.max(axis=1) - together.min(axis=1)).max()
            row.append(f"{change / (rates.max() - rates.min()):.0e}")
        rows.append(row)
    table(["Largest change / range", "strength 0.002", "strength 0.02", "automatic"], rows)


def least(error, low, high):
    """The least of error(parameter): the best of a scan, refined."""
    scan = np.linspace(np.log(low), np.log(high), 12)
    errors = [error(np.exp(t)) for t in scan]
    near = scan[np.clip(np.argmin(errors) + np.array([-1, 1]), 0, len(scan) - 1)]
    found = minimize_scalar(lambda t: error(np.exp(t)), bounds=near, options={"xatol": 0.05})
    return min(found.fun, *errors)


def trial(graph, clean, noisy, sigma):
    """Errors in dB under the noise's: automatic, at the best strength, and Laplacian's best."""
    smoother, identity = laplacian(graph), sparse.eye_array(len(clean), format="csc")

    def error(restored):
        return 10 * np.log10(np.mean((restored - clean) ** 2) / sigma**2)

    automatic = error(gt.denoise(noisy, graph))
    best = least(lambda s: error(gt.denoise(noisy, graph, strength=s)), sigma / 2, 100 * sigma)
    tikhonov = least(lambda s: error(spsolve(identity + s * smoother, noisy)), 0.01, 1e4)
    return -automatic, -min(best, automatic), -tikhonov


def road_trial(graph, count, sigma, seed):
    random = np.random.default_rng([count, seed])
    clean = regions(graph, count, random)
    return trial(graph, clean, clean + random.normal(0, sigma, len(clean)), sigma)


def run_roads():
    graph = gt.Graph(pd.read_csv(GRAPHS / "minnesota/edges.csv").to_numpy())
    rows = []
    for count in (4, 12, 40):
        for sigma in (0.1, 0.3, 1.0):
            trials = np.array([road_trial(graph, count, sigma, seed) for seed in range(5)])
            automatic, best, tikhonov = trials.T
            figures = [*trials.mean(axis=0), (best - automatic).max(), (automatic - tikhonov).min()]
            rows.append([count, sigma, *(f"{figure:.2f}" for figure in figures)])
    names = ["Automatic", "Best strength", "Laplacian, best", "Worst loss to best", "Least lead"]
    table(["Regions", "Noise", *names], rows)


def run_counties():
    rates, pairs = counties()
    graph = gt.Graph.from_networkx(nx.Graph(pairs))
    rates = 100 * rates.reindex(graph.labels).to_numpy()
    smoother = laplacian(graph)
    adjacency = sparse.diags_array(smoother.diagonal()) - smoother
    errors = {}
    for seed in range(10):
        hidden = np.random.default_rng(seed).random(len(rates)) < 0.1
        shown = np.where(hidden, np.nan, rates)
        fills = {
            "Neighbours' mean": adjacency @ np.nan_to_num(shown) / (adjacency @ ~np.isnan(shown))
        }
        fills["graphtv"] = gt.denoise(shown, graph)
        scored = hidden & ~np.isnan(rates + fills["Neighbours' mean"])
        for name, fill in fills.items():
            errors.setdefault(name, []).extend((fill - rates)[scored])
    rows = [
        [name, f"{np.sqrt(np.mean(np.square(e))):.3f}", f"{np.mean(np.abs(e)):.3f}"]
        for name, e in errors.items()
    ]
    table(["Fill", "RMS error, points", "Mean absolute error"], rows)


def run_series(size=4096):
    """Donoho and Johnstone's signals, with a standard deviation of 1 and noise of 0.3."""
    rows = []
    for seed, name in enumerate(["Blocks", "Bumps", "HeaviSine", "Doppler"]):
        clean = pywt.data.demo_signal(name, size)
        clean /= clean.std()
        noisy = clean + np.random.default_rng(seed).normal(0, 0.3, size)
        automatic, _, tikhonov = trial(gt.Graph.grid(size), clean, noisy, 0.3)
        rows.append([name, automatic, tikhonov])
    table(["Series", "Automatic", "Laplacian, best"], rows)


def run_iterations(size=20_000):
    networks = {
        "regular": nx.random_regular_graph(10, size, seed=0),
        "scale-free": nx.barabasi_albert_graph(size, 5, seed=0),
    }
    graphs = [gt.Graph.from_networkx(network) for network in networks.values()]
    random = np.random.default_rng(0)
    signals = [regions(graph, 4, random) + random.normal(0, 0.3, size) for graph in graphs]
    rows = []
    for regularizer in REGULARIZERS:
        for strength in (0.03, 0.1, 0.3, 1):
            options = {"strength": strength, "regularizer": regularizer, "full_output": True}
            regular, free = (
                gt.denoise(signal, graph, **options)[1].iterations
                for signal, graph in zip(signals, graphs, strict=True)
            )
            rows.append([regularizer, strength, regular, free, f"{free / regular:.1f}"])
    table(["Regulariser", "Strength", "Regular", "Scale-free", "Ratio"], rows)


def run_stations():
    readings = pd.read_csv(GRAPHS / "molene/temperature.csv", index_col=0)
    places = pd.read_csv(GRAPHS / "molene/stations.csv", index_col=0)
    graph = gt.Graph.knn(places[["latitude", "longitude"]], metric="great-circle")
    readings = readings.reindex(graph.labels)
    readings.columns = pd.date_range("2014-01-01", periods=readings.shape[1], freq="h")
    links = sparse.diags_array(laplacian(graph).diagonal()) - laplacian(graph)
    rows = []
    for name, length in ("single hours", 1), ("runs of 12 hours", 12):
        lots = np.random.default_rng(0).random(readings.shape) < 0.1
        shown = readings.mask(lots.repeat(length, axis=1)[:, : readings.shape[1]])
        fills = [
            shown.interpolate(axis=1, limit_direction="both"),
            links @ shown.fillna(0).to_numpy() / (links @ shown.notna().to_numpy()),
            gt.denoise(shown, graph),
        ]
        errors = np.array([(fill - readings).to_numpy()[shown.isna()] for fill in fills])
        errors = errors[:, np.isfinite(errors).all(axis=0)]
        rows.append([name, *(f"{error:.3f}" for error in np.sqrt(np.mean(errors**2, axis=1)))])
    table(["Hidden", "Interpolation in time", "Neighbours' mean", "graphtv"], rows)


def run_chain(size=1_000_000):
    """Our whole call over the fastest of proxTV's methods, on steps with noise of 0.3."""
    import prox_tv

    random = np.random.default_rng(0)
    noisy = random.normal(size=size // 1000).repeat(1000) + random.normal(0, 0.3, size)
    methods = "condat", "dp", "hybridtautstring", "linearizedtautstring", "classictautstring"

    def peer(strength):
        return min(seconds(partial(prox_tv.tv1_1d, noisy, strength, method=m)) for m in methods)

    def rows():
        for strength in 0.01, 0.3, 3, 100, 1e4:
            ours = seconds(
                partial(gt.denoise, noisy, strength=strength, regularizer="anisotropic"), 9
            )
            yield f"{strength:g}", 1e3 * (theirs := peer(strength)), 1e3 * ours, ours / theirs
        ours = seconds(partial(gt.denoise, noisy), 3)
        yield "automatic", 1e3 * (theirs := peer(3)), 1e3 * ours, ours / theirs

    table(["Strength", "proxTV, ms", "graphtv, ms", "Ratio"], rows())


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "signal: |.*stay NaN|.*in divide")
    parts = ["files", "shuffle", "roads", "counties", "stations", "series", "iterations", "chain"]
    for part in sys.argv[1:] or parts:
        globals()[f"run_{part}"]()
