"""The regularisers, one a file, and their names."""

import re
from collections.abc import Callable
from functools import partial

from graphtv.model.penalty import Penalty
from graphtv.model.regularizers.base import Laid, Regularizer, Sum
from graphtv.model.regularizers.dctv import DCTV, Classic
from graphtv.model.regularizers.huber import Huber
from graphtv.model.regularizers.l1 import L1
from graphtv.model.regularizers.laplacian import Laplacian
from graphtv.model.regularizers.tgv import TGV
from graphtv.model.regularizers.trend import TrendFilter

__all__ = ["DCTV", "L1", "TGV", "Huber", "Laplacian", "Regularizer", "TrendFilter"]

NAMED: dict[str, Callable[..., Regularizer]] = {
    **{name: partial(Classic, name) for name in ("dctv", "isotropic", "anisotropic", "weighted")},
    "tgv": lambda beta=None: TGV(beta),
    "trend": lambda order=1: TrendFilter(int(order) if order % 1 == 0 else order),
    "laplacian": lambda: Laplacian(),
    "huber": lambda delta=None: Huber(delta),
    "l1": lambda: L1(),
}
_NUMBER = r"\s*((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*"
_TERM = re.compile(rf"(?:{_NUMBER}\*)?\s*({'|'.join(NAMED)})\s*(?::{_NUMBER})?")


def as_regularizer(regularizer: str | Regularizer | Penalty, usual: str = "dctv") -> Regularizer:
    """Return what a call's argument stands for. Text may be a sum, such as "trend:2 + 0.1*l1".

    An error names the call's `usual` one first.
    """
    if isinstance(regularizer, Regularizer):
        return regularizer
    if isinstance(regularizer, Penalty):
        return Laid(regularizer)
    if isinstance(regularizer, str) and regularizer == "auto":
        return Classic(regularizer)
    terms = re.split(r"(?<![\d.][eE])\+", regularizer) if isinstance(regularizer, str) else [""]
    parts = []
    for term in terms:
        if not (found := _TERM.fullmatch(term)):
            names = ", ".join(dict.fromkeys([usual, *NAMED]))
            names += ", a sum such as dctv+0.1*l1, or a Regularizer"
            raise ValueError(f"regularizer is {regularizer!r}; choose from {names}")
        factor, name, number = found.groups()
        try:
            part = NAMED[name](float(number)) if number else NAMED[name]()
        except TypeError:
            raise ValueError(f"regularizer is {regularizer!r}; {name} takes no {number}") from None
        parts.append((1.0, float(factor) * part if factor else part))
    return parts[0][1] if len(parts) == 1 else Sum(parts)
