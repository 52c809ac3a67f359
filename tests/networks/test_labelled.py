import warnings

import cvxpy as cp
import networkx as nx
import numpy as np
import pandas as pd
import pytest

import graphtv as gt

from .samples import shuffled, towns

NETWORK, CLEAN, NOISY = towns()
PAIR = nx.Graph([("a", "b")])


def test_weights_confidence_and_gaps_give_the_optimum_of_cvxpy():
    random = np.random.default_rng(1)
    trust = pd.Series(random.uniform(0.2, 3, len(NOISY)), NOISY.index)
    signal = NOISY.mask(random.random(len(NOISY)) < 0.1)
    options = {"strength": 0.2, "regularizer": "anisotropic", "tol": 1e-9}
    restored = gt.denoise(signal[::-1], NETWORK, confidence=trust.sort_values(), **options)
    rises = nx.incidence_matrix(NETWORK, oriented=True, weight="weight").T
    u, known = cp.Variable(len(signal)), signal.notna().to_numpy()
    misfit = (trust * known).to_numpy() @ cp.square(u - signal.fillna(0).to_numpy()) / 2
    objective = misfit + 0.2 * cp.norm1(rises @ u)
    optimum = cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)
    np.testing.assert_allclose(restored[::-1][known], u.value[known], atol=1e-3)
    u.value = restored[::-1].to_numpy()
    assert objective.value == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize("regularizer", ["dctv", "anisotropic", "weighted"])
@pytest.mark.parametrize("strength", [0.3, None])
def test_no_order_changes_a_labelled_value(regularizer, strength):
    signal = NOISY.round(1).mask(np.arange(len(NOISY)) % 7 == 0)
    options = {"strength": strength, "regularizer": regularizer}
    expected = gt.denoise(signal, NETWORK, **options)
    for seed in range(2):
        other = gt.denoise(
            signal.sample(frac=1, random_state=seed), shuffled(NETWORK, seed), **options
        )
        np.testing.assert_allclose(other[signal.index], expected, atol=1e-3)


def test_each_kind_comes_back_as_it_was_given():
    expected = gt.denoise(NOISY.to_numpy(), gt.Graph.from_networkx(NETWORK))
    assert np.std(expected - CLEAN) < 0.8 * np.std(NOISY - CLEAN)
    series = pd.Series(expected, NOISY.index, name="rate")
    pd.testing.assert_series_equal(gt.denoise(NOISY[::-1], NETWORK), series[::-1])
    assert gt.denoise(NOISY[::-1].to_dict(), NETWORK) == series.to_dict()
    network = NETWORK.copy()
    nx.set_node_attributes(network, NOISY.to_dict(), "rate")
    assert gt.denoise("rate", network) == series.to_dict()
    assert nx.get_node_attributes(network, "rate") == NOISY.to_dict()
    frame = NOISY.to_frame().assign(note="text", flag=True)
    pd.testing.assert_frame_equal(gt.denoise(frame, NETWORK), frame.assign(rate=series))
    adjacency = nx.to_scipy_sparse_array(NETWORK)
    np.testing.assert_allclose(gt.denoise(NOISY.to_numpy(), adjacency), expected, atol=1e-4)
    assert gt.denoise(NOISY.astype("float32"), NETWORK).dtype == np.float32


def test_each_channel_is_filled_where_it_is_missing_whatever_its_units():
    frame = pd.DataFrame({"metres": NOISY, "millimetres": 1000 * CLEAN})
    frame["millimetres"] += np.random.default_rng(1).normal(0, 300, len(frame))
    frame.iloc[0::9, 0] = frame.iloc[4::9, 1] = np.nan
    restored = gt.denoise(frame.astype("Float64"), NETWORK) / [1, 1000]
    assert (restored.sub(CLEAN, axis=0).abs().mean(skipna=False) < 0.18).all()


def test_labels_on_one_side_only_are_reported_once():
    network = nx.Graph([(1001, 1003), (7, 8)])
    with pytest.warns(UserWarning, match=r"2 ids match; 2 in the graph only.*\(x\)") as caught:
        restored = gt.denoise({"01001": 0, "x": 5, "01003": 1}, network, strength=9, sigma=1)
    assert len(caught) == 1
    assert restored == pytest.approx({"01001": 0.5, "x": 5, "01003": 0.5}, abs=0.02)


def test_a_label_that_no_data_reaches_stays_nan():
    with warnings.catch_warnings(record=True, action="always") as caught:
        restored = gt.denoise({"a": 1, "b": None, "c": None}, nx.Graph(["ab", "cd"]))
    assert restored == pytest.approx({"a": 1, "b": 1, "c": np.nan}, nan_ok=True)
    assert str(caught[-1].message).startswith("1 values of signal stay NaN")


def test_an_array_on_numbered_nodes_that_are_out_of_order_warns():
    with pytest.warns(UserWarning, match="list\\(graph\\)"):
        gt.denoise([1, 2, 3], nx.Graph([(2, 0), (0, 1)]))


@pytest.mark.parametrize(
    ("signal", "graph", "options", "message"),
    [
        ({"x": 1}, PAIR, {}, "no label of signal"),
        (pd.Series([1, 2], ["a", "a"]), PAIR, {}, "'a' more than once"),
        ({"a": 1, "b": np.inf}, PAIR, {}, "infinite at 'b'"),
        ({"a": 1, "b": "2"}, PAIR, {}, "'b' has '2'"),
        ({"a": 1, "b": 2}, PAIR, {"confidence": {"a": 1}}, "confidence has no entry for b"),
        ({"a": 1}, None, {}, "needs a graph"),
        ({}, PAIR, {}, "empty"),
        ("rate", PAIR, {}, "which no node has"),
        (pd.DataFrame({"t": ["x", "y"]}, ["a", "b"]), PAIR, {}, "no column of numbers"),
        ([1, 2], nx.Graph([(0, 1, {"weight": -1})]), {}, r"edge \(0, 1\)"),
    ],
)
def test_bad_input_is_named(signal, graph, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        gt.denoise(signal, graph, **options)


def test_networkx_there_and_back():
    assert nx.utils.edges_equal(
        gt.Graph.from_networkx(NETWORK).to_networkx().edges(data=True), NETWORK.edges(data=True)
    )
    messy = nx.MultiDiGraph()
    messy.add_weighted_edges_from([("a", (0, 1), 1), ((0, 1), "a", 3), ("a", "a", 9)])
    messy.add_node("alone")
    back = gt.Graph.from_networkx(messy).to_networkx()
    assert list(back) == list(messy)
    assert list(back.edges(data="weight")) == [("a", (0, 1), 3)]


def test_identical_points_are_joined_by_label_and_not_by_row():
    points = pd.DataFrame(np.arange(24).reshape(12, 2) // 12, list("abcdefghijkl"))
    first, second = (gt.Graph.knn(p, 2).to_networkx() for p in (points, points[::-1]))
    assert nx.utils.edges_equal(first.edges, second.edges)
