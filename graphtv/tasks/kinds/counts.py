"""Counts over a population or a time, as rates and back."""

from typing import Any

import numpy as np

from graphtv import checks
from graphtv.checks import Array


class Exposure:
    """What stands behind each count. As confidence in its rate, it gives the Poisson likelihood."""

    def __init__(self, counts: Any, exposure: Any) -> None:
        self._counts = checks.real(counts, "signal", missing=True)
        sizes = checks.real(exposure, "exposure", missing=True).astype(np.float64)
        checks.refuse(sizes < 0, sizes, "exposure", "it must be zero or more")
        if sizes.ndim and sizes.shape == self._counts.shape[:-1]:
            sizes = sizes[..., None]
        try:
            self._sizes = np.broadcast_to(sizes, self._counts.shape)
        except ValueError:
            shapes = f"{sizes.shape}, and signal {self._counts.shape}"
            raise ValueError(f"exposure has shape {shapes}") from None
        checks.refuse(self._counts < 0, self._counts, "signal", "counts are zero or more")
        empty = (self._sizes == 0) & (self._counts > 0)
        checks.refuse(empty, self._counts, "signal", "its exposure is 0, so it must be too")
        self.rates = self._counts / np.where(self._sizes > 0, self._sizes, np.nan)

    def trust(self, confidence: Any) -> Array:
        """Return the confidence of each rate."""
        given = checks.non_negative(1 if confidence is None else confidence, "confidence")
        if given.ndim and given.shape == self._counts.shape[:-1]:
            given = given[..., None]
        return np.nan_to_num(self._sizes) * given

    def expected(self, rates: Array) -> Array:
        """Return counts. One whose exposure is missing stays as it was."""
        counts = np.where(self._sizes > 0, rates * self._sizes, self._counts)
        return counts.astype(self._counts.dtype, copy=False)
