from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import graphtv as gt
from benchmarks import meshes as public
from benchmarks.mesh_scores import distance, normal_errors, volume_change
from meshes import make

CLEAN = make.bracket(21, 4, bend=0.7)
NOISY = make.with_noise(CLEAN, 0.25)
V, F, EDGE = np.array(NOISY.vertices), np.array(NOISY.faces), CLEAN.edges_unique_length.mean()
each_method = pytest.mark.parametrize("method", ["auto", "normals", "coordinates"])


def denoised(vertices=V, faces=F, **options):
    return gt.denoise_mesh((vertices, faces), **options)[0]


def assert_same_shape(a, b, edges=0.02):
    np.testing.assert_allclose(a, b, rtol=0, atol=edges * EDGE)


def sheet(size=25):
    """A square grid in the plane z = 0."""
    vertices = np.column_stack([*np.divmod(np.arange(size**2), size), np.zeros(size**2)])
    cells = np.arange(size**2).reshape(size, size)[:-1, :-1].reshape(-1, 1)
    offsets = np.array([0, size, 1, 1, size, size + 1])
    return trimesh.Trimesh(vertices, (cells + offsets).reshape(-1, 3), process=False)


@pytest.mark.parametrize(
    ("clean", "share"),
    [(make.bracket(20, bend=0.8), 0.3), (make.knob(20), 0.6), (make.pebble(20, 2000, 1, 2), 1)],
    ids=["bracket", "knob", "pebble"],
)
@pytest.mark.parametrize("kind", ["normal", "any", "spikes"])
def test_beats_the_best_taubin_smoothing(clean, share, kind):
    noisy = make.with_noise(clean, 0.25, kind=kind)
    vertices = gt.denoise_mesh(noisy).vertices
    errors = normal_errors(vertices, clean)
    assert errors.mean() < share * public.best_taubin(noisy, clean)
    assert errors.max() < 90
    assert distance(vertices, clean) < 0.6 * distance(noisy.vertices, clean)


@each_method
def test_every_method_removes_noise_and_keeps_the_volume(method):
    vertices = denoised(method=method)
    share = 0.65 if method == "coordinates" else 0.2
    assert normal_errors(vertices, CLEAN).mean() < share * normal_errors(V, CLEAN).mean()
    assert abs(volume_change(vertices, NOISY)) < 0.01


def test_a_ball_gets_no_facets():
    ball = trimesh.creation.icosphere(4)
    angles = gt.denoise_mesh(make.with_noise(ball, 0.2)).face_adjacency_angles
    assert angles.max() < 2.5 * ball.face_adjacency_angles.max()


@pytest.mark.parametrize("solver", ["pdhg", "admm", "ppxa"])
def test_coordinates_minimise_the_model(solver):
    mesh = make.with_noise(trimesh.creation.icosphere(1), 0.2)
    graph, radii = gt.Graph.from_mesh(mesh), np.linspace(0.5, 1.5, len(mesh.vertices))
    flow = cp.Variable((graph.n_edges, 3))
    u = np.array(mesh.vertices) - graph.incidence.T @ flow
    around = (np.flatnonzero((graph.edges == i).any(axis=1)) for i in range(graph.n_nodes))
    balls = [cp.norm(flow[e], "fro") <= 0.1 * g for e, g in zip(around, radii, strict=True)]
    cp.Problem(cp.Minimize(cp.sum_squares(u)), balls).solve()
    options = {"strength": 0.1, "regularizer": gt.DCTV(radii), "solver": solver, "tol": 1e-8}
    ours = gt.denoise_mesh(mesh, method="coordinates", **options)
    np.testing.assert_allclose(ours.vertices, u.value, atol=1e-3)


@each_method
@settings(max_examples=4)
@given(seed=st.integers(0, 100), exponent=st.integers(-9, 9), away=st.sampled_from([0, 5e6]))
def test_units_position_and_rotation_do_not_matter(method, seed, exponent, away):
    turn, scale = Rotation.random(random_state=seed).as_matrix(), 10.0**exponent
    moved = denoised((V @ turn + away) * scale, method=method)
    assert_same_shape((moved / scale - away) @ turn.T, denoised(method=method), 0.002)


@pytest.mark.parametrize("method", ["auto", "normals"])
def test_order_and_winding_do_not_matter(method):
    rng = np.random.default_rng(0)
    order = rng.permutation(len(V))
    faces = rng.permutation(np.argsort(order)[F])
    faces[::3] = faces[::3, ::-1]
    assert_same_shape(denoised(V[order], faces, method=method), denoised(method=method)[order])


