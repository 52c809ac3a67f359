"""What scanners and marching cubes do to a surface is undone with no parameter."""

import numpy as np
import pytest
import pyvista
import trimesh
from scipy import ndimage
from skimage import measure

import graphtv as gt

SIDE = 64
Y, X = np.indices((SIDE, SIDE)).reshape(2, -1).astype(float)
QUADS = np.flatnonzero((X < SIDE - 1) & (Y < SIDE - 1))[:, None] + [0, 1, SIDE + 1, SIDE]
FACES = np.vstack([QUADS[:, :3], QUADS[:, [0, 2, 3]]])
VALLEY = 0.3 * abs(Y - 30) + 0.11 * X


def terrain(heights):
    return np.column_stack([X, Y, heights])


def degrees(vertices, faces, wanted):
    normals = trimesh.Trimesh(vertices, faces, process=False).face_normals
    return np.degrees(np.arccos(np.clip((normals * wanted).sum(axis=1), -1, 1))).mean()


def spoiled(kind):
    random = np.random.default_rng(4)
    white = random.normal(size=X.shape)
    smeared = ndimage.gaussian_filter(white.reshape(SIDE, SIDE), 1.1).ravel()
    return {
        "rounded": VALLEY.round(),
        "smeared": VALLEY + 0.25 * smeared / smeared.std(),
        "partial": VALLEY + 0.3 * white * (X > 40),
        "spikes": VALLEY + 0.1 * white + 6 * (random.random(X.shape) < 0.01),
    }[kind]


@pytest.mark.parametrize("kind", ["rounded", "smeared", "partial", "spikes"])
def test_a_scanners_errors(kind):
    wanted = trimesh.Trimesh(terrain(VALLEY), FACES, process=False).face_normals
    seen = terrain(spoiled(kind))
    after = degrees(*gt.denoise_mesh((seen, FACES)), wanted)
    assert after < min(2, degrees(seen, FACES, wanted) / 4)


@pytest.mark.parametrize(("spacing", "most"), [((1, 1, 1), 2.5), ((0.8, 0.8, 2.5), 5.5)])
def test_terraces_go_and_the_volume_stays(spacing, most):
    centre = np.array([19.3, 19.6, 19.1])
    places = np.stack(np.meshgrid(*(np.arange(0, 40, step) for step in spacing), indexing="ij"), -1)
    inside = np.linalg.norm(places - centre, axis=-1) < 16
    arrays = measure.marching_cubes(1.0 * inside, 0.5, spacing=spacing, gradient_direction="ascent")
    seen = trimesh.Trimesh(*arrays[:2], process=False)
    ball = gt.denoise_mesh(seen)
    assert (
        degrees(ball.vertices, ball.faces, trimesh.unitize(ball.triangles_center - centre)) < most
    )
    assert ball.volume == pytest.approx(seen.volume, rel=0.01)


def test_scan_lines_far_apart():
    turn, tilt = np.radians(np.mgrid[-30:30:0.25, -12:12:12j]).reshape(2, -1)
    wall = np.column_stack([np.ones_like(turn), np.tan(turn), np.tan(tilt) / np.cos(turn)])
    seen = wall * np.random.default_rng(0).normal(6, 0.02, (len(wall), 1))
    assert gt.denoise_mesh(seen)[:, 0].std() < 0.4 * seen[:, 0].std()


def test_strays_are_flagged_and_dropped_only_on_request():
    cloud = np.vstack([terrain(spoiled("partial")), [[10, 10, 60], [50, 20, -40]]])
    with pytest.warns(UserWarning, match="2 "):
        kept, result = gt.denoise_mesh(cloud, full_output=True)
    assert np.flatnonzero(result.strays).tolist() == [SIDE**2, SIDE**2 + 1]
    np.testing.assert_array_equal(kept[-2:], cloud[-2:])
    np.testing.assert_array_equal(gt.denoise_mesh(cloud, drop_strays=True), kept[:-2])


def test_longitude_and_latitude_are_solved_in_metres():
    seen = terrain(100 + 0.2 * np.random.default_rng(0).normal(size=X.shape))
    degree = np.array([111_320 * np.cos(np.radians(47)), 111_200, 1])
    with pytest.warns(UserWarning, match="longitude"):
        moved = (gt.denoise_mesh(seen / degree + [8, 47, 0]) - [8, 47, 0]) * degree
    assert np.abs(moved - seen)[:, :2].max() < 0.2
    assert moved[:, 2].std() < 0.07


def test_a_thin_wall_keeps_its_sides_apart():
    plate = trimesh.creation.box((20, 20, 0.3)).subdivide_to_size(1.2)
    seen = plate.vertices + np.random.default_rng(0).normal(0, 0.08, plate.vertices.shape)
    heights = gt.denoise_mesh((seen, plate.faces))[0][:, 2]
    inner = (np.abs(plate.vertices[:, :2]) < 9).all(axis=1)
    assert (heights * plate.vertices[:, 2] > 0)[inner].all()


def test_each_kind_of_object_comes_back_as_it_was_given():
    seen = terrain(spoiled("partial"))
    counted = np.column_stack([np.full(len(FACES), 3), FACES])
    expected = gt.denoise_mesh((seen, FACES))[0]
    for faces in counted, counted.ravel():
        np.testing.assert_array_equal(gt.denoise_mesh((seen, faces))[0], expected)
    vertices, quads = gt.denoise_mesh((seen, QUADS))
    np.testing.assert_array_equal(quads, QUADS)
    assert np.std(vertices[:, 2] - VALLEY) < 0.05
    data = pyvista.PolyData(seen, counted.ravel())
    data["heat"] = X
    restored = gt.denoise_mesh(data)
    np.testing.assert_allclose(restored.points, expected)
    np.testing.assert_array_equal(restored["heat"], X)
    np.testing.assert_array_equal(data.points, terrain(spoiled("partial")))
    scene = gt.denoise_mesh(trimesh.Scene({"ground": trimesh.Trimesh(seen, FACES, process=False)}))
    np.testing.assert_allclose(scene.geometry["ground"].vertices, expected, atol=1e-9)
