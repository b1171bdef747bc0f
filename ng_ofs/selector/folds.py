"""Cross-validation on folds that are drawn once, so that all subsets meet the same ones."""

import numbers
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.model_selection import GroupKFold, StratifiedGroupKFold, StratifiedKFold, check_cv
from sklearn.utils import _safe_indexing, indexable
from sklearn.utils.parallel import Parallel, delayed

from ng_ofs.errors import InputError
from ng_ofs.selector.metadata import Metadata

Fold = tuple[np.ndarray, np.ndarray]  # the rows to train on, and those to test on


def is_fold_count(cv: Any) -> bool:
    return cv is None or isinstance(cv, numbers.Integral)


def draw_folds(cv: Any, table: Any, y: Any, metadata: Metadata, has_classes: bool) -> list[Fold]:
    """Split the rows. A number of folds keeps each group of rows together, where scikit-learn would ignore groups."""
    splitter = check_cv(cv, y, classifier=has_classes)
    if metadata.split["groups"] is not None and is_fold_count(cv):
        splitter = (StratifiedGroupKFold if isinstance(splitter, StratifiedKFold) else GroupKFold)(splitter.n_splits)
    others = dict(metadata.split)
    if not (folds := list(splitter.split(table, y, others.pop("groups"), **others))):
        raise InputError("cv gives no folds. A generator of folds serves only one fit, so pass a list.")
    return folds


def fold_scores(
    estimator: Any, table: Any, y: Any, folds: list[Fold], scorer: Any, metadata: Metadata, n_jobs: int | None
) -> np.ndarray:
    """Return the score in each fold. `cross_val_score` would weigh the scores only with metadata routing enabled."""
    jobs = (delayed(_fit_and_score)(clone(estimator), table, y, fold, scorer, metadata) for fold in folds)
    return np.array(Parallel(n_jobs=n_jobs)(jobs))


def _fit_and_score(estimator: Any, table: Any, y: Any, fold: Fold, scorer: Any, metadata: Metadata) -> float:
    def data(rows: np.ndarray) -> list[Any]:
        return [_safe_indexing(part, rows) for part in (table, y) if part is not None]

    def keywords(given: dict[str, Any], rows: np.ndarray) -> dict[str, Any]:
        by_row = {key: value for key, value in given.items() if _length(value) == table.shape[0]}
        return given | {key: _safe_indexing(indexable(value)[0], rows) for key, value in by_row.items()}

    train, test = fold
    estimator.fit(*data(train), **keywords(metadata.fit, train))
    return float(scorer(estimator, *data(test), **keywords(metadata.score, test)))


def _length(value: Any) -> int | None:
    """Return the number of rows of anything like an array, and None for other values."""
    if isinstance(value, list | tuple | range):
        return len(value)
    shape = np.shape(value)
    return shape[0] if shape else None
