"""Methods that need a differentiable R run on a rounded one, and sharpen it as they go."""

import numpy as np

from graphtv.checks import Array
from graphtv.solvers.classic.common import Setting
from graphtv.solvers.classic.groups import Groups


def first(tv: Groups, u: Array) -> float:
    """Return a typical length of Ku, which rounds R off thoroughly."""
    sizes = tv.lengths(tv.gradient(u))
    return float(sizes.sum()) / max(int(np.count_nonzero(sizes)), 1) or 1.0


class Huber:
    """The smoothing μ of a primal method over a set: the problem's own, or else one that falls."""

    def __init__(self, setting: Setting, u: Array) -> None:
        self._setting = setting
        self.smoothing = setting.smoothing or first(setting.tv, u) / 4
        self._least = 1e-9 * self.smoothing

    @property
    def step(self) -> float:
        """One over the Lipschitz constant of the gradient."""
        return self.smoothing / (self._setting.tv.norm**2 * self._setting.data.stretch)

    def slope(self, u: Array) -> Array:
        """Return the direction whose adjoint is the gradient."""
        return self._setting.tv.slope(self._setting.tv.gradient(u), self.smoothing)

    def sharpened(self, iteration: int, u: Array, direction: Array) -> bool:
        """Halve μ if it has become the larger part of the gap, and say so."""
        if self._setting.smoothing or iteration % 10 or self.smoothing < self._least:
            return False
        rounded, exact = (
            self._setting.bounds(u, direction, smoothing).excess or 0.0
            for smoothing in (self.smoothing, 0.0)
        )
        if rounded >= exact / 3:
            return False
        self.smoothing /= 2
        return True
