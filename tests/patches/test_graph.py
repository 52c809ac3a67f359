import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import graphtv as gt
from graphtv.graphs import matching


def brute_force(pixels, patch_size, radius):
    """Return every distance between two patches; infinite outside the search's ball."""
    cells, half = pixels.shape[:-1], patch_size // 2
    tent = half + 1 - np.abs(np.arange(-half, half + 1))
    window = np.prod(np.meshgrid(*[tent / tent.sum()] * len(cells), indexing="ij"), axis=0)
    padded = np.pad(pixels, [(half, half)] * len(cells) + [(0, 0)], "symmetric")
    places = np.array(list(np.ndindex(cells)))
    cut = [padded[tuple(slice(i, i + patch_size) for i in place)] for place in places]
    rows = (np.array(cut) * np.sqrt(window)[..., None]).reshape(len(places), -1)
    distances = np.array([np.square(rows - row).sum(axis=1) for row in rows])
    apart = np.square(places[:, None] - places).sum(axis=2)
    return np.where((apart > 0) & (apart <= (radius + 0.5) ** 2), distances, np.inf)


@pytest.mark.parametrize(
    ("shape", "patch_size", "radius"),
    [
        ((37, 41, 1), 9, 7),
        ((20, 35, 3), 5, 3),
        ((9, 10, 11, 1), 3, 2),
        ((5, 6, 9, 2), 5, 3),
        ((1100, 1), 7, 20),
        ((4, 5, 1), 11, 9),
        ((12, 12, 1), 1, 2),
    ],
)
def test_the_search_agrees_with_brute_force(shape, patch_size, radius):
    pixels = np.random.default_rng(0).random(shape)
    others, distances = matching.nearest(pixels, 5, patch_size, radius)
    truth = brute_force(pixels, patch_size, radius)
    least = np.sort(truth, axis=1)[:, :5]
    np.testing.assert_allclose(np.take_along_axis(truth, others, 1), least, rtol=1e-4, atol=1e-6)
    np.testing.assert_allclose(distances, least, rtol=1e-4, atol=1e-6)


def test_the_whole_image_search_is_exact_for_small_patches():
    pixels = np.random.default_rng(1).random((300, 1))
    others, _ = matching.nearest(pixels, 3, 7, None)
    np.testing.assert_array_equal(others, np.argsort(brute_force(pixels, 7, 300))[:, :3])


def test_the_whole_image_search_finds_a_distant_copy():
    half = ndimage.gaussian_filter(np.random.default_rng(2).random((20, 30)), 1)
    edges = gt.Graph.patches(np.hstack([half, half]), 1, search_radius=None).edges
    pairs = set(map(tuple, np.sort(edges).tolist()))
    assert all((y * 60 + x, y * 60 + x + 30) in pairs for y in range(20) for x in range(4, 26))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.lists(st.integers(1, 9), min_size=1, max_size=3),
    st.integers(1, 3),
    st.integers(1, 12),
    st.sampled_from([1, 3, 9]),
    st.sampled_from([1, 4, None]),
)
def test_ties_flat_regions_and_borders_give_a_valid_graph(shape, levels, k, patch_size, radius):
    image = np.random.default_rng(0).integers(levels, size=shape)
    options = {"patch_size": min(patch_size, 3 if len(shape) == 3 else 9), "search_radius": radius}
    graph, again = (gt.Graph.patches(image, k, channel_axis=None, **options) for _ in range(2))
    checked = gt.Graph(graph.edges, graph.weights, image.size)  # This drops loops and repeats.
    for other in (again, checked):
        np.testing.assert_array_equal(graph.edges, other.edges)
        np.testing.assert_array_equal(graph.weights, other.weights)
    assert (graph.weights > 0).all()
    assert image.size == 1 or np.bincount(graph.edges.ravel(), minlength=image.size).min() >= 1


@pytest.mark.parametrize("radius", [7, None])
def test_a_flat_image_is_joined_to_its_adjacent_pixels(radius):
    graph = gt.Graph.patches(np.full((40, 40), 3.0), 4, search_radius=radius)
    assert {*map(tuple, np.sort(graph.edges))} >= {*map(tuple, gt.Graph.grid((40, 40)).edges)}
    assert np.bincount(graph.edges.ravel()).max() <= 8


