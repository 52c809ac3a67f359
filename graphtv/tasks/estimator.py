"""The scikit-learn estimator."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.metrics import r2_score
from sklearn.neighbors import KNeighborsRegressor
from sklearn.utils.validation import check_consistent_length, check_is_fitted, validate_data

from graphtv import checks
from graphtv.checks import Array
from graphtv.graphs.graph import Graph
from graphtv.graphs.knn import embed
from graphtv.model.missing import orphans_unannounced
from graphtv.model.regularizers import Regularizer
from graphtv.tasks.denoise import denoise


class TVRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """Semi-supervised regression: `denoise` the targets over the samples' nearest-neighbour graph.

    A target of NaN marks a sample as unlabelled. It still shapes the graph, and is filled in.
    The arguments not listed are those of `denoise`.

    Parameters
    ----------
    n_neighbors : int
        The `k` of `Graph.knn`.
    metric : str
        As in `Graph.knn`.

    Attributes
    ----------
    transduction_ : array
        The restored target of each training sample. A part of the graph that has no label takes
        the values of the nearest samples outside it.
    graph_ : Graph
        The graph of the training samples.
    strength_ : float
        The strength that was given or chosen.
    gap_ : float
        The relative duality gap that was reached.
    n_iter_ : int
        The iterations of the last solve.

    Examples
    --------
    >>> X = np.r_[0:10, 20:30][:, None]
    >>> y = np.full(20, np.nan)
    >>> y[[0, 19]] = 1, 5
    >>> TVRegressor(n_neighbors=3).fit(X, y).predict([[8.5], [21]]).round(2)
    array([1., 5.])
    """

    def __init__(
        self,
        n_neighbors: int = 6,
        *,
        metric: str = "euclidean",
        strength: float | None = None,
        sigma: float | None = None,
        regularizer: str | Regularizer = "dctv",
        solver: str = "auto",
        tol: float = 1e-3,
        max_iter: int = 10_000,
    ) -> None:
        self.n_neighbors = n_neighbors
        self.metric = metric
        self.strength = strength
        self.sigma = sigma
        self.regularizer = regularizer
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter

    def fit(self, X: Any, y: Any, confidence: Any = None) -> Self:
        """Restore the targets `y` of the samples `X`. `confidence` is as in `denoise`."""
        targets = {"ensure_2d": False, "ensure_all_finite": "allow-nan", "dtype": np.float64}
        X, y = validate_data(self, X, y, validate_separately=({}, targets))
        check_consistent_length(X, y)
        count = checks.count(self.n_neighbors, "n_neighbors")
        self.graph_ = Graph.knn(X, count, metric=self.metric)
        options = self.get_params(deep=False)
        del options["n_neighbors"], options["metric"]
        with orphans_unannounced():
            values, result = denoise(
                y.reshape(len(y), -1),
                self.graph_,
                confidence=None if confidence is None else np.asarray(confidence),
                channel_axis=-1,
                full_output=True,
                **options,
            )
        points = embed(X, self.metric)
        for column in values.T:
            cut_off = np.isnan(column)
            if cut_off.all():
                raise ValueError("y has no label: a target is NaN or has no confidence throughout")
            if cut_off.any():
                outside = _interpolator(points[~cut_off], column[~cut_off], count)
                column[cut_off] = outside.predict(points[cut_off])
        self.transduction_ = values.reshape(y.shape)
        self.strength_, self.gap_ = result.strength, result.gap
        self.n_iter_ = max(result.iterations, 1)
        self._interpolator = _interpolator(points, self.transduction_, count)
        return self

    def predict(self, X: Any) -> Array:
        """Average `transduction_` over the nearest training samples, by inverse distance."""
        check_is_fitted(self)
        return self._interpolator.predict(embed(validate_data(self, X, reset=False), self.metric))

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return R² over the targets that are not NaN, averaged over outputs."""
        predicted = self.predict(X)
        check_consistent_length(predicted, y, sample_weight)
        count = len(predicted)
        weights = np.ones(count) if sample_weight is None else np.asarray(sample_weight)
        columns = (np.asarray(both, float).reshape(count, -1).T for both in (y, predicted))
        scores = []
        for truth, guess in zip(*columns, strict=True):
            known = ~np.isnan(truth)
            scores.append(r2_score(truth[known], guess[known], sample_weight=weights[known]))
        return float(np.mean(scores))


def _interpolator(points: Array, values: Array, count: int) -> KNeighborsRegressor:
    return KNeighborsRegressor(min(count, len(points)), weights="distance").fit(points, values)
