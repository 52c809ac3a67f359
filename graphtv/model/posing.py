"""From the keywords `operator`, `covariance`, `eta`, `loss` and `bounds` to a data term."""

import math
import numbers
from typing import Any

import numpy as np

from graphtv import checks
from graphtv.checks import Array
from graphtv.graphs.graph import Graph
from graphtv.model.data.base import UNBOUNDED
from graphtv.model.data.direct import Direct
from graphtv.model.data.indirect import Indirect
from graphtv.model.data.misfit import Misfit
from graphtv.model.losses import Loss, as_loss
from graphtv.model.operators import Kernel, Operator, Stack, Whitened

Range = tuple[float | None, float | None] | None


def limits(bounds: Any, loss: str | Loss = "l2") -> tuple[float, float]:
    """Check `bounds` and `loss`, and return the range that the two allow."""
    least = as_loss(loss).least
    pair = UNBOUNDED if bounds is None else tuple(bounds) if np.iterable(bounds) else ()
    if len(pair) != 2 or not all(end is None or isinstance(end, numbers.Real) for end in pair):
        raise TypeError(f"bounds is {bounds!r}; it must be (low, high), each a number or None")
    low, high = (float(o if end is None else end) for end, o in zip(pair, UNBOUNDED, strict=True))
    if not low <= high or low == math.inf or high == -math.inf:
        raise ValueError(f"bounds is {bounds!r}; no value lies between them")
    if high <= least:
        raise ValueError(f"bounds is {bounds!r}; loss={loss!r} needs values above {least:g}")
    return max(low, least), high


def direct(observed: Array, confidence: Array | None, loss: str | Loss, bounds: Range) -> Direct:
    """Return the term for finite values that were observed at the nodes themselves."""
    allowed = limits(bounds, loss)
    check_counts(observed[:, 0] if observed.shape[1] == 1 else observed, loss)
    return Direct(_misfit(loss, observed, confidence), allowed)


def indirect(
    operator: Operator,
    observed: Array,
    confidence: Array | None = None,
    *,
    covariance: Any = None,
    eta: float = 0.0,
    loss: str | Loss = "l2",
    bounds: Range = None,
    initial: Array | None = None,
) -> Indirect:
    """Return the term for (rows, channels) values observed through an operator; NaN is missing.

    A full covariance LLᵀ becomes L⁻¹H and L⁻¹f, and η becomes further rows √η K that observe zero.
    """
    allowed, eta = limits(bounds, loss), checks.number(eta, "eta")
    if not as_loss(loss).gaussian and (eta or covariance is not None):
        raise ValueError(f"covariance and eta belong to loss='l2', not {loss!r}")
    check_counts(observed[:, 0] if observed.shape[1] == 1 else observed, loss)
    seen, unknown = operator, np.isnan(observed)
    if covariance is not None and confidence is not None:
        raise ValueError("confidence is the inverse of a diagonal covariance; give only one")
    if covariance is not None and np.shape(covariance) == (len(observed),):
        variances = checks.real(covariance, "covariance")
        checks.refuse(variances <= 0, variances, "covariance", "it must be above zero")
        confidence = 1 / variances.astype(np.float64)[:, None]
    elif covariance is not None:
        checks.refuse(unknown, observed, "data", "with a full covariance none may be missing")
        seen = Whitened(operator, covariance)
        observed = seen.whiten(observed).astype(observed.dtype)
    if unknown.any():
        confidence = np.where(unknown, 0.0, 1.0 if confidence is None else confidence)
        observed = np.where(unknown, 0 if initial is None else _guess(seen, initial), observed)
    if confidence is not None and not confidence.any(axis=0).all():
        raise ValueError("nothing was observed: every value of a channel is missing")
    if eta:
        seen = Stack([seen, Kernel(operator)], [1.0, math.sqrt(eta)])
        rows = [(0, operator.shape[1]), (0, 0)]
        if confidence is not None:
            confidence = np.broadcast_to(confidence, (len(observed), confidence.shape[1]))
            confidence = np.pad(confidence, rows, constant_values=1)
        observed = np.pad(observed, rows)
    if confidence is not None and (confidence == confidence[0]).all():
        confidence = (
            confidence[:1, :1] if (confidence[0] == confidence[0, 0]).all() else confidence[:1]
        )
    return Indirect(seen, _misfit(loss, observed, confidence), allowed, initial)


def _misfit(loss: str | Loss, observed: Array, confidence: Array | None) -> Misfit:
    return Misfit(as_loss(loss), observed, np.ones((1, 1)) if confidence is None else confidence)


def observations(
    values: Array, confidence: Any, rows: int, name: str = "data"
) -> tuple[Array, Array | None]:
    """Return the values and their confidence with one row for each row of an operator."""
    values = _by_row(values, rows, name)
    if confidence is None:
        return values, None
    trust = checks.non_negative(confidence, "confidence")
    trust = trust.reshape(1, 1) if trust.ndim == 0 else _by_row(trust, rows, "confidence")
    if trust.shape[1] not in {1, values.shape[1]}:
        raise ValueError(f"confidence has {trust.shape[1]} channels, not {values.shape[1]}")
    return values, trust


def shape(graph: Graph, channels: int) -> tuple[int, ...]:
    """Return the shape of an answer for which the data have none to offer."""
    return (*(graph.shape or (graph.n_nodes,)), *((channels,) if channels > 1 else ()))


def _by_row(values: Array, rows: int, name: str) -> Array:
    if values.size and values.ndim and rows in (values.size, math.prod(values.shape[:-1])):
        return values.reshape(rows, -1)
    raise ValueError(f"{name} has shape {values.shape}; the operator has {rows} rows")


def _guess(operator: Operator, initial: Array) -> Array:
    return operator.apply(initial).astype(initial.dtype)


def check_counts(values: Array, loss: str | Loss, name: str = "data") -> None:
    """Refuse values that the loss cannot have produced."""
    if (least := as_loss(loss).least) > -math.inf:
        allowed = f"values of {least:g}" if least else "counts, which are zero"
        checks.refuse(values < least, values, name, f"loss={loss!r} takes {allowed} or more")
