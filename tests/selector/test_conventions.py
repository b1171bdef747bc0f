"""FeatureSelector with metadata, composite estimators, polars and sparse tables, against plain scikit-learn."""

import itertools
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn import config_context
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.compose import TransformedTargetRegressor, make_column_selector, make_column_transformer
from sklearn.decomposition import PCA
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import HistGradientBoostingRegressor, VotingRegressor
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.feature_selection import SequentialFeatureSelector
from sklearn.impute import KNNImputer, SimpleImputer
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.metrics import make_scorer, mean_squared_error, r2_score
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_val_score, cross_validate
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler

from ng_ofs import FeatureSelector, InputError, Notice
from ng_ofs.selector.columns import menu_of
from ng_ofs.selector.knowledge import Knowledge

_rng = np.random.default_rng(0)
X = _rng.standard_normal((120, 4))
GROUPS = np.arange(120) % 7
# Column 1 explains the quarter of the rows that count, and column 3 the others.
WEIGHTS = np.where(np.arange(120) % 4 == 0, _rng.uniform(1, 2, 120), 1e-4)
Y = 2 * np.where(WEIGHTS >= 1, X[:, 1], X[:, 3]) + 0.1 * _rng.standard_normal(120)
FRAME = pd.DataFrame(X, columns=list("abcd"))
SOIL = _rng.choice(["clay", "loam", "sand"], 120)
YIELD = 3.0 * (SOIL == "loam") + X[:, 2] + 0.1 * _rng.standard_normal(120)


@pytest.fixture
def routing():
    with config_context(enable_metadata_routing=True):
        yield


def selector(estimator, size=1, **settings):
    return FeatureSelector(estimator, size, **{"cv": 3, "random_state": 0} | settings)


def kept(fitted):
    return fitted.get_support(indices=True).tolist()


def weighted(estimator, fit=True, score=True):
    return estimator.set_fit_request(sample_weight=fit).set_score_request(sample_weight=score)


def scores_by_hand(cv=None, metric=r2_score, fit=WEIGHTS, score=WEIGHTS):
    """The mean score of least squares on each single column."""
    folds = list(KFold(3).split(X) if cv is None else cv.split(X, Y, GROUPS))

    def one(column, train, test):
        model = LinearRegression().fit(X[train][:, [column]], Y[train], fit[train])
        return metric(Y[test], model.predict(X[test][:, [column]]), sample_weight=score[test])

    return pytest.approx([np.mean([one(column, *fold) for fold in folds]) for column in range(4)])


def own_scorer(estimator, X, y, sample_weight=None):
    return r2_score(y, estimator.predict(X), sample_weight=sample_weight)


@pytest.mark.parametrize("scoring", [None, "r2", make_scorer(r2_score), own_scorer])
@pytest.mark.parametrize("form", [np.asarray, list, pl.Series, lambda w: pd.Series(w, index=np.arange(120)[::-1])])
def test_weights_count_in_the_fits_and_the_scores(scoring, form):
    found = selector(LinearRegression(), scoring=scoring).fit(X, Y, sample_weight=form(WEIGHTS))
    assert found.history_.score.tolist() == scores_by_hand() and kept(found) == [1]


def test_the_weights_of_a_pipeline_s_final_step_count_in_the_scores():
    model = make_pipeline(StandardScaler(), make_pipeline(LinearRegression()))
    found = selector(model).fit(X, Y, pipeline__linearregression__sample_weight=WEIGHTS)
    assert found.history_.score.tolist() == scores_by_hand()


@pytest.mark.parametrize("scoring", ["neg_max_error", lambda estimator, X, y: estimator.score(X, y)])
def test_a_scorer_without_weights_is_noted(scoring):
    with pytest.warns(Notice, match="scorer takes no sample_weight"):
        assert (
            selector(LinearRegression(), scoring=scoring).fit(X, Y, sample_weight=WEIGHTS).history_.score.notna().all()
        )


