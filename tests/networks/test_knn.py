import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from sklearn.metrics.pairwise import haversine_distances

from graphtv.graphs.knn import knn_edges, nearest


@given(st.integers(1, 30), st.sampled_from([1, 2, 20]), st.integers(1, 8), st.integers(0, 99))
def test_distances_equal_brute_force_with_duplicates_and_ties(n, d, k, seed):
    points = np.random.default_rng(seed).integers(0, 3, (n, d)) + 1e9
    found, distances = nearest(points, k)
    full = cdist(points, points) + np.diag(np.full(n, np.inf))
    np.testing.assert_allclose(distances, np.sort(full)[:, : min(k, n - 1)])
    np.testing.assert_allclose(distances, np.take_along_axis(full, found, 1))
    edges, lengths = knn_edges(points, k)
    assert edges.tolist() == sorted(
        map(list, {(min(i, j), max(i, j)) for i in range(n) for j in found[i]})
    )
    np.testing.assert_allclose(lengths, full[tuple(edges.T)])


def test_ties_do_not_depend_on_the_order_of_rows():
    points = np.argwhere(np.ones((9, 9)))
    order = np.random.default_rng(0).permutation(81)
    shuffled = np.sort(order[knn_edges(points[order], 5)[0]])
    assert sorted(shuffled.tolist()) == knn_edges(points, 5)[0].tolist()


def test_great_circle_equals_haversine_across_poles_and_the_date_line():
    points = np.random.default_rng(0).uniform([-90, -180], [90, 180], (200, 2))
    expected = np.sort(haversine_distances(np.radians(points)))[:, 1:5]
    np.testing.assert_allclose(nearest(points, 4, metric="great-circle")[1], expected)


@pytest.mark.parametrize(
    ("points", "k", "metric", "message"),
    [
        ([[0, 0], [1, np.nan]], 1, "euclidean", "row 1"),
        ([], 1, "euclidean", "empty"),
        ([[0, 0]], 0, "euclidean", "k must"),
        ([[0, 0], [-97, 49]], 1, "great-circle", "row 1 has latitude -97"),
        ([[0, 0, 0]], 1, "great-circle", "latitude then longitude"),
        ([[0, 0]], 1, "cosine", "metric"),
    ],
)
def test_bad_input_is_named(points, k, metric, message):
    with pytest.raises(ValueError, match=message):
        nearest(points, k, metric=metric)
