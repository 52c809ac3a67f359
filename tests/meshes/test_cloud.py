import numpy as np
import pytest
import trimesh
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

import graphtv as gt
from meshes import make

RNG = np.random.default_rng(0)
BALL = np.array(trimesh.creation.icosphere(4).vertices)
NOISY = BALL + RNG.normal(0, 0.02, BALL.shape)


def test_a_ball_neither_shrinks_nor_clumps():
    points, result = gt.denoise_mesh(NOISY, full_output=True)
    radii = np.linalg.norm(points, axis=1)
    assert result.sigma == pytest.approx(0.02, rel=0.15)
    assert radii.std() < 0.007 and radii.mean() == pytest.approx(1, abs=0.001)
    on_ball = trimesh.unitize(NOISY)
    before, after = (KDTree(p).query(p, [2])[0] for p in (on_ball, points))
    assert (np.quantile(after, [0.05, 0.5]) > 0.95 * np.quantile(before, [0.05, 0.5])).all()


def test_a_cube_keeps_its_edges():
    clean = trimesh.sample.sample_surface(trimesh.creation.box([2, 2, 2]), 5000, seed=0)[0]
    noisy = clean + np.random.default_rng(1).normal(0, 0.015, clean.shape)
    before, after = (np.abs(p).max(axis=1) - 1 for p in (noisy, gt.denoise_mesh(noisy)))
    near_edge = np.sort(np.abs(clean), axis=1)[:, 1] > 0.93
    assert np.abs(after).mean() < 0.4 * np.abs(before).mean()
    assert np.abs(after[near_edge]).mean() < 0.8 * np.abs(before[near_edge]).mean()
    assert abs(after[near_edge].mean()) < 0.004


def test_units_position_and_rotation_do_not_matter():
    turn = Rotation.random(random_state=0).as_matrix()
    moved = gt.denoise_mesh(NOISY @ turn * 30 + 5e6)
    np.testing.assert_allclose((moved - 5e6) / 30 @ turn.T, gt.denoise_mesh(NOISY), atol=5e-4)


@pytest.mark.parametrize("method", ["auto", "coordinates"])
def test_fixed_repeated_and_missing_points(method):
    points = np.vstack([NOISY, NOISY[:50], [[np.nan, 1, 2]]])
    result = gt.denoise_mesh(points, method=method, fixed=range(10))
    np.testing.assert_array_equal(result[[*range(10), -1]], points[[*range(10), -1]])
    np.testing.assert_array_equal(result[-51:-1], result[:50])
    assert np.linalg.norm(result[:-1], axis=1).std() < 0.015


def test_clean_tiny_and_shapeless_clouds_stay():
    line = np.outer(np.arange(100), [1, 2, 3])
    for points in (BALL, BALL[:1], BALL[:2], BALL[:10], line, np.ones((50, 3))):
        np.testing.assert_array_equal(gt.denoise_mesh(points), points)
    blob = np.random.default_rng(2).random((1000, 3))
    with pytest.warns(UserWarning, match="no surface"):
        np.testing.assert_array_equal(gt.denoise_mesh(blob), blob)


def test_clean_random_samples_of_a_curved_part_stay():
    points = np.array(trimesh.sample.sample_surface(make.knob(20), 4000, seed=0)[0])
    np.testing.assert_array_equal(gt.denoise_mesh(points), points)


def test_a_point_cloud_keeps_its_colours():
    colours = np.random.default_rng(3).integers(0, 256, (len(NOISY), 4), np.uint8)
    result = gt.denoise_mesh(trimesh.PointCloud(NOISY, colours))
    np.testing.assert_array_equal(result.colors, colours)
    np.testing.assert_array_equal(result.vertices, gt.denoise_mesh(NOISY))
