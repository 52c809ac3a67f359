"""The size of an operator, from which step lengths follow."""

from collections.abc import Callable

import numpy as np

from graphtv.checks import Array


def largest_eigenvalue(apply: Callable[[Array], Array], shape: tuple[int, ...]) -> float:
    """Estimate it for a symmetric semi-definite map, by power iteration with a margin on top."""
    u = np.random.default_rng(0).normal(1, 1, shape)  # Smooth maps peak near the constant.
    for _ in range(40):
        u = apply(u / (np.linalg.norm(u) or 1))
    return 1.05 * float(np.linalg.norm(u)) or 1.0
