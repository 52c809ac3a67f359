"""The regularisers, one a file, and their names."""

from graphtv.model.regularizers.base import Penalty, Regularizer
from graphtv.model.regularizers.dctv import DCTV, Classic

__all__ = ["DCTV", "NAMED", "Penalty", "Regularizer", "as_regularizer"]

NAMED: dict[str, Regularizer] = {
    name: Classic(name) for name in ("dctv", "isotropic", "anisotropic", "weighted")
}


def as_regularizer(regularizer: str | Regularizer) -> Regularizer:
    """Return the `Regularizer` that a call's argument stands for."""
    if isinstance(regularizer, Regularizer):
        return regularizer
    if isinstance(regularizer, str) and regularizer in ("auto", *NAMED):
        return NAMED.get(regularizer) or Classic(regularizer)
    names = ", ".join(NAMED)
    raise ValueError(f"regularizer is {regularizer!r}; choose from {names}, or give a Regularizer")
