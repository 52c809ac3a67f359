"""Total variation, rounded off near zero."""

import copy
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from graphtv import checks
from graphtv.checks import Array
from graphtv.graphs.graph import Graph
from graphtv.model.penalty import Penalty
from graphtv.model.regularizers.balls import Constraints
from graphtv.model.regularizers.base import Nodal
from graphtv.model.regularizers.dctv import isotropic

NEEDS = "a regularizer whose balls do not overlap (isotropic, weighted or anisotropic)"


class Huber(Nodal):
    """Isotropic TV in which a gradient of length t counts t²/2δ up to δ, and t − δ/2 beyond.

    It keeps edges, and smooths gentle slopes without making stairs of them.

    Parameters
    ----------
    delta : float, optional
        δ, in the units of a difference. By default 2 % of the data's reach from their mean.
    radii : float or (N,) array, optional
        A factor on the gradient at each node.

    Examples
    --------
    >>> import graphtv as gt
    >>> gt.total_variation([[0, 1, 5]], regularizer=Huber(2))
    3.25
    """

    maximum_principle = True

    def __init__(self, delta: float | None = None, *, radii: ArrayLike | None = None) -> None:
        self.delta = None if delta is None else checks.number(delta, "delta")
        super().__init__(radii)

    def sized(self, spread: float) -> "Huber":
        other = copy.copy(self)
        other.delta = spread / 50 if self.delta is None else self.delta
        return other

    def on(self, graph: Graph) -> Penalty:
        return smoothed(isotropic(graph, self.radii_on(graph)), self.delta or 0.0)


def smoothed(penalty: Penalty, smoothing: float) -> Penalty:
    if smoothing and not (penalty.groups and penalty.balls):
        raise ValueError(f"smoothing needs {NEEDS}")
    return Smoothed(penalty.groups, smoothing) if smoothing and penalty.groups else penalty


class Smoothed(Penalty):
    """Huber's function of each ball's radius times its length of Au."""

    maximum_principle = True
    groups: Constraints

    def __init__(self, groups: Constraints, smoothing: float) -> None:
        self.groups, self.smoothing, self.graph = groups, smoothing, groups.graph
        self.fold, self.copies = groups.fold, groups.copies
        vars(self).update(forward=groups.forward, adjoint=groups.adjoint, fitting=groups.fitting)

    @cached_property
    def matrix(self) -> Any:  # type: ignore[override]
        return self.groups.matrix

    @cached_property
    def degrees(self) -> Any:
        return self.groups.degrees

    @property
    def rows(self) -> int:
        return self.groups.rows

    def value(self, z: Array) -> float:
        sizes = self.groups.limits * self.groups.lengths(z)
        inner = np.minimum(sizes, self.smoothing)
        return float((sizes - inner + inner * (inner / (2 * self.smoothing))).sum())

    def project(self, flow: Array, strength: float, step: float = 0.0) -> Array:
        if step:
            stiffness = strength * self.groups.limits**2 / self.smoothing
            flow = flow * self.groups.spread((stiffness / (stiffness + step)).astype(flow.dtype))
        return self.groups.project(flow, strength)

    def conjugate(self, flow: Array, strength: float) -> float:
        radii = self.groups.limits
        sizes = self.groups.lengths(flow) / np.where(radii > 0, radii, np.inf)
        return self.smoothing / 2 * float(np.square(sizes).sum()) / (strength or 1)

    def force(self, level: float, interior: bool = False) -> float:
        """That of TV, less what is rounded off of the slopes that smoothing leaves."""
        sharp = self.groups.force(level, interior)
        slope = 0.3 * (level or self.smoothing) * sharp
        return sharp * slope / (slope + self.smoothing / 2)
