"""What the data say about the options before any estimator is fitted."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, stats

from ng_ofs.selector.columns import Menu

_MOST_ROWS = 2000
_MOST_CLASSES = 50
_ROUNDING = 1e-9


class Knowledge:
    """A group is described by the member that goes most with the target. All of it is linear, and only a guide."""

    def __init__(self, table: Any, y: Any, has_classes: bool, menu: Menu, rng: np.random.Generator) -> None:
        count = table.shape[0]
        rows = np.arange(count) if sparse.issparse(table) else np.sort(rng.permutation(count)[:_MOST_ROWS])
        self._targets = _targets(y, has_classes, rows)
        columns = _scaled(_as_numbers(table, rows, self._targets))
        self._kept = columns[:, menu.kept]
        correlations = columns.T @ self._targets  # (columns, targets)
        explained = np.sum(correlations**2, axis=1)
        speakers = [group[explained[group].argmax()] for group in menu.options]
        self._columns, self._relevance = columns[:, speakers], np.sqrt(explained[speakers])
        self._signs = np.where(correlations[speakers, :1].sum(axis=1) < 0, -1.0, 1.0)

    def for_multiset(self) -> dict[str, Any]:
        """Each option's values, turned to rise with the first target, and how closely it goes with all targets."""
        return {"features": (self._columns * self._signs).T, "distance": self._relevance}

    def ranking(self, least: int, most: int) -> np.ndarray:
        """The first options of a forward selection by least squares, which costs no fit of the estimator.

        Beyond `least`, it ends where the best of so many options could gain as much by chance. It sees all rows, so
        the folds would take such gains for real.
        """
        columns, rows = self._columns, self._columns.shape[0]
        basis, unexplained = np.zeros((rows, 0)), self._targets
        lengths = np.ravel((columns * columns).sum(axis=0))  # squared, of what the basis leaves of each column

        def take(column: Any) -> None:
            nonlocal basis, unexplained, lengths
            rest = np.ravel(column.toarray() if sparse.issparse(column) else column)
            rest = rest - basis @ (rest @ basis)
            if rest @ rest > _ROUNDING:
                rest /= np.linalg.norm(rest)
                basis = np.column_stack([basis, rest])
                unexplained = unexplained - np.outer(rest, rest @ unexplained)
                lengths = lengths - (columns.T @ rest) ** 2

        take(np.ones(rows))
        for place in range(self._kept.shape[1]):
            take(self._kept[:, [place]])
        order: list[int] = []
        targets = max(self._targets.shape[1], 1)
        by_chance = stats.chi2.isf(0.5 / len(lengths), targets) / targets  # in variances of what is unexplained
        while len(order) < most:
            gains = np.sum((columns.T @ unexplained) ** 2, axis=1) / np.maximum(lengths, _ROUNDING)
            gains += _ROUNDING * self._relevance  # decides once all is explained
            gains[order] = -1
            variance = np.sum(unexplained**2) / max(rows - basis.shape[1], 1)
            if len(order) >= least and gains.max() < max(by_chance * variance, 1e3 * _ROUNDING):
                break
            order.append(int(gains.argmax()))
            take(columns[:, order[-1:]])
        return np.array(order, dtype=int)


def _targets(y: Any, has_classes: bool, rows: np.ndarray) -> np.ndarray:
    """Shape (rows, targets), centred and of length 1. Each class is a target. Without a usable y there are none."""
    parts = [np.zeros((len(rows), 0))]
    if y is not None and not sparse.issparse(y) and np.asarray(y).dtype.names is None:
        for output in np.asarray(y)[rows].reshape(len(rows), -1).T:
            if has_classes or not pd.api.types.is_numeric_dtype(pd.Series(output).infer_objects()):
                codes, _ = pd.factorize(output, use_na_sentinel=False)
                parts.append(codes[:, None] == np.argsort(-np.bincount(codes), kind="stable")[:_MOST_CLASSES])
            else:
                parts.append(output[:, None].astype(float))
    return _scaled(np.hstack(parts))


def _as_numbers(table: Any, rows: np.ndarray, targets: np.ndarray) -> Any:
    if sparse.issparse(table):
        return sparse.csc_array(table, dtype=float, copy=True)
    if not isinstance(table, pd.DataFrame):
        return table[rows].astype(float)
    return np.column_stack([_column_as_numbers(column, targets) for _, column in table.iloc[rows].items()])


def _column_as_numbers(column: pd.Series, targets: np.ndarray) -> np.ndarray:
    """A category stands for the mean of the first target in its other rows, so that unique ones say nothing."""
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(float, na_value=np.nan)
    codes, _ = pd.factorize(column, use_na_sentinel=False)
    if not targets.size:
        return codes.astype(float)
    return (np.bincount(codes, targets[:, 0])[codes] - targets[:, 0]) / np.bincount(codes)[codes]


def _scaled(columns: Any) -> Any:
    """Of length 1, and centred unless they are sparse. A missing value counts as the mean, or as 0 if sparse."""
    if sparse.issparse(columns):
        columns.data = np.nan_to_num(columns.data, posinf=0, neginf=0)
        lengths = np.sqrt(np.ravel((columns * columns).sum(axis=0)))
        return sparse.csc_array(columns * (1 / np.where(lengths > 0, lengths, 1)))
    known = np.isfinite(columns)
    values = np.where(known, columns, 0.0)
    values /= np.maximum(np.abs(values).max(axis=0), np.finfo(float).tiny)  # so that no square overflows or vanishes
    values = (values - values.sum(axis=0) / np.maximum(known.sum(axis=0), 1)) * known
    lengths = np.linalg.norm(values, axis=0)
    return values / np.where(lengths > 1e-13, lengths, np.inf)
