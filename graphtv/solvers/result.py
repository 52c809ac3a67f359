"""What a solve reports."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from graphtv.checks import Array

if TYPE_CHECKING:
    from graphtv.model.problem import Point


class ConvergenceWarning(UserWarning):
    """A solver stopped before it reached `tol`."""


@dataclass(frozen=True)
class Progress:
    """One check of a running solver: what a callback receives, and what `history` lists.

    Attributes
    ----------
    iteration : int
        The iterations so far.
    objective : float
        As in `Result`.
    gap : float or None
        As in `Result`.
    residual : float or None
        How far the optimality conditions are from holding, where there is no gap.
    seconds : float
        Since the solve began.
    solution : callable or None
        During a callback, returns the current signal as (nodes, channels). None in `history`.
    strength : float or None
        The current guess, in `match_noise`.
    fraction : float or None
        The share of the work that is done, where a call knows it.
    """

    iteration: int
    objective: float
    gap: float | None
    residual: float | None
    seconds: float
    solution: Callable[[], Array] | None = field(default=None, repr=False, compare=False)
    fraction: float | None = None
    strength: float | None = None


class Deferred:
    """A point that is converted from the solver's own arrays only if somebody asks for it."""

    def __init__(self, make: "Callable[[], Point]") -> None:
        self._held: Any = make

    def __call__(self) -> "Point":
        held = self._held
        if callable(held):
            held = self._held = held()
        return held

    def __getstate__(self) -> dict[str, Any]:
        return {"_held": self()}


class Absent(Deferred):
    """Stands for the point of a result that keeps none, and says why if it is asked for."""

    def __init__(self, reason: str) -> None:
        self._held = reason

    def __call__(self) -> "Point":
        raise ValueError(f"this result has no dual: {self._held}")

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)


@dataclass(frozen=True, eq=False)
class Result:
    """The answer to a problem, with the proof of how good it is.

    Attributes
    ----------
    solution : array
        In the shape of the problem's data.
    objective : float
        Its objective. Where balls overlap R has no closed form, and this is an upper bound.
    gap : float or None
        The optimum is at least ``objective * (1 - gap)``. None if the problem has no finite dual
        bound; the stop is then by residuals.
    converged : bool
        Whether `tol` was reached.
    iterations : int
        Those of the last solve, without any pilot or search for the strength.
    strength : float
        The one that was given or chosen.
    solver : str
        The name of the one that ran.
    history : list of Progress
        Each check of the gap.
    sigma : float or None
        The noise level that was given or estimated, if one was used.
    noise : Noise or None
        The whole model of that noise.
    regularizer : str or None
        The name of the one that ``"auto"`` chose.
    psf : str or None
        The blur that ``psf="auto"`` found.
    refined : array or None
        What a later stage made of `solution`, if one ran. The call then returned this, of which
        the objective and the gap say nothing.
    """

    solution: Array = field(repr=False)
    objective: float
    gap: float | None
    converged: bool
    iterations: int
    strength: float
    solver: str
    history: list[Progress] = field(repr=False)
    point: Deferred = field(repr=False)  # Called, it gives the certified pair.
    sigma: float | None = None
    noise: Any = None
    refined: Array | None = field(default=None, repr=False)
    regularizer: str | None = None
    psf: str | None = None

    @property
    def restored(self) -> Array:
        """What the call returned: `refined` if there is one, and otherwise `solution`."""
        return self.solution if self.refined is None else self.refined

    def mapped(self, change: Callable[[Array], Array]) -> "Result":
        """Return it with a function applied to `solution`, and to any `refined`."""
        refined = None if self.refined is None else change(self.refined)
        return replace(self, solution=change(self.solution), refined=refined)

    @property
    def dual(self) -> Array:
        """The flow F along the edges of the graph that was solved on, (M, channels).

        For denoising, u ≈ f − AᵀF. Beyond first order, and for sums, it has a row for each row of
        the regulariser's K instead. A result in tiles or blocks, or of `denoise_nonlocal` or
        `match_noise`, keeps none, and raises `ValueError`.
        """
        return self.point().net_flow

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_point" in state:  # Pickled by version 0.1, which kept one flow an edge.
            point, fold = state.pop("_point"), (1, -1) if state.pop("_mirrored") else (1,)
            folded = Deferred(lambda: point()._replace(fold=fold))
            state["point"] = point if isinstance(point, Absent) else folded
        vars(self).update(state)
