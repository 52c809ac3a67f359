"""A regulariser and a loss of your own, by all three solvers: a rising series with spikes in it."""

import numpy as np

import graphtv as gt


class Rising(gt.Regularizer):
    """Total variation in which a fall costs `price` times as much as a rise."""

    maximum_principle = True

    def __init__(self, price):
        self.price = price

    def matrix(self, graph):
        return graph.incidence

    def value(self, z):
        return np.maximum(z, -self.price * z).sum()

    def prox(self, z, step):
        return z - np.clip(z, -self.price * step, step)

    def conjugate(self, p):
        return 0 if -self.price <= p.min() and p.max() <= 1 else np.inf


class HuberLoss(gt.Loss):
    """Least squares for errors up to `delta`, and their size beyond."""

    maximum_principle = True

    def __init__(self, delta):
        self.delta, self.slopes = delta, (-delta, delta)

    def value(self, z, f):
        inner = np.minimum(abs(z - f), self.delta)
        return inner * (abs(z - f) - inner / 2)

    def prox(self, v, f, step):
        return v - step * np.clip((v - f) / (1 + step), -self.delta, self.delta)

    def conjugate(self, p, f):
        return p**2 / 2


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    clean = np.repeat([0.0, 1, 1.5, 3], 50)
    seen = clean + rng.normal(0, 0.2, 200) + 5 * (rng.random(200) < 0.05)
    parts = {"regularizer": Rising(10), "loss": HuberLoss(0.3)}
    problem = gt.Problem(seen, gt.Graph.grid(200), strength=0.3, **parts)
    for solver in ("pdhg", "admm", "ppxa"):
        result = gt.solve(problem, solver, tol=1e-6)
        error = np.std(result.solution - clean)
        print(f"{solver}: {result.objective:.4f}, gap {result.gap:.0e}, error {error:.3f}")
