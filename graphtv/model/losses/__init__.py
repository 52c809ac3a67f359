"""The losses, one a file, and their names."""

from graphtv.model.losses.absolute import Absolute
from graphtv.model.losses.base import Loss
from graphtv.model.losses.poisson import Poisson
from graphtv.model.losses.squared import Squared

LOSSES: dict[str, Loss] = {"l2": Squared(), "l1": Absolute(), "poisson": Poisson()}


def as_loss(loss: str | Loss) -> Loss:
    """Return the `Loss` that a call's argument stands for."""
    if isinstance(loss, Loss):
        return loss
    if isinstance(loss, str) and loss in LOSSES:
        return LOSSES[loss]
    raise ValueError(f"loss is {loss!r}; choose from {', '.join(LOSSES)}, or give a Loss")
