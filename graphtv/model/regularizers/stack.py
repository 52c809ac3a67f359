"""A sum of penalties is more rows of K."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from graphtv.checks import Array
from graphtv.graphs.graph import Graph
from graphtv.model.penalty import Penalty


class Part(Penalty):
    """A penalty's g times a weight, perhaps on another matrix: one of a penalty's `terms`."""

    def __init__(self, inner: Penalty, weight: float, matrix: Any = None) -> None:
        self.inner, self.weight, self.graph = inner, weight, inner.graph
        self.matrix = sparse.csr_array(inner.matrix if matrix is None else matrix)

    def value(self, z: Array) -> float:
        return self.weight * self.inner.value(z)

    def project(self, flow: Array, strength: float, step: float = 0.0) -> Array:
        return self.inner.project(flow, self.weight * strength, step)


class Stack(Penalty):
    """Penalties that share u, and each have extra rows of their own."""

    def __init__(self, graph: Graph, parts: Sequence[Part]) -> None:
        self.graph, self._parts = graph, parts
        self.extra = sum(part.inner.extra for part in parts)
        self.homogeneous = all(part.inner.homogeneous for part in parts)
        self.maximum_principle = all(part.inner.maximum_principle for part in parts)
        size = start = graph.n_nodes
        self._terms: list[Penalty] = []
        for part in parts:
            own = np.r_[:size, start : start + part.inner.extra]
            columns = sparse.eye_array(size + self.extra, format="csr")[own]
            self._terms += [Part(t, part.weight, t.matrix @ columns) for t in part.inner.terms]
            start += part.inner.extra
        self.matrix = sparse.vstack([term.matrix for term in self._terms], format="csr")

    @property
    def terms(self) -> Sequence[Penalty]:
        return self._terms

    def _each(self, flow: Array, strength: float) -> Iterator[tuple[Penalty, Array, float]]:
        blocks = np.split(flow, np.cumsum([part.rows for part in self._parts])[:-1])
        for part, block in zip(self._parts, blocks, strict=True):
            yield part.inner, block, part.weight * strength

    def value(self, z: Array) -> float:
        return sum(weight * inner.value(block) for inner, block, weight in self._each(z, 1))

    def project(self, flow: Array, strength: float, step: float = 0.0) -> Array:
        return np.vstack([inner.project(p, s, step) for inner, p, s in self._each(flow, strength)])

    def conjugate(self, flow: Array, strength: float) -> float:
        return sum(inner.conjugate(p, s) for inner, p, s in self._each(flow, strength))

    def feasible(self, flow: Array, strength: float) -> Array:
        return np.vstack([inner.feasible(p, s) for inner, p, s in self._each(flow, strength)])

    def fitting(self, flow: Array, strength: float) -> float:
        return min(inner.fitting(p, s) for inner, p, s in self._each(flow, strength))

    def force(self, level: float, interior: bool = False) -> float:
        return sum(part.weight * part.inner.force(level, interior) for part in self._parts)
