"""How often automatic `restore` calls an operator, and what that thrift costs.

    python -m benchmarks.operators

It is compared with the long search, which ADMM makes when it is asked for by name.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator
from skimage import data, transform

import graphtv as gt
from benchmarks import protocol
from examples import operators


def run(operator, clean, **options):
    calls = []

    def counted(product):
        return lambda values: (calls.append(1), product(values))[1]

    products = map(counted, (operator.matvec, operator.rmatvec))
    own = LinearOperator(operator.shape, *products, dtype=operator.dtype)
    seen = operators.observed(operator, clean)
    restored = gt.restore(seen, own, gt.Graph.grid(clean.shape), **options)
    return len(calls), -10 * np.log10(np.mean(abs(restored - clean) ** 2))


def rows():
    scenes = {
        "phantom": operators.phantom(),
        "photograph": transform.resize(data.camera(), (64, 64)),
    }
    for make in operators.tomography, operators.fourier, operators.enlargement:
        for name, clean in scenes.items():
            yield make.__name__, name, *run(make(), clean), *run(make(), clean, solver="admm")


if __name__ == "__main__":
    protocol.table(["Operator", "Scene", "Calls", "dB", "Long search: calls", "dB"], rows())
