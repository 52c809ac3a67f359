"""The linear step of ADMM and PPXA: (Q + penalty · AᵀA) u = b + force, in node space."""

import functools
from collections.abc import Callable
from typing import cast

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from graphtv.checks import Array
from graphtv.kernels.simd import LANES
from graphtv.model.data.base import Quadratic
from graphtv.model.layouts.numbering import numbering
from graphtv.model.layouts.workspace import Workspace
from graphtv.solvers import cosine, spectral

Inverse = Callable[[Array], Array]  # From one (nodes, channels) array to another.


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
        centre = np.broadcast_to(frame.offset, data.initial.shape)
        target = (self._data.target() - self._data.curvature(centre)) / frame.weight
        self._target = space.layout.pack(target, scale=frame.scale)

    def retune(self, penalty: float) -> None:
        """Prepare for another penalty."""
        space, diagonal = self._space, self._data.diagonal
        constraints = space.problem.penalty
        stiffness = penalty * (1 + constraints.mirrored) / space.layout.unit**2
        if diagonal is None:
            self._inverse = self._convolved(stiffness)
            return
        diagonal = diagonal / space.frame.weight
        if constraints.graph.shape and (diagonal == diagonal[0]).all() and diagonal.all():
            kind = space.layout.channels, space.layout.dtype
            self._inverse = cosine.inverse(constraints.graph, stiffness, diagonal[0], *kind)
        elif self._thin():
            self._inverse = self._factorised(stiffness, diagonal)
        else:
            self._inverse = self._iterative(stiffness, diagonal)

    def solve(self, force: Array) -> Array:
        """Return u as a field. `force` is used up, and may come back as that field."""
        force += self._target
        right = self._space.layout.unpack(force)
        u = self._inverse(right)
        return force if u is right and np.may_share_memory(u, force) else self._space.layout.pack(u)

    @functools.cached_property
    def _laplacian(self) -> sparse.csr_array:
        incidence = self._space.problem.graph.incidence
        return (incidence.T @ incidence).tocsr()

    def _thin(self) -> bool:
        """Whether small cuts divide the graph, as on a surface, so that factors stay sparse."""
        graph = self._space.problem.graph
        size, solid = graph.n_nodes, sum(side > 4 for side in graph.shape or ()) > 2
        if size <= 2000 or size > 4e5 or solid:
            return size <= 2000
        return LANES * numbering(graph).reach <= 1536 + 6 * size**0.5

    def _convolved(self, stiffness: float) -> Inverse:
        """Invert a convolution by its transform, or else let the transform precondition."""
        spectrum, space = self._data.spectrum, self._space
        if spectrum is None:
            return self._iterative(stiffness, np.ones((1, 1)))
        spectrum = spectrum._replace(power=spectrum.power / space.frame.weight)
        if spectrum.basis is None and space.problem.graph.shape is None:
            return self._iterative(stiffness, spectrum.power.reshape(1, 1))
        system = spectrum, space.problem.graph, stiffness, space.layout.dtype
        exact = spectral.exact(*system, self._last)
        return exact or self._iterative(stiffness, spectral.approximate(*system))

    def _factorised(self, stiffness: float, diagonal: Array) -> Inverse:
        # A component without data makes the matrix singular. A faint pull to the last answer
        # cures that, and vanishes as the iteration converges.
        matrix = stiffness * self._laplacian
        pull = np.where(diagonal > 0, 0, 1e-8 * (1 + matrix.diagonal()[:, None]))
        factors = [
            linalg.splu(
                (matrix + sparse.diags_array(column)).tocsc(),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0,
                options={"SymmetricMode": True},
            )
            for column in (diagonal + pull).T
        ]

        def inverse(right: Array) -> Array:
            parts = np.hsplit(right + pull * self._last, len(factors))
            self._last = np.hstack([f.solve(p) for f, p in zip(factors, parts, strict=True)])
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
            scales = np.broadcast_to(hint + matrix.diagonal()[:, None], shape).ravel()
            guide = sparse.diags_array(1 / np.where(scales > 0, scales, 1))

        def apply(flat: Array) -> Array:
            u = flat.reshape(shape)
            return (self._data.curvature(u) / self._space.frame.weight + matrix @ u).ravel()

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
    count = max(problem.penalty.n_edges * layout.channels, 1)
    typical = float(np.abs(rise, out=rise).sum()) / count
    radius = problem.strength * float(problem.penalty.radii.mean()) / space.flow_unit
    return min(max(radius / (typical or 1), 1e-3), 1e4)
