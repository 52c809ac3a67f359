"""The plain layout of any penalty: a field is x, and a flow has a row for each row of K."""

from typing import Any

import numpy as np
from scipy import sparse

from graphtv.checks import Array
from graphtv.kernels.balls import MULTIPLIER_LIMIT
from graphtv.model.layouts.base import Stepwise
from graphtv.model.penalty import shrinkage
from graphtv.model.problem import Problem


class EdgeLayout(Stepwise):
    """Applies K as a sparse matrix, each term's rows scaled to about the length of A's.

    For first-order TV it is A, and overlapping balls have two `sides` in place of extra rows.
    """

    def __init__(self, problem: Problem, dtype: Any) -> None:
        penalty, self._problem = problem.penalty, problem
        super().__init__(penalty, problem.data.initial.shape[1], dtype)
        self.unit = float(problem.graph.weights.max(initial=0)) or 1.0
        matrix = penalty.balls.incidence if penalty.balls else penalty.matrix
        counts, self._scales = [matrix.shape[0]], [1.0]
        if not penalty.copies:
            counts = [term.rows for term in penalty.terms]
            squares = [term.matrix.power(2).sum() / (2 * term.rows or 1) for term in penalty.terms]
            self._scales = [self.unit / (float(mean) or 1) ** 0.5 for mean in squares]
        self._rows = np.repeat(self._scales, counts)[:, None]
        self.matrix = sparse.csr_array(matrix.multiply(self._rows / self.unit), dtype=dtype)

    def field(self, channels: int | None = None) -> Array:
        return np.zeros((self.matrix.shape[1], channels or self.channels), self.dtype)

    def flow(self) -> Array:
        return np.zeros((self.matrix.shape[0], self.channels), self.dtype)

    def pack(self, values: Array, offset: Any = 0.0, scale: float = 1.0) -> Array:
        field = self.field(values.shape[1])
        field[: len(values)] = np.subtract(values, offset, dtype=np.float64) / scale
        return field

    def unpack(self, field: Array) -> Array:
        return field

    def pack_flow(self, values: Array) -> Array:
        return (values / self._rows).astype(self.dtype, "C")

    def unpack_flow(self, flow: Array) -> Array:
        return flow * self._rows

    def gradient(self, field: Array, out: Array) -> Array:
        out[:] = self.matrix @ field
        return out

    def adjoint(self, flow: Array, out: Array) -> Array:
        out[:] = self.matrix.T @ flow
        return out

    def weigh(self, copies: Array, step: float = 0.0, spare: Any = None) -> Any:
        problem, (_, scale, weight) = self._problem, self._problem.data.frame
        given, ends = copies[: self.sides], np.empty_like(copies[: self.sides])
        cuts = np.cumsum([term.rows for term in problem.penalty.terms])[:-1]
        blocks = (np.split(each.reshape(-1, self.channels), cuts) for each in (given, ends))
        for term, own, block, out in zip(problem.penalty.terms, self._scales, *blocks, strict=True):
            unit, stride = own * scale * weight / self.unit, step * weight * (own / self.unit) ** 2
            out[:] = term.project(block * unit, problem.strength, stride) / unit
        return ends, given.copy() if self.sides == 2 else None

    def multipliers_of(self, projection: Any) -> Array:
        balls, (_, scale, weight) = self._problem.penalty.balls, self._problem.data.frame
        if projection[1] is None or balls is None:
            return np.zeros(0)
        radii = balls.radii * (self._problem.strength * self.unit / (scale * weight))
        factors = shrinkage(radii, balls.lengths(projection[1].reshape(-1, self.channels)))
        return 1 / np.maximum(factors, 1 / MULTIPLIER_LIMIT) - 1

    def mix(self, terms: Array, copies: Array, projection: Any, u: Array, out: Array) -> None:
        rise = self.gradient(u, self.flow()) if terms[:, -1].any() else self.flow()
        stack = np.concatenate([copies, projection[0], rise[None]])
        np.einsum("kj,j...->k...", terms.astype(self.dtype), stack, out=out)

    def inflow(self, term: Array, copies: Array, projection: Any, out: Array) -> Array:
        flow = self.ends(1)
        self.mix(term[None], copies, projection, out, flow)
        return self.adjoint(flow[0], out)