@each_method
@pytest.mark.parametrize("rounding", [0, 1e-7])
def test_a_soup_does_not_crack(method, rounding):
    corners = V[F.ravel()] + np.random.default_rng(0).normal(0, rounding, (F.size, 3))
    vertices = denoised(corners, np.arange(F.size).reshape(-1, 3), method=method)
    assert_same_shape(vertices, denoised(method=method)[F.ravel()])
    shared = np.empty_like(V)
    shared[F.ravel()] = vertices
    assert np.abs(vertices - shared[F.ravel()]).max() <= 10 * rounding


@each_method
def test_fixed_vertices_stay(method):
    mask = V[:, 2] > np.quantile(V[:, 2], 0.7)
    vertices = denoised(method=method, fixed=mask)
    np.testing.assert_array_equal(vertices[mask], V[mask])
    np.testing.assert_array_equal(vertices, denoised(method=method, fixed=np.flatnonzero(mask)))
    loose = ~mask[F].any(axis=1)
    assert normal_errors(vertices, CLEAN)[loose].mean() < 0.7 * normal_errors(V, CLEAN).mean()
    np.testing.assert_array_equal(denoised(method=method, fixed=np.ones(len(V), bool)), V)


@each_method
def test_an_open_rim_does_not_creep(method):
    flat = sheet()
    vertices = gt.denoise_mesh(make.with_noise(flat, 0.25), method=method).vertices
    outwards = flat.vertices[:, :2] - 12
    rim = np.abs(outwards) == 12
    creep = ((vertices[:, :2] - 12 - outwards) * np.sign(outwards))[rim]
    assert abs(creep.mean()) < 0.005 and np.abs(creep).max() < 0.1
    assert vertices[~rim.any(axis=1), 2].std() < 0.12


@each_method
def test_flaws_are_survived(method):
    n, (a, b, c) = len(V), F[0]
    extra = [[9, 9, 9], [np.nan] * 3, V[a] + 0.3, (V[a] + V[b]) / 2]
    flaws = [(a, a, b), (a, b, n + 2), (a, b, n + 3), (c, b, a), *F[:5]]
    vertices = denoised(np.vstack([V, extra]), np.vstack([F, flaws]), method=method)
    np.testing.assert_array_equal(vertices[n : n + 2], extra[:2])
    assert np.isfinite(vertices[n + 2 :]).all()
    assert np.median(np.abs(vertices[:n] - denoised(method=method))) < 0.1 * EDGE


@each_method
@pytest.mark.filterwarnings("ignore::graphtv.ConvergenceWarning")
@given(seed=st.integers(0, 10**6), count=st.integers(1, 40), lattice=st.booleans())
def test_any_tangle_gives_a_finite_nearby_result(method, seed, count, lattice):
    rng = np.random.default_rng(seed)
    vertices = rng.integers(0, 3, (count, 3)) if lattice else rng.uniform(0, 2, (count, 3))
    faces = rng.integers(0, count, (rng.integers(0, 60), 3))
    assert np.abs(denoised(vertices, faces, method=method, sigma=0.1) - vertices).max() < 3


def test_each_part_gets_its_own_estimate():
    parts = [NOISY, NOISY.copy().apply_scale(100), make.pebble(0, 500), trimesh.creation.box()]
    whole = trimesh.util.concatenate(parts)
    vertices, n = gt.denoise_mesh(whole).vertices, len(V)
    assert_same_shape(vertices[:n], denoised(), 0.1)
    assert_same_shape(vertices[n : 2 * n] / 100, vertices[:n])
    np.testing.assert_array_equal(vertices[2 * n :], whole.vertices[2 * n :])


CLEAN_SHAPES = {
    "cube": trimesh.creation.box(),
    "divided cube": trimesh.creation.box().subdivide().subdivide(),
    "cylinder": trimesh.creation.cylinder(1, 3),
    "capsule": trimesh.creation.capsule(),
    "annulus": trimesh.creation.annulus(1, 2, 1),
    "coarse torus": trimesh.creation.torus(1, 0.3, 12, 8),
    "coarse ball": trimesh.creation.icosphere(1),
    "sheet": sheet(),
    "bracket": CLEAN,
    "knob": make.knob(20),
    "wreath": make.wreath(20),
    "pebble": make.pebble(20, 500),
}


@each_method
@pytest.mark.parametrize("name", CLEAN_SHAPES)
def test_a_clean_mesh_stays_as_it_is(method, name):
    mesh = CLEAN_SHAPES[name]
    same, result = gt.denoise_mesh(mesh, method=method, full_output=True)
    np.testing.assert_array_equal(same.vertices, mesh.vertices)
    assert result.sigma == 0


def test_faint_noise_on_a_coarse_part_is_not_overrated():
    clean = make.bracket(22, 3, bend=0.5)
    noisy = make.with_noise(clean, 0.03)
    result, found = gt.denoise_mesh(noisy, full_output=True)
    assert found.sigma < 1.6 * 0.03 * clean.edges_unique_length.mean()
    before, after = (normal_errors(mesh.vertices, clean).mean() for mesh in (noisy, result))
    assert after < 0.6 * before