@pytest.mark.parametrize("weights", [WEIGHTS[1:], 0 * WEIGHTS, np.nan * WEIGHTS, WEIGHTS[:, None]])
def test_bad_weights(weights):
    with pytest.raises(InputError, match="sample_weight"):
        selector(LinearRegression()).fit(X, Y, sample_weight=weights)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_the_search_starts_from_weighted_least_squares(form):
    rng = np.random.default_rng(1)
    table = np.hstack([X, rng.standard_normal((120, 26))]) @ (np.eye(30) + 0.1 * rng.random((30, 30))) + 3
    weights, order = WEIGHTS * (np.arange(120) > 9), []

    def explained(column):
        columns = table[:, [*order, column]]
        return LinearRegression().fit(columns, Y, weights).score(columns, Y, weights)

    for _ in range(8):
        order.append(max(set(range(30)) - set(order), key=explained))
    menu = menu_of(form(table), list(range(30)), 8, None, None)
    assert Knowledge(form(table), Y, False, menu, rng, weights).ranking(8, 8).tolist() == order
    assert kept(selector(Ridge(), budget=1).fit(form(table), Y, sample_weight=weights)) == [1]


@pytest.mark.parametrize("cv", [3, GroupKFold(3)])
@pytest.mark.parametrize("nested", [False, True])
def test_routed_groups_and_weights_pass_through_a_pipeline(routing, cv, nested):
    model = weighted(LinearRegression())
    alone = selector(make_pipeline(model) if nested else model, cv=cv)
    inside = make_pipeline(clone(alone), model).fit(X, Y, groups=GROUPS, sample_weight=WEIGHTS)[0]
    for found in (alone.fit(X, Y, groups=GROUPS, sample_weight=WEIGHTS), inside):
        assert found.history_.score.tolist() == scores_by_hand(GroupKFold(3))


def test_routed_metadata_follow_their_aliases(routing):
    scoring = make_scorer(mean_squared_error).set_score_request(sample_weight="importance")
    model = LinearRegression().set_fit_request(sample_weight="trust")
    params = {"trust": WEIGHTS, "importance": GROUPS + 1.0, "site": GROUPS}
    expected = scores_by_hand(GroupKFold(3), mean_squared_error, score=GROUPS + 1.0)
    for made in (
        selector(model, scoring=scoring, cv=GroupKFold(3).set_split_request(groups="site")),
        selector(model, scoring=scoring).set_fit_request(groups="site"),
    ):
        assert make_pipeline(made, DummyRegressor()).fit(X, Y, **params)[0].history_.score.tolist() == expected


def test_routing_obeys_what_is_declined_and_refuses_what_is_not_requested(routing):
    found = selector(weighted(LinearRegression(), score=False)).fit(X, Y, sample_weight=WEIGHTS)
    assert found.history_.score.tolist() == scores_by_hand(score=np.ones(120))
    with pytest.raises(UnsetMetadataPassedError, match="sample_weight"):
        selector(LinearRegression()).fit(X, Y, sample_weight=WEIGHTS)
    with pytest.raises(TypeError, match="wieghts"):
        selector(LinearRegression()).fit(X, Y, wieghts=WEIGHTS)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("cv", [GroupKFold(2), KFold(2)])
def test_routing_under_a_search_and_cross_validation_is_as_for_forward_selection(routing, cv):
    model, params = weighted(Ridge()), {"groups": GROUPS, "sample_weight": WEIGHTS}
    forward = SequentialFeatureSelector(model, n_features_to_select=1, cv=cv).fit(
        X, Y, **(params if isinstance(cv, GroupKFold) else {"sample_weight": WEIGHTS})
    )
    how = {"cv": GroupKFold(3), "scoring": make_scorer(r2_score).set_score_request(sample_weight=True)}
    expected = cross_val_score(model, forward.transform(X), Y, params=params, **how)
    pipeline = make_pipeline(selector(model, cv=cv), model)
    assert cross_validate(pipeline, X, Y, params=params, **how)["test_score"] == pytest.approx(expected)
    search = GridSearchCV(pipeline, {"ridge__alpha": [1.0]}, error_score="raise", **how).fit(X, Y, **params)
    assert search.best_score_ == pytest.approx(expected.mean()) and kept(search.best_estimator_[0]) == [1]


