"""FeatureSelector against enumeration with scikit-learn's own cross-validation, and inside its tools."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from scipy import sparse
from sklearn import config_context
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.cluster import KMeans
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.feature_selection import SequentialFeatureSelector
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_val_score
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.tree import ExtraTreeRegressor
from sklearn.utils.estimator_checks import check_estimator

from ng_ofs import FeatureSelector, InputError, Notice
from ng_ofs.selector.columns import menu_of
from ng_ofs.selector.knowledge import Knowledge

pytestmark = pytest.mark.filterwarnings("error::nevergrad.common.errors.NevergradWarning")
_rng = np.random.default_rng(0)
TABLE = pd.DataFrame(_rng.standard_normal((90, 12)), columns=list("abcdefghijkl"))
Y = (3 * TABLE.b - 2 * TABLE.e + TABLE.h + 0.5 * _rng.standard_normal(90)).to_numpy()


def selector(size=3, estimator=None, **settings):
    settings = {"cv": 2, "budget": 6, "random_state": 0} | settings
    return FeatureSelector(LinearRegression() if estimator is None else estimator, size, **settings)


def kept(fitted):
    return "".join(fitted.get_feature_names_out())


class Touchy(RegressorMixin, BaseEstimator):
    """Least squares that raises an error if it is given a certain column."""

    def __init__(self, column="b", error=np.linalg.LinAlgError):
        self.column, self.error = column, error

    def fit(self, X, y):
        if self.column in X:
            raise self.error("it is singular")
        self.weights_ = np.linalg.lstsq(X, y)[0]
        return self

    def predict(self, X):
        return X.to_numpy() @ self.weights_


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("estimator", "size"), [(GaussianNB(), None), (Ridge(), 2)], ids=["classifier", "regressor"])
def test_scikit_learns_checks(estimator, size):
    check_estimator(FeatureSelector(estimator, size, budget=2))


def test_it_finds_a_pair_that_only_works_together_where_forward_selection_does_not():
    table = TABLE.to_numpy()
    y, estimator = table[:, 3] * table[:, 9] > 0, KNeighborsClassifier(3)
    found = selector(2, estimator, budget=50).fit(table, y)
    scores = {
        pair: cross_val_score(estimator, table[:, pair], y, cv=2) for pair in itertools.combinations(range(12), 2)
    }
    assert tuple(found.get_support(indices=True)) == max(scores, key=lambda pair: scores[pair].mean()) == (3, 9)
    assert found.history_.features.nunique() == len(found.history_) == 50
    expected = np.array([scores[pair] for pair in found.history_.features])
    assert found.history_.score.tolist() == pytest.approx(expected.mean(axis=1))
    assert found.history_.standard_error.tolist() == pytest.approx(np.ptp(expected, axis=1) / 2)
    forward = SequentialFeatureSelector(estimator, n_features_to_select=2, cv=2).fit(table, y)
    assert scores[tuple(forward.get_support(indices=True))].mean() < found.cv_score_


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_the_first_subsets_are_those_of_forward_least_squares(form):
    table = TABLE.to_numpy() @ np.triu(np.ones((12, 12))) * np.geomspace(1e-3, 1e3, 12) + 5
    order = [7]
    for _ in range(5):
        others = (each for each in range(12) if each not in order)
        columns = {each: table[:, [*order, each]] for each in others}
        order.append(max(columns, key=lambda each: LinearRegression().fit(columns[each], Y).score(columns[each], Y)))
    menu = menu_of(form(table), list(range(12)), 6, None, [7])
    ranking = Knowledge(form(table), Y, False, menu, np.random.default_rng(0)).ranking(5, 5)
    assert [menu.options[pick][0] for pick in ranking] == order[1:]


@pytest.mark.parametrize(("settings", "expected"), [({}, "be"), ({"standard_errors": 0.7}, "beh")])
def test_a_free_size_gives_the_smallest_subset_within_a_standard_error(settings, expected):
    def scoring(_, X, y):  # the two folds lie 0.1 apart, so the standard error is 0.05
        return sum({"b": 0.5, "e": 0.3, "h": 0.04}.get(name, -0.01) for name in X) + 0.1 * (X.index[0] > 0)

    assert kept(selector(None, scoring=scoring, budget=8, **settings).fit(TABLE, Y)) == expected


def test_among_many_useless_columns_a_free_size_keeps_the_useful_ones_and_few_more():
    table = np.hstack([TABLE, np.random.default_rng(1).standard_normal((90, 1000))])
    columns = set(selector(None, Ridge(), cv=3, budget=30).fit(table, Y).get_support(indices=True))
    assert {1, 4, 7} <= columns and len(columns) <= 5


@pytest.mark.parametrize(("size", "sizes"), [(0.25, {3}), ((2, 4), {2, 3, 4}), (range(2, 4), {2, 3}), (12, {12})])
def test_ways_to_state_the_size(size, sizes):
    assert set(selector(size).fit(TABLE, Y).history_.n_features) == sizes


def test_a_small_space_is_tried_whole_and_once():
    history = selector((1, 3), budget=300).fit(TABLE[list("abe")], Y).history_
    assert list(map("".join, history.features)) == ["a", "b", "e", "ab", "ae", "be", "abe"]


def test_in_a_pipeline_under_a_grid_search_with_names():
    pipeline = make_pipeline(selector(budget=2), Ridge()).set_output(transform="pandas")
    grid = {"featureselector__n_features_to_select": [1, 3], "featureselector__estimator__fit_intercept": [False]}
    best = GridSearchCV(pipeline, grid, cv=2, error_score="raise").fit(TABLE, Y).best_estimator_
    assert best[-1].feature_names_in_.tolist() == list("beh")
    with pytest.raises(ValueError, match="yet now missing:\n- h"):
        best.predict(TABLE.drop(columns="h"))


def test_a_seed_repeats_the_search_with_any_number_of_jobs():
    def history(**settings):
        return selector(estimator=ExtraTreeRegressor(), **settings).fit(TABLE.to_numpy(), Y).history_

    with parallel_config("threading"):
        assert history().equals(history(n_jobs=2)) and not history().equals(history(random_state=1))


@pytest.mark.parametrize("include", [["a"], "a", [0], np.arange(12) == 0])
def test_included_columns_stay_and_count(include):
    found = selector(include=include).fit(TABLE, Y)
    assert kept(found) == "abe" and all("a" in features for features in found.history_.features)


@pytest.mark.parametrize(
    "groups", [{"one": ["a", "b"], "two": ["e", 5, "g"]}, [0, 0, None, None, *"xxx", *range(1, 6)]]
)
def test_a_group_of_columns_is_kept_whole_and_counts_as_one(groups):
    assert kept(selector(2, feature_groups=groups).fit(TABLE, Y)) == "abefg"
    assert kept(selector(1, feature_groups=groups, include=["f"]).fit(TABLE, Y)) == "efg"


def test_groups_of_rows_and_weights_reach_the_folds_and_the_estimator():
    groups, weights = np.arange(90) % 7, np.linspace(0.1, 5, 90)
    with config_context(enable_metadata_routing=True):
        weighted = LinearRegression().set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
        params = {"groups": groups, "sample_weight": weights}
        expected = cross_val_score(weighted, TABLE[list("beh")], Y, cv=GroupKFold(2), params=params).mean()
    for cv in (2, GroupKFold(2)):
        assert selector(cv=cv).fit(TABLE, Y, groups, sample_weight=weights).cv_score_ == pytest.approx(expected)
    with config_context(enable_metadata_routing=True):
        routed = make_pipeline(selector().set_fit_request(groups=True), Ridge()).fit(TABLE, Y, groups=groups)
    assert routed[0].cv_score_ == selector().fit(TABLE, Y, groups).cv_score_ != selector().fit(TABLE, Y).cv_score_


def test_categories_sparse_tables_and_no_target():
    table = TABLE.assign(b=np.where(TABLE.b > 0, "high", "low"), a=[f"id {row}" for row in range(90)])
    encoder = OneHotEncoder(handle_unknown="ignore"), make_column_selector(dtype_exclude="number")
    pipeline = make_pipeline(make_column_transformer(encoder, remainder="passthrough"), Ridge())
    found = selector(2, pipeline, budget=2).set_output(transform="pandas").fit_transform(table, Y)
    assert found.equals(table[["b", "e"]])
    assert selector().fit(sparse.csr_matrix(TABLE), Y).get_support(indices=True).tolist() == [1, 4, 7]
    assert kept(selector(1, KMeans(2), budget=11).fit(TABLE.assign(c=np.sign(TABLE.c), d=np.sign(TABLE.c)))) in "cd"


@pytest.mark.parametrize("size", [2, (1, 3)])
def test_subsets_on_which_the_estimator_fails_are_noted_and_passed_over(size):
    with pytest.warns(Notice, match=r"of 40 subsets failed.*LinAlgError: it is singular"):
        found = selector(size, Touchy(), budget=40).fit(TABLE, Y)
    failed = found.history_.score.isna()
    assert failed.tolist() == ["b" in each for each in found.history_.features] == found.history_.error.notna().tolist()
    assert "e" in kept(found) and "b" not in kept(found)


def test_if_all_subsets_fail_no_earlier_result_remains():
    found = selector(estimator=Touchy("z")).fit(TABLE, Y)
    with pytest.raises(InputError, match=r"All 6 subsets failed.*scores of the folds are nan"):
        found.set_params(scoring=lambda *_: np.nan).fit(TABLE, Y)
    with pytest.raises(NotFittedError):
        found.transform(TABLE)


def test_ctrl_c_keeps_what_was_finished():
    found = selector(1, Touchy("f", KeyboardInterrupt), budget=12)
    with pytest.raises(KeyboardInterrupt):
        found.fit(TABLE, Y)
    assert len(found.history_) == 5 and kept(found) == "b"


def test_constant_and_empty_columns_are_noted_and_cost_no_fit():
    table, estimator = TABLE.assign(a=1.0, c=np.nan), make_pipeline(SimpleImputer(), Ridge())
    table.loc[:5, "b"] = np.nan
    with pytest.warns(Notice, match="constant or hold no values, and they are left out: a, c"):
        found = selector(1, estimator, budget=12).fit(table, Y)
    assert len(found.history_) == 10 and found.transform(table).shape == (90, 1) and kept(found) == "b"
    with pytest.warns(Notice, match="1 of them must fill up"):
        assert kept(selector(2, estimator).fit(table[list("abc")], Y)) == "ab"
    with pytest.raises(InputError, match=r"missing values \(NaN\), which LinearRegression does not take: b, c"):
        selector().fit(table, Y)


def test_a_size_beyond_the_columns_is_noted():
    with pytest.warns(Notice, match="is 20, but X has only 12 columns, so all are kept"):
        assert selector(20).fit(TABLE, Y).support_.all()
    with pytest.warns(Notice, match="only 12 columns, so that is the most"):
        assert set(selector((11, 20)).fit(TABLE, Y).history_.n_features) == {11, 12}
    with warnings.catch_warnings(action="error"):
        selector(12).fit(TABLE, Y)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"size": 0}, "at least 1"),
        ({"size": (3, 2)}, r"\(low, high\)"),
        ({"size": "auto"}, r"\(low, high\)"),
        ({"budget": 0}, "budget must be"),
        ({"standard_errors": -1}, "standard_errors must be"),
        ({"scoring": ["r2", "max_error"]}, "one name or one function"),
        ({"include": ["B"]}, "none of the 12 columns of X. Did you mean 'b'"),
        ({"include": [12]}, "none of the 12 columns"),
        ({"include": [True, False]}, "mask of 2 entries"),
        ({"include": list("abcd")}, "keeps 4 features"),
        ({"feature_groups": [1, 2]}, "a label for each of 12 columns"),
        ({"feature_groups": {1: ["a", "b"], 2: ["b"]}}, "'b' in two groups"),
        ({"cv": iter(())}, "no folds"),
        ({"cv": KFold(91)}, "n_splits=91"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(ValueError, match=message):
        selector(**settings).fit(TABLE, Y)
