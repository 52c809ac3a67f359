"""The model written for CVXPY from its definition, sharing no code with the package."""

import cvxpy as cp
import numpy as np

import graphtv as gt


def random_graph(rng, nodes=12, edges=26):
    pairs = rng.integers(0, nodes, (edges, 2))
    return gt.Graph(pairs, rng.uniform(0.3, 2, edges), nodes)


def incidence(graph):
    matrix = np.zeros((graph.n_edges, graph.n_nodes))
    for row, (first, second), weight in zip(matrix, graph.edges, graph.weights, strict=True):
        row[first], row[second] = -weight, weight
    return matrix


def variation(u, graph, regularizer):
    """R(u) for an (N, channels) expression. It may hold further variables to minimise over."""
    rise, edges = incidence(graph) @ u, graph.edges
    if regularizer == "anisotropic":
        return cp.sum(cp.norm(rise, 2, axis=1))
    if regularizer in ("isotropic", "weighted"):
        ends = 1 if regularizer == "isotropic" and graph.shape else 2
        balls = [np.flatnonzero((edges[:, :ends] == i).any(axis=1)) for i in range(graph.n_nodes)]
        return sum(cp.norm(rise[ball], "fro") for ball in balls if len(ball))
    # The support function of an intersection is the infimal convolution of those of its sets.
    regularizer = gt.DCTV() if regularizer == "dctv" else regularizer
    radii = np.ones(graph.n_nodes) * (1 if regularizer.radii is None else regularizer.radii.ravel())
    theta = np.ones(edges.shape) * (1 if regularizer.theta is None else regularizer.theta)
    alpha = regularizer.alpha
    conjugate = np.inf if alpha == 1 else 1 if alpha == np.inf else alpha / (alpha - 1)
    first = cp.multiply(theta.all(axis=1)[:, None], cp.Variable(rise.shape))
    first = first + cp.multiply(theta[:, 1:] == 0, rise)
    sizes = cp.hstack([cp.norm(first, 2, axis=1), cp.norm(rise - first, 2, axis=1)])
    nodes, theta = edges.T.ravel(), theta.T.ravel()
    balls = [np.flatnonzero((nodes == i) & (theta > 0)) for i in range(graph.n_nodes)]
    return sum(
        radius * cp.norm(sizes[ball] / theta[ball], conjugate)
        for radius, ball in zip(radii, balls, strict=True)
        if len(ball)
    )


def minimum(objective, constraints=()):
    problem = cp.Problem(cp.Minimize(objective), list(constraints))
    return problem.solve(cp.CLARABEL, tol_gap_abs=1e-9, tol_gap_rel=1e-9)


def denoising(data, graph, strength, regularizer, confidence=1.0):
    """Return the optimum, the solution, and the true objective as a function."""
    u = cp.Variable(data.shape)

    def objective(u):
        fidelity = cp.sum(cp.multiply(confidence * np.ones(data.shape), cp.square(u - data)))
        return fidelity / 2 + strength * variation(u, graph, regularizer)

    return minimum(objective(u)), u.value, lambda values: minimum(objective(cp.Constant(values)))
