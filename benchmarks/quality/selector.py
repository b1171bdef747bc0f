"""FeatureSelector beside scikit-learn's selectors, on 20 splits: python -m benchmarks.quality.selector

Each split holds out a quarter of the rows. The searches get the same five folds of the rest, and as many subsets as
forward selection tries. They fit quick twins of the estimators, and the scores that are shown are of the originals.
"""

import functools

import numpy as np
import sklearn
from sklearn import datasets
from sklearn.base import clone, is_classifier
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.feature_selection import RFE, SequentialFeatureSelector
from sklearn.linear_model import Ridge
from sklearn.model_selection import check_cv, cross_val_score, train_test_split
from sklearn.preprocessing import PolynomialFeatures, StandardScaler

from benchmarks.common import finish, show
from benchmarks.quality.quick_estimators import QuickLDA, QuickRidge
from benchmarks.quality.studies import print_means, remembered
from ng_ofs import FeatureSelector

SPLITS = range(20)
OURS, FORWARD = "FeatureSelector", "forward SequentialFeatureSelector"
METHODS = (OURS, FORWARD, "RFE", "random search")
FREE_SIZES = {"free size, within a standard error": 1.0, "free size, the best score": 0.0}
LDA = LinearDiscriminantAnalysis(solver="lsqr")
TASKS = {
    "breast cancer": (datasets.load_breast_cancer, LDA, QuickLDA(), 5),
    "digits": (datasets.load_digits, LDA, QuickLDA(), 10),
    "diabetes": (datasets.load_diabetes, Ridge(), QuickRidge(), 6),
}


@functools.cache
def split_of(task: str, split: int) -> tuple[np.ndarray, ...]:
    load, estimator, *_ = TASKS[task]
    table, y = load(return_X_y=True)
    if task == "diabetes":
        table = PolynomialFeatures(2, include_bias=False).fit_transform(table)
    strata = y if is_classifier(estimator) else None
    table, held_out, y, held_out_y = train_test_split(table, y, test_size=0.25, random_state=split, stratify=strata)
    scaler = StandardScaler().fit(table)
    return scaler.transform(table), y, scaler.transform(held_out), held_out_y


@remembered
def chosen(task: str, method: str, split: int) -> np.ndarray:
    (_, estimator, twin, size), (table, y, *_) = TASKS[task], split_of(task, split)
    count, rng = table.shape[1], np.random.default_rng(split)
    budget, folds = sum(count - step for step in range(size)), folds_of(task, split)
    if method == "random search":
        subsets = (rng.choice(count, size, replace=False) for _ in range(budget))
        return max(subsets, key=lambda columns: cross_val_score(twin, table[:, columns], y, cv=folds).mean())
    if method == FORWARD:
        selector = SequentialFeatureSelector(twin, n_features_to_select=size, cv=folds)
    elif method == "RFE":
        selector = RFE(estimator, n_features_to_select=size)
    else:
        selector = FeatureSelector(twin, size, cv=folds, budget=budget, random_state=split)
        if method in FREE_SIZES:
            selector.set_params(n_features_to_select=None, standard_errors=FREE_SIZES[method])
    return selector.fit(table, y).get_support(indices=True)


def folds_of(task: str, split: int) -> list[tuple[np.ndarray, np.ndarray]]:
    table, y, *_ = split_of(task, split)
    return list(check_cv(5, y, classifier=is_classifier(TASKS[task][1])).split(table, y))


@functools.cache
def results(task: str, method: str) -> np.ndarray:
    """Shape (3, splits): the cross-validated score, the held-out one and the size."""
    (_, estimator, twin, _), rows = TASKS[task], []
    for split in SPLITS:
        columns, (table, y, held_out, held_out_y) = chosen(task, method, split), split_of(task, split)
        scores = [cross_val_score(each, table[:, columns], y, cv=folds_of(task, split)) for each in (estimator, twin)]
        np.testing.assert_allclose(*scores, err_msg="A twin differs from its original.")
        fitted = clone(estimator).fit(table[:, columns], y)
        rows.append([scores[0].mean(), fitted.score(held_out[:, columns], held_out_y), len(columns)])
    return np.transpose(rows)


if __name__ == "__main__":
    sklearn.set_config(assume_finite=True, skip_parameter_validation=True)
    leads = {task: (results(task, OURS) - results(task, FORWARD))[:2] for task in TASKS}
    print("| |", *(f"{task}, {kind} |" for task in TASKS for kind in ("folds", "held out")))
    print_means("lead over forward selection", (row for lead in leads.values() for row in lead))
    for method in METHODS:
        print_means(method, (row for task in TASKS for row in results(task, method)[:2]))
    print("| diabetes | folds | held out | columns |")
    for method in FREE_SIZES:
        print_means(method, results("diabetes", method))
    for task, (folds, held_out) in leads.items():
        show(f"{task}: lead in the folds", folds.mean(), least=0.01 if task == "digits" else 0)
        show(f"{task}: lead on held-out rows", held_out.mean(), least=0.01 if task == "digits" else -0.005)
    finish()
