"""The problems that are timed, and their objectives, worked out without the package."""

import numpy as np
from scipy import sparse, spatial
from skimage import data


def camera():
    clean = data.camera() / 255
    return (clean + np.random.default_rng(0).normal(0, 0.1, clean.shape)).astype(np.float32)


def _pattern(coordinates, noise):
    """A disc or ball on a slope and a wave."""
    inside = sum((along - 0.5) ** 2 for along in coordinates) < 0.3**2
    clean = inside + 0.5 * coordinates[0] + 0.3 * np.sin(12 * coordinates[1])
    draws = np.random.default_rng(1).standard_normal(clean.shape, np.float32)
    return (clean + noise * draws).astype(np.float32)


def cells(*shape):
    axes = [np.linspace(0, 1, size, dtype=np.float32) for size in shape]
    return _pattern(np.meshgrid(*axes, indexing="ij", sparse=True), 0.1)


def points(count=200_000):
    """Return a signal on uniform points, and the edges to 8 neighbours, sorted by first node."""
    places = np.random.default_rng(0).random((count, 2))
    nearest = spatial.KDTree(places).query(places, 9)[1][:, 1:].ravel()
    pairs = np.sort([np.arange(count).repeat(8), nearest], axis=0)
    joined = sparse.coo_array((np.ones(len(nearest)), pairs), (count, count)).tocsr().tocoo()
    return _pattern(places.T, 0.2), np.column_stack([joined.row, joined.col])


def objective(u, f, strength, regularizer, edges=None):
    u = u.astype(np.float64)
    if edges is not None:
        variation = np.abs(u[edges[:, 0]] - u[edges[:, 1]]).sum()
    else:
        rises = [np.diff(u, axis=axis, append=u.take([-1], axis)) for axis in range(u.ndim)]
        variation = np.linalg.norm(rises, 2 if regularizer == "isotropic" else 1, axis=0).sum()
    return 0.5 * np.square(u - f).sum() + strength * variation