def test_long_thin_faces_are_left_alone_with_a_warning():
    tube = make.with_noise(trimesh.creation.cylinder(1, 3), 0.05)
    with pytest.warns(UserWarning, match="66 vertices stay"):
        vertices = gt.denoise_mesh(trimesh.util.concatenate([NOISY, tube])).vertices
    np.testing.assert_array_equal(vertices[len(V) :], tube.vertices)
    assert_same_shape(vertices[: len(V)], denoised(), 0.1)


def test_the_benchmarks_distance_agrees_with_brute_force():
    exact = trimesh.proximity.closest_point_naive(CLEAN, V[::5])[1].mean() / EDGE
    assert distance(V[::5], CLEAN) == pytest.approx(exact, rel=1e-3)


@each_method
def test_sigma_and_strength(method):
    (vertices, _), result = gt.denoise_mesh((V, F), method=method, full_output=True)
    assert result.sigma == pytest.approx(0.25 * EDGE, rel=0.2) and result.converged
    assert_same_shape(denoised(method=method, sigma=result.sigma), vertices)
    if method != "coordinates":
        assert_same_shape(denoised(method=method, strength=result.strength), vertices)
    np.testing.assert_array_equal(denoised(method=method, strength=0), V)
    assert_same_shape(denoised(method=method, sigma=1e-5 * EDGE), V, 0.01)


def test_threads_may_share_a_read_only_mesh():
    arrays = [np.broadcast_to(array, array.shape) for array in (V, F)]
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda _: denoised(*arrays), range(4)))
    np.testing.assert_array_equal(results, [denoised()] * 4)


def test_returns_the_kind_given_and_leaves_it_alone():
    mesh, uv = NOISY.copy(), V[:, :2].copy()
    mesh.visual = trimesh.visual.TextureVisuals(uv=uv)
    mesh.vertex_attributes["quality"] = V[:, 2].copy()
    result = gt.denoise_mesh(mesh)
    np.testing.assert_array_equal(mesh.vertices, V)
    np.testing.assert_array_equal(result.vertices, denoised())
    np.testing.assert_array_equal(result.faces, F)
    np.testing.assert_array_equal(result.visual.uv, uv)
    np.testing.assert_array_equal(result.vertex_attributes["quality"], V[:, 2])
    assert denoised(V.astype(np.float32), F.astype(np.uint16)).dtype == np.float32
    assert_same_shape(denoised(np.asfortranarray(V.astype(">f8")), F.tolist()), denoised(), 0)


@pytest.mark.parametrize(
    ("mesh", "options", "message"),
    [
        ((V, F), {"method": "taubin"}, "choose from auto"),
        ((V, F), {"fixed": [len(V)]}, r"fixed\[0\]"),
        ((V, F), {"fixed": [True]}, "fixed has shape"),
        ((V, F), {"fixed": [0.5]}, "fixed must hold"),
        ((V, F), {"sigma": -1}, "sigma"),
        ((V, F), {"regularizer": gt.DCTV(np.ones(len(V)))}, "coordinates"),
        (CLEAN, {"solver": "magic"}, "those that apply"),
        ((V[:, :2], F), {}, r"shape \(N, 3\)"),
        ((V + 0j, F), {}, "real"),
        ((V + np.inf, F), {}, "vertex 0"),
        ((V * np.nan, F), {}, "face 0"),
        ((V, F - 1), {}, "names -1"),
        ((V, F * 1.0), {}, "integers"),
        ((V, [(0, 1, 2), (0, 1)]), {}, "face 1 would have 2"),
        ("scan.ply", {}, "Trimesh"),
        (trimesh.Scene(), {}, "not be empty"),
    ],
)
def test_bad_input(mesh, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        gt.denoise_mesh(mesh, **options)


@pytest.mark.parametrize(
    ("name", "ceiling"),
    dict(
        zip(public.NAMES, [2.44, 3.28, 1.78, 3.95, 5.32, 9.38, 6.33, 5.81, 4.01, 4.99], strict=True)
    ).items(),
)
def test_public_meshes(shared, name, ceiling):
    noisy, original = public.load(name, "noisy"), public.load(name, "original")
    vertices = gt.denoise_mesh(noisy).vertices
    assert normal_errors(vertices, original).mean() < ceiling
    assert distance(vertices[::10], original) < 0.6 * distance(noisy.vertices[::10], original)
    assert not original.is_watertight or abs(volume_change(vertices, original)) < 0.5
    np.testing.assert_array_equal(gt.denoise_mesh(original).vertices, original.vertices)
