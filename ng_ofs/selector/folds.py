"""The folds, which are drawn once so that all subsets meet the same."""

import numbers
from typing import Any

import numpy as np
from sklearn.model_selection import GroupKFold, StratifiedGroupKFold, StratifiedKFold, check_cv

from ng_ofs.errors import InputError


def folds_of(cv: Any, table: Any, y: Any, groups: Any, has_classes: bool) -> list[tuple[np.ndarray, np.ndarray]]:
    """A number of folds keeps each of the `groups` together, where scikit-learn's would ignore them."""
    splitter = check_cv(cv, y, classifier=has_classes)
    if groups is not None and (cv is None or isinstance(cv, numbers.Integral)):
        splitter = (StratifiedGroupKFold if isinstance(splitter, StratifiedKFold) else GroupKFold)(splitter.n_splits)
    if not (folds := list(splitter.split(table, y, groups))):
        raise InputError("cv gives no folds. A generator of folds serves only one fit, so pass a list.")
    return folds
