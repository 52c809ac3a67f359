"""The models written out for CVXPY, from the definitions and with no code of the package."""

import cvxpy as cp
import numpy as np
from scipy import ndimage

import graphtv as gt


def irregular(nodes=14, seed=0):
    random = np.random.default_rng(seed)
    ring = [(i, (i + 1) % nodes) for i in range(nodes)]
    edges = np.concatenate([ring, random.integers(nodes, size=(nodes, 2))])
    return gt.Graph(edges, random.uniform(0.5, 2, len(edges)))


def convolution(psf, shape, mode):
    units = np.eye(np.prod(shape)).reshape(-1, *shape)
    return np.array([ndimage.convolve(unit, psf, mode=mode).ravel() for unit in units]).T


def variation(u, graph, regularizer):
    """R(u) for u of shape (nodes, channels); for "dctv", to be minimised over a new variable."""
    rise = graph.incidence.toarray() @ u
    if regularizer == "anisotropic":
        return cp.sum(cp.norm(rise, axis=1))
    first = second = rise
    if regularizer == "dctv":
        first = cp.Variable(rise.shape)
        second = rise - first
    elif regularizer == "isotropic" and graph.shape:
        second = 0 * rise
    ends = cp.vstack([first, second])
    owners = graph.edges.T.ravel()
    return sum(cp.norm(ends[owners == node], "fro") for node in np.unique(owners))


def misfit(z, f, loss="l2", confidence=1.0):
    if loss == "poisson":
        return cp.sum(cp.multiply(confidence, cp.kl_div(f, z)))
    return cp.sum(cp.multiply(confidence, cp.abs(z - f) if loss == "l1" else cp.square(z - f) / 2))


def optimum(term, graph, strength, regularizer, bounds=(None, None), channels=1):
    """Minimise term(u) + strength · R(u); return the value and u."""
    u = cp.Variable((graph.n_nodes, channels))
    low, high = bounds
    limits = ([] if low is None else [u >= low]) + ([] if high is None else [u <= high])
    objective = cp.Minimize(term(u) + strength * variation(u, graph, regularizer))
    return cp.Problem(objective, limits).solve(cp.CLARABEL), u.value


def check(result, best, tol=1e-4):
    """The answer is within `tol`, and no check on the way claimed more than was true."""
    assert result.converged
    assert abs(result.objective - best) <= 1.1 * tol * best
    for step in result.history:
        assert step.objective >= best * (1 - 1e-6)
        if np.isfinite(step.objective):
            assert step.objective * (1 - step.gap) <= best * (1 + 1e-6)
