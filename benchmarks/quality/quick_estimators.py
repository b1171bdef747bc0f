"""Two of scikit-learn's estimators without their input checks, which take far longer than fits of this size."""

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin


class QuickLDA(ClassifierMixin, BaseEstimator):
    """LinearDiscriminantAnalysis(solver="lsqr"), for classes that are numbered from 0."""

    def fit(self, table: np.ndarray, y: np.ndarray) -> "QuickLDA":
        counts = np.bincount(y)
        means = (np.arange(len(counts))[:, None] == y) @ table / counts[:, None]
        within = table - means[y]
        self.weights_ = np.linalg.lstsq(within.T @ within / len(y), means.T)[0]
        self.offsets_ = np.log(counts / len(y)) - (means.T * self.weights_).sum(axis=0) / 2
        return self

    def score(self, table: np.ndarray, y: np.ndarray) -> float:
        return np.mean((table @ self.weights_ + self.offsets_).argmax(axis=1) == y)


class QuickRidge(RegressorMixin, BaseEstimator):
    """Ridge()."""

    def fit(self, table: np.ndarray, y: np.ndarray) -> "QuickRidge":
        centred = table - table.mean(axis=0)
        self.weights_ = np.linalg.solve(centred.T @ centred + np.eye(table.shape[1]), centred.T @ y)
        self.offset_ = y.mean() - table.mean(axis=0) @ self.weights_
        return self

    def score(self, table: np.ndarray, y: np.ndarray) -> float:
        return 1 - np.mean((table @ self.weights_ + self.offset_ - y) ** 2) / y.var()
