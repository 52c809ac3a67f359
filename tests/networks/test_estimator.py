import numpy as np
import pytest
from sklearn.datasets import make_moons
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import graphtv as gt

X, MOON = make_moons(400, noise=0.06, random_state=0)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_scikit_learns_own_checks():
    outcomes = [check["status"] for check in check_estimator(gt.TVRegressor())]
    assert outcomes.count("passed") > 40


def test_unlabelled_samples_carry_a_few_labels_along_the_data():
    y = np.where(np.arange(len(X)) < 8, MOON, np.nan)
    supervised = KNeighborsRegressor(1).fit(X[:8], y[:8]).predict(X)
    assert np.abs(supervised - MOON).mean() > 0.04
    assert np.abs(gt.TVRegressor(10).fit(X, y).transduction_ - MOON).mean() < 0.02


def test_a_grid_search_over_a_pipeline_finds_the_strength():
    y = MOON + np.random.default_rng(0).normal(0, 0.4, len(X))
    y[::3] = np.nan
    pipeline = make_pipeline(StandardScaler(), gt.TVRegressor())
    search = GridSearchCV(pipeline, {"tvregressor__strength": [0, 3]}, cv=3, error_score="raise")
    assert search.fit(X, y).best_params_ == {"tvregressor__strength": 3}
    assert search.score(X, MOON) > 0.9


def test_a_cluster_without_labels_takes_the_nearest_and_no_label_at_all_is_refused():
    points, model = np.r_[0:3, 10:13, 50:53][:, None], gt.TVRegressor(2, strength=0)
    assert model.fit(points, [1] * 3 + [5] * 3 + [np.nan] * 3).transduction_[-1] == pytest.approx(5)
    with pytest.raises(ValueError, match="no label"):
        model.fit(points, [np.nan] * 9)
