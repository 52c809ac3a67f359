"""Series, stations, maps and xarray with no parameter."""

import geopandas
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import pywt
import shapely
import xarray
from scipy import linalg

import graphtv as gt
from graphtv.tuning import networks


def rms(error):
    return float(np.sqrt(np.mean(np.square(np.asarray(error)))))


@pytest.fixture
def random():
    return np.random.default_rng(2)


@pytest.mark.parametrize(
    ("clean", "name", "most"),
    [
        (np.repeat([0.0, 3, 1, 4], 300), "anisotropic", 0.06),
        (np.interp(np.arange(1200), [0, 300, 700, 1200], [0, 6, -3, 4]), "trend", 0.06),
    ],
)
def test_the_shape_follows_the_data(random, clean, name, most):
    seen = clean + random.normal(0, 0.5, len(clean))
    restored, result = gt.denoise(seen, full_output=True)
    assert (result.regularizer, result.solver) == (name, "chain")
    assert result.gap < 1e-6
    assert rms(restored - clean) < most
    np.testing.assert_allclose(gt.denoise(1e6 * seen + 5e9), 1e6 * restored + 5e9, atol=1e3)


@pytest.mark.parametrize("name", ["HeaviSine", "Doppler"])
def test_smooth_signals_beat_the_best_laplacian(random, name):
    clean = pywt.data.demo_signal(name, 4096)
    seen = clean + random.normal(0, 0.3 * clean.std(), 4096)
    bands = np.array([np.full(4096, -1.0), np.r_[1, np.full(4094, 2), 1]])
    smoothed = (
        linalg.solveh_banded(s * bands + [[0], [1]], seen) for s in np.geomspace(1, 3e3, 30)
    )
    assert rms(gt.denoise(seen) - clean) < 0.9 * min(rms(u - clean) for u in smoothed)


@pytest.mark.parametrize("rates", [(2, 20, 200, 5), (0, 0.3, 0, 2), (1e6, 1.01e6, 1e6, 5e5)])
def test_counts(random, rates):
    clean = np.repeat(rates, 400)
    restored = gt.denoise(random.poisson(clean), loss="poisson")
    assert restored.min() >= 0
    assert rms((restored - clean) / np.sqrt(clean + 0.1)) < 0.2


def test_dates_set_order_and_spacing_and_gaps_are_filled(random):
    hours = random.choice(3000, 400, replace=False)
    index = pd.Timestamp("2024-03-01", tz="Europe/Paris") + pd.to_timedelta(hours, "h")
    seen = pd.Series(hours / 100 + random.normal(0, 0.3, 400), index).mask(np.arange(400) % 9 == 0)
    restored = gt.denoise(seen)
    assert restored.index.equals(index)
    assert rms(restored - hours / 100) < 0.08


def test_a_long_series_keeps_a_short_event(random):
    clean = np.repeat([0.0, 1, 0.5, 2], 50_000)
    clean[70_000:70_006] += 5
    restored = gt.denoise(clean + random.normal(0, 0.3, len(clean)))
    assert rms(restored - clean) < 0.02
    assert restored[70_000:70_006].mean() == pytest.approx(6, abs=0.5)


def test_a_network_takes_the_model_that_suits_it(random):
    points = random.random((600, 2))
    graph, noise = gt.Graph.knn(points), random.normal(0, 0.3, 600)
    plateaus = gt.denoise(3.0 * (points[:, 0] > 0.5) + noise, graph, full_output=True)[1]
    assert plateaus.regularizer == "dctv"
    clean = np.sin(6 * points[:, 0]) + np.cos(5 * points[:, 1])
    restored, result = gt.denoise(clean + noise, graph, full_output=True)
    assert result.regularizer in ("laplacian", "trend")
    assert rms(restored - clean) < rms(gt.denoise(clean + noise, graph, regularizer="dctv") - clean)


def test_a_station_is_filled_from_its_own_offset_and_the_others_weather(random):
    weather, offsets = np.cumsum(random.normal(size=120)), random.normal(0, 3, (12, 1))
    clean = pd.DataFrame(weather + offsets, columns=pd.date_range("2024", periods=120, freq="h"))
    hidden = random.random(clean.shape) < 0.1
    seen = (clean + random.normal(0, 0.1, clean.shape)).mask(hidden)
    filled = gt.denoise(seen, nx.cycle_graph(12))
    in_time = seen.interpolate(axis=1, limit_direction="both")
    errors = [rms((each - clean).to_numpy()[hidden]) for each in (filled, in_time)]
    assert errors[0] < 0.4 * errors[1]


def test_small_places_on_a_map_are_smoothed_more_than_large(random):
    cells = list(np.ndindex(10, 10))
    people = np.where(random.random(100) < 0.5, 200, 200_000)
    rates = np.array([0.01 if x < 5 else 0.03 for x, _ in cells])
    shapes = [shapely.box(x, y, x + 1, y + 1) for x, y in cells]
    frame = geopandas.GeoDataFrame(
        {"cases": random.poisson(rates * people), "people": people}, geometry=shapes
    )
    restored = gt.denoise(frame, exposure="people")
    assert restored.geometry.equals(frame.geometry)
    assert restored.people.equals(frame.people)
    moves = abs(restored.cases - frame.cases) / people
    assert moves[people == 200].mean() > 10 * moves[people > 200].mean()
    assert rms(restored.cases / people - rates) < 0.4 * rms(frame.cases / people - rates)


@pytest.mark.parametrize("chunks", [None, 30])
def test_xarray_keeps_its_labels_and_bands_apart(random, chunks):
    clean = np.array([np.tri(48), 100 - 50 * np.tri(48).T])
    seen = clean + random.normal(size=clean.shape) * np.reshape([0.1, 5], (2, 1, 1))
    places = {"band": [1, 2], "y": 30.0 * np.arange(48), "x": 30.0 * np.arange(48)}
    array = xarray.DataArray(seen, places, ("band", "y", "x"), "heat", {"units": "K"})
    restored = gt.denoise(array.chunk(chunks) if chunks else array)
    assert (restored.chunks is None) == (chunks is None)
    xarray.testing.assert_identical(restored.copy(data=seen), array)
    for band in range(2):
        alone = gt.denoise(seen[band])
        assert rms(restored[band] - clean[band]) < 1.15 * rms(alone - clean[band])
    rows = gt.denoise(array[0, :3], dims="x")
    np.testing.assert_allclose(rows[1], gt.denoise(seen[0, 1]), atol=1e-6)


@pytest.mark.parametrize("is_spatial", [True, False])
def test_a_large_network_is_tuned_on_a_part_of_it(is_spatial, random, monkeypatch):
    size = 20_000
    if is_spatial:
        points = random.random((size, 2))
        graph, clean = gt.Graph.knn(points), np.floor(5 * points[:, 0]) + (points[:, 1] > 0.5)
    else:
        first = np.arange(size).repeat(4)
        second = (
            first + 4 * random.integers(1, size, len(first)) + (random.random(len(first)) < 0.05)
        ) % size
        graph, clean = gt.Graph(np.column_stack([first, second])), np.arange(size) % 4
    seen = random.normal(clean, 0.3)
    searched = rms(gt.denoise(seen, graph) - clean)
    monkeypatch.setattr(networks, "_MANY", 50_000)
    monkeypatch.setattr(networks, "_PART", 25_000)
    assert rms(gt.denoise(seen, graph) - clean) < 1.06 * searched