def test_routed_groups_reach_a_search_within_the_selector(routing):
    model = GridSearchCV(Ridge(), {"alpha": [1, 10]}, cv=GroupKFold(2))
    expected = cross_val_score(model, X[:, [3]], Y, cv=GroupKFold(3), params={"groups": GROUPS}).mean()
    assert selector(model).fit(X, Y, groups=GROUPS).cv_score_ == pytest.approx(expected)


class Filler(TransformerMixin, BaseEstimator):
    def fit(self, X, y=None):
        return self

    def transform(self, X):
        return np.nan_to_num(X)


IMPUTING = make_pipeline(SimpleImputer(), Ridge())


@pytest.mark.parametrize(
    "model",
    [
        make_pipeline(make_pipeline(StandardScaler(), make_pipeline(KNNImputer())), "passthrough", Ridge()),
        make_pipeline(make_union(SimpleImputer(), make_pipeline(SimpleImputer(), PCA(1))), Ridge()),
        make_pipeline(make_column_transformer((SimpleImputer(), [3]), remainder="passthrough"), Ridge()),
        make_pipeline(FunctionTransformer(np.nan_to_num), Ridge()),
        make_pipeline(Filler(), Ridge()),
        make_pipeline(StandardScaler(), IMPUTING),
        TransformedTargetRegressor(IMPUTING),
        VotingRegressor([("one", IMPUTING), ("other", IMPUTING)]),
        GridSearchCV(IMPUTING, {"ridge__alpha": [1]}, cv=2),
    ],
)
def test_missing_values_go_to_whatever_fills_them(model):
    table = X.copy()
    table[5, 3] = np.nan
    found = selector(model).fit(table, Y)
    assert found.history_.score.notna().all()
    np.testing.assert_array_equal(found.transform(table), table[:, [3]])


@pytest.mark.parametrize(
    "model",
    [
        make_pipeline(make_pipeline(StandardScaler()), Ridge()),
        make_pipeline(PCA(), IMPUTING),
        make_pipeline(make_union(SimpleImputer(), PCA()), Ridge()),
    ],
)
@pytest.mark.parametrize("form", [pd.DataFrame, pl.DataFrame])
def test_missing_values_are_refused_where_nothing_fills_them(model, form):
    with pytest.raises(InputError, match=r"missing values.*: b\."):
        selector(model).fit(form({"a": X[:, 0], "b": [None, *X[1:, 1].tolist()]}), Y)


def cubing(columns):
    return make_column_transformer((FunctionTransformer(lambda part: part**3), columns), remainder="passthrough")


@pytest.mark.parametrize(
    "preparation",
    [
        *map(
            cubing,
            [["b", "c"], pd.Index(["c", "b"]), slice("b", "c"), [1, -2], slice(1, 3), np.array([0, 1, 1, 0]) > 0],
        ),
        cubing(make_column_selector("b|c")),
        make_union(make_pipeline(SimpleImputer(), cubing([1, 2]))),
        make_pipeline(FunctionTransformer(), cubing(["b", "c"])),
        make_column_transformer((cubing([0, 2]), ["c", "a", "b"]), remainder="passthrough"),
    ],
)
def test_a_column_transformer_treats_the_same_columns_in_every_subset(preparation):
    model, cubed = make_pipeline(preparation, Ridge()), FRAME.assign(b=FRAME.b**3, c=FRAME.c**3)
    before = repr(model)
    expected = [
        cross_val_score(Ridge(), cubed[list(pair)], Y, cv=2).mean() for pair in itertools.combinations("abcd", 2)
    ]
    assert selector(model, 2, cv=2).fit(FRAME, Y).history_.score.tolist() == pytest.approx(expected)
    assert repr(model) == before


def test_positions_behind_a_step_that_mixes_the_columns_are_left_alone():
    model = make_pipeline(PCA(), cubing([0]), Ridge())
    found = selector(model, 2).fit(X, Y)
    expected = [cross_val_score(model, X[:, list(pair)], Y, cv=3).mean() for pair in found.history_.features]
    assert found.history_.score.tolist() == pytest.approx(expected)


