"""The keywords that the calls share, checked once."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from graphtv import checks
from graphtv.checks import Array
from graphtv.model import posing
from graphtv.model.losses import as_loss
from graphtv.model.problem import Problem
from graphtv.model.regularizers import as_regularizer
from graphtv.noise.model import Noise
from graphtv.solvers.driver import Callback, solve
from graphtv.solvers.result import Result
from graphtv.tuning import levels


@dataclass(frozen=True, kw_only=True)
class Request:
    """What the user asked for. Each field is the keyword of the same name."""

    strength: float | None = None  # If there is one, it has been multiplied by `amount`.
    noise: Noise | None = None
    amount: float = 1.0
    refine: bool | None = None
    regularizer: Any = "auto"  # A name becomes its `Regularizer`,
    loss: Any = "l2"  # or its `Loss`.
    bounds: posing.Range = None
    solver: str = "auto"
    tol: float = 1e-3
    max_iter: int = 10_000
    callback: Callback | None = None

    def __post_init__(self) -> None:
        vars(self).update(regularizer=as_regularizer(self.regularizer), loss=as_loss(self.loss))
        posing.limits(self.bounds, self.loss)
        checks.callback(self.callback)
        if self.refine is not None and not isinstance(self.refine, bool | np.bool_):
            raise TypeError(f"refine must be True, False or None, not {self.refine!r}")

    @classmethod
    def of(
        cls,
        *,
        strength: Any = None,
        sigma: Any = None,
        noise: Any = None,
        amount: Any = 1.0,
        **others: Any,
    ) -> Self:
        """Check a call's keywords. `sigma` becomes white `noise`."""
        amount = checks.number(amount, "amount")
        if strength is not None:
            strength = checks.number(strength, "strength") * amount
        request = cls(strength=strength, noise=as_noise(sigma, noise), amount=amount, **others)
        if request.noise and not request.loss.gaussian:
            name = "noise" if sigma is None else "sigma"
            raise ValueError(
                f"{name} describes Gaussian noise; leave it out with loss={request.loss!r}"
            )
        return request

    @property
    def adapts(self) -> bool:
        """Whether the model is ours to choose."""
        return bool(self.regularizer.automatic)

    @property
    def refines(self) -> bool:
        """Whether a stage may follow the certified solve."""
        return self.strength is None if self.refine is None else bool(self.refine)

    def sigma(self, values: Array) -> float | None:
        """Return one level for the noise in (nodes, channels) values, if the noise is known."""
        return levels.of(self.noise, values).sigma if self.noise else None

    def chosen(self, strength: float) -> float:
        """Return the strength that was given, or else `amount` times this automatic one."""
        return self.amount * strength if self.strength is None else self.strength

    def solve(self, problem: Problem, **more: Any) -> Result:
        """Solve as the user asked, but for any keywords of `solve` given here."""
        asked = {name: getattr(self, name) for name in ("solver", "tol", "max_iter", "callback")}
        return solve(problem, **asked | more)


def as_noise(sigma: Any, noise: Any) -> Noise | None:
    """Return the model that the keywords `sigma` and `noise` give, if either does."""
    if sigma is not None and noise is not None:
        raise ValueError("give sigma or noise, not both: sigma is short for noise=Noise(sigma)")
    if noise is not None and not isinstance(noise, Noise):
        raise TypeError(f"noise must be a Noise, as fit_noise returns, not {type(noise).__name__}")
    return noise if sigma is None else Noise(sigma)
