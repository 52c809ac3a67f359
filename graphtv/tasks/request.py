"""The keywords that the inverse problems share, checked once."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from graphtv import checks
from graphtv.checks import Array
from graphtv.model import posing
from graphtv.model.losses import Loss, as_loss
from graphtv.model.regularizers import as_regularizer
from graphtv.solvers.driver import Callback
from graphtv.solvers.result import Result
from graphtv.tasks.kinds.arrays import Signal


@dataclass(frozen=True)
class Request:
    """What the user asked for. Each field is the keyword of the same name."""

    strength: float | None
    regularizer: Any  # A name becomes its `Regularizer`,
    loss: Any  # or its `Loss`.
    bounds: posing.Range
    solver: str
    tol: float
    max_iter: int
    callback: Callback | None

    def __post_init__(self) -> None:
        vars(self).update(regularizer=as_regularizer(self.regularizer), loss=as_loss(self.loss))
        posing.limits(self.bounds, self.loss)
        if self.strength is not None:
            checks.number(self.strength, "strength")

    @property
    def adapts(self) -> bool:
        """Whether the model is ours to choose."""
        return bool(self.regularizer.automatic)

    def for_denoise(self, **more: Any) -> dict[str, Any]:
        """Return the keywords that ask the same of `denoise`, on (nodes, channels), in full."""
        return vars(self) | {"full_output": True, "channel_axis": -1, **more}

    def noise(self, sigma: float | None) -> float | None:
        """Check a noise level that may have been given."""
        if sigma is not None and not self.loss.gaussian:
            raise ValueError(
                f"sigma describes Gaussian noise; leave it out with loss={self.loss!r}"
            )
        return None if sigma is None else checks.number(sigma, "sigma")


def answer(signal: Signal, result: Result, full_output: bool) -> Any:
    """Return a solution in the shape of the user's signal, with its result if asked."""
    restored: Array = signal.shaped(result.solution)
    return (restored, replace(result, solution=restored)) if full_output else restored


def check_observed(signal: Signal, loss: str | Loss, name: str) -> None:
    """Refuse data that no problem can be posed on, while places still are the user's own."""
    if np.isnan(signal.values).all(axis=0).any():
        raise ValueError(f"nothing was observed: every value of a channel of {name} is missing")
    posing.check_counts(signal.shaped(signal.values), loss, name)
