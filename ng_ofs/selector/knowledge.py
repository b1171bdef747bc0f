"""What the data say about the options before any estimator is fitted."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, stats

from ng_ofs.selector.columns import Menu

_MOST_ROWS = 2000
_MOST_SPARSE_ROWS = 250_000  # far more, since a sparse column may have entries in only a few rows
_MOST_CLASSES = 50
_ROUNDING = 1e-9


class Knowledge:
    """A linear, weighted description of the options, which only guides the search.

    A group of columns is described by the member that is most correlated with the target.
    """

    def __init__(
        self,
        table: Any,
        y: Any,
        has_classes: bool,
        menu: Menu,
        rng: np.random.Generator,
        weights: np.ndarray | None = None,
    ) -> None:
        weights = np.ones(table.shape[0]) if weights is None else weights
        rows = np.flatnonzero(weights > 0)
        if not sparse.issparse(table):
            rows = np.sort(rng.permutation(rows)[:_MOST_ROWS])
        elif len(rows) > _MOST_SPARSE_ROWS:
            rows = np.sort(rng.permutation(rows)[:_MOST_SPARSE_ROWS])
        self._weights = weights[rows] / weights[rows].max()
        targets = _targets(y, has_classes, rows)
        self._targets = _scaled(targets, self._weights)
        columns = _scaled(_as_numbers(table, rows, _scaled(targets[:, :1], np.ones(len(rows)))), self._weights)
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
        """Return the first options of a forward selection by least squares, which costs no fit of the estimator.

        Beyond `least`, it ends where the best of so many options could gain as much by chance. It sees all rows, so
        the folds would take such gains for real.
        """
        intercept = np.sqrt(self._weights / self._weights.sum())[:, None]
        parts = [self._columns, self._kept, intercept]
        is_sparse = sparse.issparse(self._columns)
        design = sparse.hstack(list(map(sparse.csc_array, parts)), format="csc") if is_sparse else np.hstack(parts)
        options = self._columns.shape[1]
        fit = _GrowingFit(design, self._targets)
        for column in reversed(range(options, design.shape[1])):
            fit.add(column)
        order: list[int] = []
        targets = max(self._targets.shape[1], 1)
        effective_rows = self._weights.sum() ** 2 / np.sum(self._weights**2)
        by_chance = stats.chi2.isf(0.5 / options, targets) / targets  # in variances of what is unexplained
        while len(order) < most:
            gains = fit.gains()[:options] + _ROUNDING * self._relevance  # relevance decides once all is explained
            gains[order] = -1
            variance = fit.unexplained / max(effective_rows - len(fit.columns), 1)
            if len(order) >= least and gains.max() < max(by_chance * variance, 1e3 * _ROUNDING):
                break
            order.append(int(gains.argmax()))
            fit.add(order[-1])
        return np.array(order, dtype=int)


class _GrowingFit:
    """A least-squares fit of the targets that takes in one column of the design matrix at a time.

    Its orthonormal basis is `design[:, columns] @ _to_basis`. It is never stored, since it is dense even where the
    design is sparse. So a step takes time in proportion to the design's entries, however many columns are in the fit.
    """

    def __init__(self, design: Any, targets: np.ndarray) -> None:
        self.columns: list[int] = []
        self.unexplained = float(np.sum(targets**2))  # the residuals' sum of squares
        self._design = design
        self._to_basis = np.zeros((0, 0))
        self._products = design.T @ targets  # of each column with the residuals
        self._lengths = np.ravel((design * design).sum(axis=0))  # squared, of what the basis leaves of each column

    def gains(self) -> np.ndarray:
        """Return by how much each column would lower the residuals' sum of squares."""
        return np.sum(self._products**2, axis=1) / np.maximum(self._lengths, _ROUNDING)

    def add(self, column: int) -> None:
        """Take a column into the fit, unless those in it already span it."""
        taken = self._design[:, [*self.columns, column]]
        mixture = np.append(np.zeros(len(self.columns)), 1.0)
        for _ in range(2):  # the second pass of Gram-Schmidt removes the rounding errors of the first
            mixture[:-1] -= self._to_basis @ (self._to_basis.T @ (taken.T @ (taken @ mixture))[:-1])
        direction = taken @ mixture
        length = np.linalg.norm(direction)
        if length**2 <= _ROUNDING:
            return
        self.columns.append(column)
        self._to_basis = np.column_stack([np.pad(self._to_basis, ((0, 1), (0, 0))), mixture / length])
        overlaps = self._design.T @ (direction / length)
        explained = self._products[column] / length
        self._products -= np.outer(overlaps, explained)
        self._lengths -= overlaps**2
        self.unexplained -= float(explained @ explained)


def _targets(y: Any, has_classes: bool, rows: np.ndarray) -> np.ndarray:
    """Return the targets with shape (rows, targets). Each class is a target. Without a usable y there are none."""
    parts = [np.zeros((len(rows), 0))]
    if y is not None and not sparse.issparse(y) and np.asarray(y).dtype.names is None:
        for output in np.asarray(y)[rows].reshape(len(rows), -1).T:
            if has_classes or not pd.api.types.is_numeric_dtype(pd.Series(output).infer_objects()):
                codes, _ = pd.factorize(output, use_na_sentinel=False)
                parts.append(codes[:, None] == np.argsort(-np.bincount(codes), kind="stable")[:_MOST_CLASSES])
            else:
                parts.append(output[:, None].astype(float))
    return np.hstack(parts)


def _as_numbers(table: Any, rows: np.ndarray, targets: np.ndarray) -> Any:
    if sparse.issparse(table):
        return sparse.csc_array(table[rows], dtype=float)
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


def _scaled(columns: Any, weights: np.ndarray) -> Any:
    """Return the columns times the root of the rows' weights, at length 1, and centred unless they are sparse.

    A missing value counts as the mean, or as 0 if the columns are sparse.
    """
    if sparse.issparse(columns):
        columns.data = np.nan_to_num(columns.data, posinf=0, neginf=0) * np.sqrt(weights)[columns.indices]
        lengths = np.sqrt(np.ravel((columns * columns).sum(axis=0)))
        return sparse.csc_array(columns * (1 / np.where(lengths > 0, lengths, 1)))
    tiny = np.finfo(float).tiny
    known = np.isfinite(columns)
    values = np.where(known, columns, 0.0)
    values /= np.maximum(np.abs(values).max(axis=0), tiny)  # so that no square overflows or vanishes
    weights = weights[:, None]
    mean = (values * weights).sum(axis=0) / np.maximum((known * weights).sum(axis=0), tiny)
    values = (values - mean) * known * np.sqrt(weights)
    lengths = np.linalg.norm(values, axis=0)
    return values / np.where(lengths > 1e-13, lengths, np.inf)
