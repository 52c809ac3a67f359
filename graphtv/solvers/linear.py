"""The linear step of ADMM and PPXA: (Q + penalty · AᵀA) u = b + force, in node space."""

import functools
from typing import Any, cast

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from graphtv.checks import Array
from graphtv.graphs.graph import Graph
from graphtv.kernels.simd import LANES
from graphtv.model.data.base import Quadratic
from graphtv.model.layouts.numbering import numbering
from graphtv.model.layouts.workspace import Workspace
from graphtv.model.potentials import Inverse, factorised
from graphtv.solvers import cosine, spectral


class NodeSystem:
    """Solves the linear step for fields of a workspace, by the cheapest method that applies."""

    def __init__(
        self, space: Workspace, penalty: float, guess: Array, data: Quadratic | None = None
    ) -> None:
        self._space = space
        self._last = np.array(space.layout.unpack(guess), dtype=np.float64)
        self.recentre(data)
        self.retune(penalty)

    def recentre(self, other: Quadratic | None = None) -> None:
        """Take b to the workspace's units; again whenever the data term has changed."""
        space, data, frame = self._space, self._space.problem.data, self._space.frame
        self._data = cast(Quadratic, other or data.quadratic)
        if other is None and data.squares:
            observed, confidence, _ = space.data
            self._target = observed * confidence if confidence.size else observed
            return
        if other is None and space.convolution:
            self._target = space.convolution.target()
            return
        centre = np.broadcast_to(frame.offset, data.initial.shape)
        target = (self._data.target() - self._data.curvature(centre)) / frame.weight
        self._target = space.layout.pack(target, scale=frame.scale)

    def retune(self, penalty: float) -> None:
        """Prepare for another penalty."""
        space, diagonal = self._space, self._data.diagonal
        graph, copies = space.problem.graph, space.problem.penalty.copies
        stiffness = penalty * copies / space.layout.unit**2 if copies else penalty
        if diagonal is None:
            self._inverse = self._convolved(stiffness)
            return
        diagonal = diagonal / space.frame.weight
        if copies and graph.shape and (diagonal == diagonal[0]).all() and diagonal.all():
            kind = space.layout.channels, space.layout.dtype
            self._inverse = cosine.inverse(graph, stiffness, diagonal[0], *kind)
        elif thin(graph, 400_000 if copies else 100_000):
            self._inverse = self._factorised(stiffness, self._padded(diagonal))
        else:
            self._inverse = self._iterative(stiffness, diagonal)

    def _padded(self, values: Array) -> Array:
        """Give values that broadcast against a signal a zero for each extra row of a field."""
        size = self._space.problem.graph.n_nodes
        if len(self._last) == size:
            return values
        values = np.broadcast_to(values, (size, values.shape[1]))
        return np.pad(values, [(0, len(self._last) - size), (0, 0)])

    def solve(self, force: Array) -> Array:
        """Return u as a field. `force` is used up, and may come back as that field."""
        force += self._target
        right = self._space.layout.unpack(force)
        u = self._inverse(right)
        return force if u is right and np.may_share_memory(u, force) else self._space.layout.pack(u)

    @functools.cached_property
    def _laplacian(self) -> sparse.csr_array:
        """AᵀA, or KᵀK in the layout's units."""
        layout: Any = self._space.layout
        problem = self._space.problem
        matrix = problem.graph.incidence if problem.penalty.copies else layout.matrix
        return (matrix.T @ matrix).tocsr()

    def _convolved(self, stiffness: float) -> Inverse:
        """Invert a convolution by its transform, or else let the transform precondition."""
        spectrum, space = self._data.spectrum, self._space
        if spectrum is None or not space.problem.penalty.copies:
            return self._iterative(stiffness, np.ones((1, 1)))
        spectrum = spectrum._replace(power=spectrum.power / space.frame.weight)
        if spectrum.basis is None and space.problem.graph.shape is None:
            return self._iterative(stiffness, spectrum.power.reshape(1, 1))
        system = spectrum, space.problem.graph, stiffness, space.layout.dtype
        exact = spectral.exact(*system, self._last)
        return exact or self._iterative(stiffness, spectral.approximate(*system))

    def _factorised(self, stiffness: float, diagonal: Array) -> Inverse:
        # A component without data makes the matrix singular. A faint tie to the last answer
        # cures that, and vanishes as the iteration converges.
        matrix = stiffness * self._laplacian
        inertia = np.where(diagonal > 0, 0, 1e-8 * (1 + matrix.diagonal()[:, None]))
        factors = [factorised(matrix + sparse.diags_array(c)) for c in (diagonal + inertia).T]

        def inverse(right: Array) -> Array:
            parts = np.hsplit(right + inertia * self._last, len(factors))
            self._last = np.hstack([f(p) for f, p in zip(factors, parts, strict=True)])
            return self._last

        return inverse

    def _iterative(self, stiffness: float, hint: Array | Inverse) -> Inverse:
        """Conjugate gradients for the change since the last answer.

        `hint` is a rough inverse, or the diagonal of Q, which with the degrees preconditions.
        """
        matrix, shape = stiffness * self._laplacian, self._last.shape
        if callable(hint):
            guide = linalg.LinearOperator(
                (self._last.size,) * 2, lambda flat: hint(flat.reshape(shape)).ravel(), dtype=float
            )
        else:
            scales = np.broadcast_to(self._padded(hint) + matrix.diagonal()[:, None], shape).ravel()
            guide = sparse.diags_array(1 / np.where(scales > 0, scales, 1))

        def apply(flat: Array) -> Array:
            u = flat.reshape(shape)
            own = self._padded(self._data.curvature(u[: self._space.problem.graph.n_nodes]))
            return (own / self._space.frame.weight + matrix @ u).ravel()

        operator = linalg.LinearOperator(guide.shape, apply, dtype=np.float64)

        def inverse(right: Array) -> Array:
            residual = right.ravel() - apply(self._last)
            floor = 1e-14 * float(np.linalg.norm(right)) + 1e-100
            change, _ = linalg.cg(operator, residual, rtol=0.05, atol=floor, maxiter=100, M=guide)
            self._last = self._last + change.reshape(shape)
            return self._last

        return inverse


def first_penalty(space: Workspace) -> float:
    """Guess the ratio of a typical flow to a typical rise, which is what a penalty should be."""
    problem, layout = space.problem, space.layout
    rise = layout.gradient(*space.begin(None))
    balls, edges = problem.penalty.balls, problem.graph.n_edges * (problem.penalty.copies or 1)
    typical = float(np.abs(rise, out=rise).sum()) / max(layout.channels * edges, 1)
    if balls:
        radius = float(balls.radii.mean()) / space.flow_unit
    else:
        level = typical * space.frame.scale
        radius = problem.penalty.force(level) / (space.frame.scale * space.frame.weight)
    return min(max(problem.strength * radius / (typical or 1), 1e-3), 1e4)


def thin(graph: Graph, most: int) -> bool:
    """Whether small cuts divide the graph, as on a surface, so that factors stay sparse."""
    size, solid = graph.n_nodes, sum(side > 4 for side in graph.shape or ()) > 2
    if size <= 2000 or graph.n_edges < size or size > most or solid:
        return size <= 2000 or graph.n_edges < size
    return LANES * numbering(graph).reach <= 1536 + 6 * size**0.5
