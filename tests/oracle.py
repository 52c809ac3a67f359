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


def variation(u, graph, regularizer, slopes=0):
    """R(u) for an (N, channels) expression. It may hold further variables to minimise over."""
    rise, edges = incidence(graph) @ u - slopes, graph.edges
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


def _is_chain(graph):
    return graph.edges.tolist() == [[i, i + 1] for i in range(graph.n_nodes - 1)]


def _bends(graph):
    """At each node of a grid or chain, rows of the symmetrised gradient: straight, then mixed."""
    row = dict(zip(map(tuple, graph.edges.tolist()), np.eye(graph.n_edges), strict=True))
    if graph.shape is None:
        gaps = 1 / graph.weights
        for i in range(1, graph.n_nodes - 1):
            yield [(row[i, i + 1] - row[i - 1, i]) * 2 / (gaps[i - 1] + gaps[i])], []
        return
    (height, width), (dy, dx) = graph.shape, graph.spacing
    for i, (y, x) in enumerate(np.ndindex(height, width)):
        straight, mixed = [], []
        if 0 < y < height - 1:
            straight.append((row[i, i + width] - row[i - width, i]) / dy)
        if 0 < x < width - 1:
            straight.append((row[i, i + 1] - row[i - 1, i]) / dx)
        if y < height - 1 and x < width - 1:
            down = (row[i + width, i + width + 1] - row[i, i + 1]) / dy
            mixed.append((down + (row[i + 1, i + width + 1] - row[i, i + width]) / dx) / 2**0.5)
        yield straight, mixed


def tgv(u, graph, beta, first):
    w = cp.Variable((graph.n_edges, u.shape[1]))
    blocks = incidence(graph).T[:, None]
    if graph.shape or _is_chain(graph):
        blocks = [np.array(a + b) for a, b in _bends(graph) if a + b]
    return variation(u, graph, first, w) + beta * sum(cp.norm(block @ w, "fro") for block in blocks)


def trend(u, graph, order):
    """Of order 1 or 2."""
    matrix = incidence(graph)
    if _is_chain(graph):
        places = np.append(0, np.cumsum(1 / graph.weights))
        for k in range(2, order + 2):
            matrix = np.diff(matrix, axis=0) * k / (places[k:] - places[:-k])[:, None]
        return cp.sum(cp.norm(matrix @ u, 2, axis=1))
    back = matrix.T
    if graph.shape:
        back = np.array([sum(straight, np.zeros(graph.n_edges)) for straight, _ in _bends(graph)])
    second = back @ matrix
    return cp.sum(cp.norm((second if order == 1 else matrix @ second) @ u, 2, axis=1))


def huber(u, graph, delta):
    rise, ends = incidence(graph) @ u, graph.edges[:, : 1 if graph.shape else 2]
    balls = [np.flatnonzero((ends == i).any(axis=1)) for i in range(graph.n_nodes)]
    return sum(cp.huber(cp.norm(rise[b], "fro"), delta) for b in balls if len(b)) / (2 * delta)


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