@pytest.mark.parametrize("form", [pd.DataFrame, pl.DataFrame])
def test_text_and_stated_categories_in_a_column_transformer(form):
    table = form(
        {"a": X[:, 0], "note": [f"on {soil}" for soil in SOIL], "c": X[:, 2], "ward": GROUPS, "odd": GROUPS % 2}
    )
    encoder = OneHotEncoder(categories=[list(range(7)), [0, 1]])
    preparation = make_column_transformer(
        (CountVectorizer(), "note"), (encoder, ["ward", "odd"]), remainder="passthrough"
    )
    found = selector(make_pipeline(preparation, Ridge()), 2, cv=2).fit(table, YIELD)
    assert found.history_.score.notna().all() and found.get_feature_names_out().tolist() == ["note", "c"]


@pytest.mark.parametrize(("categorical", "monotonic"), [(["soil"], {"c": 1}), ([2], [0, 1, 0])])
def test_a_tree_s_settings_follow_their_columns(categorical, monotonic):
    table = pd.DataFrame({"a": X[:, 0], "c": X[:, 2], "soil": pd.factorize(SOIL)[0]})
    model = HistGradientBoostingRegressor(max_iter=3, categorical_features=categorical, monotonic_cst=monotonic)
    alone = [{}, {"monotonic_cst": [1]}, {"categorical_features": [0]}]
    expected = [
        cross_val_score(HistGradientBoostingRegressor(max_iter=3, **settings), table[[name]], YIELD, cv=3).mean()
        for name, settings in zip(table, alone, strict=True)
    ]
    assert selector(model).fit(table, YIELD).history_.score.tolist() == pytest.approx(expected)


@pytest.mark.parametrize("kind", [pl.Categorical, pl.Enum(["sand", "loam", "clay"]), pl.String])
def test_polars_keeps_its_names_and_types(kind):
    columns = {"a": X[:, 0], "c": X[:, 2], "wet": X[:, 1] > 0, "same": np.ones(120)}
    table = pl.DataFrame(columns | {"soil": pl.Series(SOIL.tolist(), dtype=kind)})
    encoder = OneHotEncoder(sparse_output=False)
    model = make_pipeline(make_column_transformer((encoder, ["soil"]), remainder="passthrough"), Ridge())
    found = selector(model, 2, budget=3).fit(table, pl.Series(YIELD))
    same = selector(model, 2, budget=3).fit(pd.DataFrame(columns | {"soil": SOIL}), YIELD)
    pd.testing.assert_frame_equal(found.history_, same.history_)
    assert found.transform(table).tolist() == [list(row) for row in zip(X[:, 2], SOIL, strict=True)]
    with config_context(transform_output="polars"):
        assert found.transform(table).schema == table["c", "soil"].schema
    assert found.set_output(transform="polars").transform(table).equals(table["c", "soil"])
    as_pandas = found.set_output(transform="pandas").transform(table)
    assert as_pandas.c.dtype == float and as_pandas.soil.tolist() == SOIL.tolist()
    with pytest.raises(ValueError, match="same order"):
        found.transform(table[:, ::-1])


@pytest.mark.parametrize("form", [sparse.csc_matrix, sparse.coo_array, sparse.lil_matrix, sparse.dok_array])
@pytest.mark.parametrize("dtype", [bool, np.int8, np.float32])
def test_sparse_formats_and_types(form, dtype):
    dense = (X > 0.5).astype(dtype)
    table = form(dense)
    found = selector(Ridge(), budget=2).fit(table, Y)
    assert kept(found) == [3] and np.array_equal(found.transform(table).toarray(), dense[:, [3]])
    assert np.array_equal(table.toarray(), dense)


def test_the_start_on_a_long_sparse_table_stays_sparse():
    rng, rows, picks = np.random.default_rng(0), 40_000, 100
    table = sparse.csr_array((rng.random(8000), (rng.integers(rows, size=8000), np.arange(8000) % 400)), (rows, 400))
    y = table[:, :picks].sum(axis=1) + 0.001 * rng.standard_normal(rows)
    knowledge = Knowledge(table, y, False, menu_of(table, list(range(400)), picks, None, None), rng)
    tracemalloc.start()
    ranking = knowledge.ranking(picks, picks)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert sorted(ranking) == list(range(picks)) and peak < 8 * rows * picks / 4
