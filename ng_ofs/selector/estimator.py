"""The selector as scikit-learn sees it."""

import numbers
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone, is_classifier
from sklearn.feature_selection import SelectorMixin
from sklearn.metrics import check_scoring
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import Pipeline
from sklearn.utils import check_random_state, get_tags, indexable
from sklearn.utils.validation import check_is_fitted, validate_data

from ng_ofs.errors import InputError, listing, whole
from ng_ofs.selector.columns import incomplete, menu_of
from ng_ofs.selector.folds import folds_of
from ng_ofs.selector.knowledge import Knowledge
from ng_ofs.selector.search import fits_in, search, try_all
from ng_ofs.selector.trials import Trials


class FeatureSelector(SelectorMixin, MetaEstimatorMixin, BaseEstimator):
    """Keeps the columns with which an estimator has the best cross-validated score, as MultisetOpt finds them.

    Parameters
    ----------
    estimator: any scikit-learn estimator or pipeline.
    n_features_to_select: a number, a share of the columns, (low, high) with both ends, or None for 1 to 100.
    cv, scoring, n_jobs: as for `cross_val_score`. All subsets meet the same folds.
    budget: how many subsets to try. Each costs one fit for each fold.
    standard_errors: if the size is free, the smallest subset within so many of the best score is kept.
    include: columns that must stay, as names, positions or a mask. They count towards the size.
    feature_groups: a label for each column, or a dict of lists of columns. A group is kept whole and counts as one.
    random_state: seeds the search, and the estimator if that has no seed.

    Attributes
    ----------
    support_: the mask of the kept columns, and `n_features_to_select_` their number.
    cv_score_: their mean score over the folds. It is optimistic, since it decided the choice.
    history_: a DataFrame with a row for each subset that was tried.

    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn.linear_model import LinearRegression
    >>> table, progress = load_diabetes(return_X_y=True, as_frame=True)
    >>> FeatureSelector(LinearRegression(), 3, budget=10, random_state=0).fit(table, progress).get_feature_names_out()
    array(['bmi', 'bp', 's5'], dtype=object)
    """

    def __init__(
        self,
        estimator: Any,
        n_features_to_select: Any = None,
        *,
        cv: Any = 5,
        scoring: Any = None,
        n_jobs: int | None = None,
        budget: int = 300,
        standard_errors: float = 1.0,
        include: Any = None,
        feature_groups: Any = None,
        random_state: Any = None,
    ) -> None:
        self.estimator = estimator
        self.n_features_to_select = n_features_to_select
        self.cv = cv
        self.scoring = scoring
        self.n_jobs = n_jobs
        self.budget = budget
        self.standard_errors = standard_errors
        self.include = include
        self.feature_groups = feature_groups
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None, groups: Any = None, **params: Any) -> "FeatureSelector":
        """`groups` label the rows that belong in one fold. `params` go to the estimator's `fit`."""
        self._check_settings()
        table, names = self._checked_table(X, y)
        table, y, groups = indexable(table, y, groups)
        rng = np.random.default_rng(check_random_state(self.random_state).randint(2**31))
        estimator = _seeded(self.estimator, rng)
        how = {
            "cv": folds_of(self.cv, table, y, groups, is_classifier(estimator)),
            "scoring": check_scoring(estimator, self.scoring),
            "n_jobs": self.n_jobs,
            "params": params,
        }

        def cross_validated(columns: np.ndarray) -> np.ndarray:
            subset = table.iloc[:, columns] if isinstance(table, pd.DataFrame) else table[:, columns]
            return cross_val_score(estimator, subset, y, error_score="raise", **how)

        menu = menu_of(table, names, self.n_features_to_select, self.feature_groups, self.include)
        trials = Trials(cross_validated, menu, names)
        try:
            if fits_in(menu, self.budget):
                try_all(trials.score, menu)
            else:
                search(trials.score, menu, Knowledge(table, y, is_classifier(estimator), menu, rng), self.budget, rng)
        finally:  # after Ctrl-C too
            self._adopt(trials)
        trials.report_failures()
        return self

    def _check_settings(self) -> None:
        whole("budget", self.budget)
        if not isinstance(self.standard_errors, numbers.Real) or not 0 <= float(self.standard_errors) < np.inf:
            raise InputError(f"standard_errors must be a number of at least 0, not {self.standard_errors!r}.")
        if not (self.scoring is None or isinstance(self.scoring, str) or callable(self.scoring)):
            raise InputError(f"scoring must be one name or one function, not {self.scoring!r}.")

    def _checked_table(self, X: Any, y: Any) -> tuple[Any, list[Any]]:
        """A DataFrame stays one, so that the estimator sees its names and categories."""
        for earlier in ("support_", "n_features_to_select_", "cv_score_", "history_"):
            if hasattr(self, earlier):
                delattr(self, earlier)
        if y is None and get_tags(self).target_tags.required:
            raise InputError(f"{type(self.estimator).__name__} requires y to be passed, but the target y is None.")
        is_frame = isinstance(X, pd.DataFrame) and not X.empty
        table = validate_data(self, X, skip_check_array=is_frame, accept_sparse="csr", ensure_all_finite="allow-nan")
        names = list(getattr(self, "feature_names_in_", range(self.n_features_in_)))
        if not _takes_missing_values(self.estimator) and (lacking := incomplete(table)).any():
            shown = listing(names[column] for column in np.flatnonzero(lacking))
            raise InputError(
                f"These columns have missing values (NaN), which {type(self.estimator).__name__} does not take: "
                f"{shown}. Drop them, or put an imputer before the estimator in a Pipeline."
            )
        return table, names

    def _adopt(self, trials: Trials) -> None:
        self.history_ = trials.table()
        if (choice := trials.choice(self.standard_errors)) is not None:
            self.support_ = np.isin(np.arange(self.n_features_in_), choice.columns)
            self.n_features_to_select_, self.cv_score_ = len(choice.columns), choice.score

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self)
        return self.support_

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "support_")

    def __sklearn_tags__(self) -> Any:
        tags, inner = super().__sklearn_tags__(), get_tags(self.estimator)
        tags.input_tags.allow_nan = _takes_missing_values(self.estimator)
        tags.input_tags.sparse = inner.input_tags.sparse
        tags.input_tags.positive_only = inner.input_tags.positive_only
        tags.target_tags.required = inner.target_tags.required or inner.estimator_type in ("classifier", "regressor")
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _seeded(estimator: Any, rng: np.random.Generator) -> Any:
    """With the same draws for all subsets, their scores differ by the columns alone."""
    settings, seed = estimator.get_params(), int(rng.integers(2**31))
    unseeded = [name for name, value in settings.items() if name.split("__")[-1] == "random_state" and value is None]
    return clone(estimator).set_params(**dict.fromkeys(unseeded, seed))


def _takes_missing_values(estimator: Any) -> bool:
    """The tags of pipelines and searches do not tell."""
    if isinstance(estimator, Pipeline):
        for _, step in estimator.steps:
            if hasattr(step, "missing_values") or hasattr(step, "transformers"):  # an imputer, or it may hold one
                return True
            if step not in (None, "passthrough") and not _takes_missing_values(step):
                return False
        return True
    is_search = hasattr(estimator, "refit") and hasattr(estimator, "estimator")
    return _takes_missing_values(estimator.estimator) if is_search else get_tags(estimator).input_tags.allow_nan
