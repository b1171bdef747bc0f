"""The selector as scikit-learn sees it."""

import copy
import numbers
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone, is_classifier
from sklearn.feature_selection import SelectorMixin
from sklearn.metrics import check_scoring
from sklearn.model_selection import BaseCrossValidator
from sklearn.utils import Tags, check_random_state, get_tags, indexable
from sklearn.utils.metadata_routing import MetadataRouter
from sklearn.utils.validation import check_is_fitted, validate_data

from ng_ofs.errors import InputError, listing, whole
from ng_ofs.selector.columns import incomplete, menu_of
from ng_ofs.selector.composites import for_columns, takes_missing_values
from ng_ofs.selector.folds import Fold, draw_folds, fold_scores, is_fold_count
from ng_ofs.selector.frames import is_frame, is_polars, take_columns, without_polars
from ng_ofs.selector.knowledge import Knowledge
from ng_ofs.selector.metadata import route, router_for
from ng_ofs.selector.search import fits_in, search, try_all
from ng_ofs.selector.trials import Trials


class FeatureSelector(SelectorMixin, MetaEstimatorMixin, BaseEstimator):
    """Select the columns with which an estimator has the best cross-validated score.

    The search starts from a forward selection by least squares, and goes on with the optimizer MultisetOpt.

    Parameters
    ----------
    estimator : estimator
        Any scikit-learn estimator or pipeline. It is cloned, never fitted itself. If a `ColumnTransformer` in it lists
        columns by name or position, each subset is fitted with those of them that it holds.
    n_features_to_select : int, float, (int, int), range or None, default=None
        How many columns to keep: a number, a share of the columns up to 1.0, or the lowest and highest number.
        None allows 1 to 100.
    cv : int, splitter or iterable of (train, test), default=5
        The folds, as for `cross_val_score`. All subsets meet the same ones.
    scoring : str, callable or None, default=None
        One score, of which higher is better, as for `cross_val_score`. None uses the estimator's `score`.
    n_jobs : int or None, default=None
        How many folds of a subset are fitted at once. None means 1, and -1 all processors. The result is the same.
    budget : int, default=300
        How many different subsets to try. Each costs one fit for each fold.
    standard_errors : float, default=1.0
        If the size is free, the smallest subset within so many standard errors of the best score is kept.
    include : str, int, array-like or None, default=None
        Columns that must stay, as names, positions or a mask. They count towards the size.
    feature_groups : array-like of shape (n_features,), dict or None, default=None
        A label for each column, or a dict of lists of columns. A group is kept whole and counts as one.
    random_state : int, RandomState or None, default=None
        Seeds the search, and the estimator if that has no seed.

    Attributes
    ----------
    support_ : ndarray of bool, of shape (n_features_in_,)
        The mask of the kept columns.
    n_features_to_select_ : int
        The number of kept columns.
    cv_score_ : float
        Their mean score over the folds. It decided the choice and is therefore optimistic.
    history_ : pandas.DataFrame
        A row for each subset that was tried, with `features`, `n_features`, `score`, `standard_error` and `error`.
    n_features_in_ : int
        The number of columns seen in `fit`.
    feature_names_in_ : ndarray of str, of shape (n_features_in_,)
        Their names. It exists only if `X` had names that are all strings.

    Raises
    ------
    InputError
        In `fit`, if an argument cannot be used with the data.

    See Also
    --------
    sklearn.feature_selection.SequentialFeatureSelector : Adds or removes one column at a time.
    sklearn.feature_selection.RFECV : Removes columns by the estimator's own importances.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn.linear_model import LinearRegression
    >>> table, progress = load_diabetes(return_X_y=True, as_frame=True)
    >>> FeatureSelector(LinearRegression(), 3, budget=10, random_state=0).fit(table, progress).get_feature_names_out()
    array(['bmi', 'bp', 's5'], dtype=object)
    """

    def __init__(
        self,
        estimator: BaseEstimator,
        n_features_to_select: int | float | tuple[int, int] | range | None = None,
        *,
        cv: int | BaseCrossValidator | Iterable[Fold] | None = 5,
        scoring: str | Callable[..., float] | None = None,
        n_jobs: int | None = None,
        budget: int = 300,
        standard_errors: float = 1.0,
        include: ArrayLike | None = None,
        feature_groups: ArrayLike | Mapping[Any, Iterable[str | int]] | None = None,
        random_state: int | np.random.RandomState | None = None,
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

    def fit(self, X: ArrayLike, y: ArrayLike | None = None, groups: ArrayLike | None = None, **params: Any) -> Self:
        """Search for the best columns.

        Parameters
        ----------
        X : array-like, sparse matrix, or pandas or polars DataFrame, of shape (n_samples, n_features)
            The table. The estimator gets a DataFrame as it is, with its names and categories, and sparse data as CSR.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs), default=None
            The target. It may be None if the estimator needs none.
        groups : array-like of shape (n_samples,), default=None
            Labels of the rows that belong in one fold. With a number as `cv`, they bring in `GroupKFold` or
            `StratifiedGroupKFold`.
        **params : dict
            With metadata routing enabled, each goes to whichever of the estimator, the splitter and the scorer
            requests it. Otherwise all go to the estimator's `fit`, and `sample_weight` (in a pipeline, that of the
            final step) also weighs the scores.

        Returns
        -------
        FeatureSelector
            The selector itself, fitted.

        Raises
        ------
        InputError
            If a setting is invalid, `X` has missing values that the estimator does not take, or all subsets fail.
        """
        self._check_settings()
        table, names = self._checked_table(X, y)
        table, y, groups = indexable(table, y, groups)
        rng = np.random.default_rng(check_random_state(self.random_state).randint(2**31))
        estimator = _seeded(self.estimator, rng)
        has_classes = is_classifier(estimator)
        scorer = check_scoring(estimator, self.scoring)
        metadata = route(estimator, self.cv, self.scoring, groups, params)
        weights = _checked_weights(metadata.weights, table.shape[0])
        folds = draw_folds(self.cv, table, y, metadata, has_classes)

        def cross_validated(columns: np.ndarray) -> np.ndarray:
            narrowed = for_columns(estimator, names, columns)
            return fold_scores(narrowed, take_columns(table, columns), y, folds, scorer, metadata, self.n_jobs)

        values = without_polars(table)
        self._check_missing_values(values, names)
        menu = menu_of(values, names, self.n_features_to_select, self.feature_groups, self.include)
        trials = Trials(cross_validated, menu, names)
        try:
            if fits_in(menu, self.budget):
                try_all(trials.score, menu)
            else:
                search(trials.score, menu, Knowledge(values, y, has_classes, menu, rng, weights), self.budget, rng)
        finally:  # after Ctrl-C too
            self._adopt(trials)
        trials.report_failures()
        return self

    def transform(self, X: ArrayLike) -> Any:
        """Reduce a table to the selected columns.

        Parameters
        ----------
        X : array-like, sparse matrix, or pandas or polars DataFrame, of shape (n_samples, n_features)
            A table with the columns that `fit` saw.

        Returns
        -------
        ndarray, sparse matrix or DataFrame, of shape (n_samples, n_features_to_select_)
            A DataFrame if `set_output` asks for one. Its columns keep their types.
        """
        check_is_fitted(self)
        output = getattr(self, "_sklearn_output_config", {}).get("transform", get_config()["transform_output"])
        if output == "default" or not is_polars(X):
            return super().transform(X)
        # scikit-learn would turn a polars DataFrame into an array first, which loses the types.
        selected = take_columns(validate_data(self, X, skip_check_array=True, reset=False), self.get_support(True))
        return selected if output == "polars" else without_polars(selected)

    def get_metadata_routing(self) -> MetadataRouter:
        """Describe to scikit-learn which metadata `fit` passes on.

        Returns
        -------
        MetadataRouter
            The requests of the estimator, the splitter and the scorer. With a number as `cv`, the selector itself
            requests `groups`, unless `set_fit_request` says otherwise.
        """
        own = copy.deepcopy(super().get_metadata_routing())
        if own.fit.requests.get("groups") is None:
            own.fit.add_request(param="groups", alias=is_fold_count(self.cv))
        return router_for(self.estimator, self.cv, self.scoring).add_self_request(own)

    def _check_settings(self) -> None:
        whole("budget", self.budget)
        if not isinstance(self.standard_errors, numbers.Real) or not 0 <= float(self.standard_errors) < np.inf:
            raise InputError(f"standard_errors must be a number of at least 0, not {self.standard_errors!r}.")
        if not (self.scoring is None or isinstance(self.scoring, str) or callable(self.scoring)):
            raise InputError(f"scoring must be one name or one function, not {self.scoring!r}.")

    def _checked_table(self, X: Any, y: Any) -> tuple[Any, list[Any]]:
        """Forget any earlier fit, and return the table and its columns' names. A DataFrame stays one."""
        for earlier in ("support_", "n_features_to_select_", "cv_score_", "history_"):
            if hasattr(self, earlier):
                delattr(self, earlier)
        if y is None and get_tags(self).target_tags.required:
            raise InputError(f"{type(self.estimator).__name__} requires y to be passed, but the target y is None.")
        as_it_is = is_frame(X) and 0 not in X.shape
        table = validate_data(self, X, skip_check_array=as_it_is, accept_sparse="csr", ensure_all_finite="allow-nan")
        return table, list(getattr(self, "feature_names_in_", range(self.n_features_in_)))

    def _check_missing_values(self, table: Any, names: list[Any]) -> None:
        if not takes_missing_values(self.estimator) and (lacking := incomplete(table)).any():
            shown = listing(names[column] for column in np.flatnonzero(lacking))
            raise InputError(
                f"These columns have missing values (NaN), which {type(self.estimator).__name__} does not take: "
                f"{shown}. Drop them, or put an imputer before the estimator in a Pipeline."
            )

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

    def __sklearn_tags__(self) -> Tags:
        tags, inner = super().__sklearn_tags__(), get_tags(self.estimator)
        tags.input_tags.allow_nan = takes_missing_values(self.estimator)
        tags.input_tags.sparse = inner.input_tags.sparse
        tags.input_tags.positive_only = inner.input_tags.positive_only
        tags.target_tags.required = inner.target_tags.required or inner.estimator_type in ("classifier", "regressor")
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _seeded(estimator: Any, rng: np.random.Generator) -> Any:
    """Return a clone with a seed wherever it has none, so that the subsets' scores differ by the columns alone."""
    settings, seed = estimator.get_params(), int(rng.integers(2**31))
    unseeded = [name for name, value in settings.items() if name.split("__")[-1] == "random_state" and value is None]
    return clone(estimator).set_params(**dict.fromkeys(unseeded, seed))


def _checked_weights(weights: Any, rows: int) -> np.ndarray | None:
    """Return the weights as numbers, or None if they are absent or the same number for all rows."""
    if weights is None or isinstance(weights, numbers.Real):
        return None
    weights = np.asarray(weights, dtype=float)
    if weights.shape != (rows,):
        raise InputError(f"sample_weight needs a number for each of the {rows} rows, but has shape {weights.shape}.")
    if not np.isfinite(weights).all() or not (weights > 0).any():
        raise InputError("sample_weight must be finite, and at least one weight must be above zero.")
    return weights