def test_the_edges_are_the_union_of_every_pixels_choices():
    pixels = np.random.default_rng(3).random((15, 16, 1))
    chosen = np.argsort(brute_force(pixels, 5, 4))[:, :3]
    votes = np.zeros((240, 240))
    np.put_along_axis(votes, chosen, 1, axis=1)
    votes += votes.T
    expected = np.sqrt(votes / np.sqrt(np.outer(votes.sum(0), votes.sum(0))))
    graph = gt.Graph.patches(pixels[..., 0], 3, patch_size=5, search_radius=4)
    assert graph.n_edges == np.count_nonzero(votes) // 2
    np.testing.assert_allclose(graph.weights, expected[tuple(graph.edges.T)], rtol=1e-5)


def test_units_channel_order_guides_and_threads_do_not_change_the_graph(monkeypatch):
    image = np.random.default_rng(4).integers(256, size=(200, 210, 3))
    expected = gt.Graph.patches(image.astype(np.uint8)).edges
    monkeypatch.setenv("GRAPHTV_THREADS", "3")
    for graph in (
        gt.Graph.patches(image * 2.0**-60 + 2.0**-36),
        gt.Graph.patches(np.moveaxis(image, -1, 0), channel_axis=0),
        gt.Graph.patches(np.zeros((200, 210)), guide=image),
    ):
        np.testing.assert_array_equal(graph.edges, expected)


def test_missing_pixels_are_joined_too():
    image = np.tri(20)
    image[3:6, 10:14] = np.nan
    np.testing.assert_array_equal(gt.Graph.patches(image).edges, gt.Graph.patches(np.tri(20)).edges)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 0}, "k is 0"),
        ({"patch_size": 4}, "must be odd"),
        ({"search_radius": 0}, "search_radius is 0"),
        ({"search_radius": 70}, "search the whole image"),
        ({"guide": np.zeros((80, 81))}, "guide has shape"),
        ({"channel_axis": 2}, "channel_axis is 2"),
        ({"image": np.zeros((2, 2, 2, 2, 2))}, "series, image or volume"),
        ({"image": []}, "image has shape"),
        ({"image": [0, np.inf]}, r"image\[1\] is inf"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        gt.Graph.patches(**{"image": np.zeros((80, 80)), **options})


def test_a_soft_distance_follows_its_definition():
    image = np.random.default_rng(5).random((30, 30))
    likeness = matching.Likeness(centre=-0.05, toll=0.01, softness=3, relief=0.01)
    others, distances = matching.nearest(image[..., None], 4, 5, 3, likeness)
    y, x = 14, 17
    truth = {}
    for dy, dx in np.ndindex(7, 7):
        dy, dx = dy - 3, dx - 3
        if 0 < np.hypot(dy, dx) < 3.5:
            squares = (image - np.roll(image, (-dy, -dx), (0, 1))) ** 2
            alike = ndimage.uniform_filter((1 + 3 * ndimage.uniform_filter(squares)) ** -2)[y, x]
            extra = 0.01 * np.hypot(dy, dx) - min(0.05 * squares[y, x], 0.01)
            truth[(y + dy) * 30 + x + dx] = (alike**-0.5 - 1) / 3 + extra
    best = sorted(truth, key=truth.get)[:4]
    assert others[y * 30 + x].tolist() == best
    np.testing.assert_allclose(distances[y * 30 + x], [truth[i] for i in best], rtol=1e-3)


def test_the_tasks_take_a_patch_graph():
    clean = np.tile([0.0, 0, 1], (24, 8))
    noisy = clean + np.random.default_rng(6).normal(0, 0.1, clean.shape)
    graph, holes = gt.Graph.patches(noisy), np.eye(24, dtype=bool)
    assert np.std(gt.denoise(np.where(holes, np.nan, noisy), graph) - clean) < 0.07
    assert np.std(gt.inpaint(noisy, holes, graph) - clean) < 0.1
    radius = gt.total_variation(noisy, graph) / 4
    assert gt.total_variation(gt.project(noisy, radius, graph), graph) <= 1.01 * radius
