"""How a fit weighs the filters' mean signals."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

_DENSE_FILTERS = 64  # up to here, one product with W is faster than its factors


@dataclass(frozen=True, eq=False)
class Weighting:
    """The matrix W = (I − directions · shrink · directionsᵀ) · diag(root); the fit minimizes |W · residual|²."""

    root: np.ndarray  # (filters,)
    directions: np.ndarray | None = None  # (filters, modes), orthonormal
    shrink: np.ndarray | None = None  # (modes,)

    @classmethod
    def inverse_of(cls, own_variance: np.ndarray, modes: np.ndarray) -> "Weighting":
        """WᵀW = S⁻¹ for S = diag(own_variance) + modesᵀ modes, without a matrix of filters × filters."""
        root = own_variance**-0.5
        if not modes.size:
            return cls(root)
        directions, singular, _, _ = lapack.dgesdd((modes * root).T, full_matrices=0)  # NumPy's wrapper takes longer
        return cls(root, directions, 1 - (1 + singular**2) ** -0.5)

    def apply(self, columns: np.ndarray) -> np.ndarray:
        """W @ columns, for columns (filters, any)."""
        scaled = columns * self.root[:, None]
        if self.directions is not None:
            scaled -= (self.directions * self.shrink) @ (self.directions.T @ scaled)
        return scaled

    def apply_to_draws(self, draws: np.ndarray) -> np.ndarray:
        """draws @ Wᵀ, for draws (any, filters)."""
        if len(self.root) <= _DENSE_FILTERS:
            return draws @ self.apply(np.eye(len(self.root))).T
        return np.ascontiguousarray(self.apply(draws.T).T)

    def pull_back(self, row: np.ndarray) -> np.ndarray:
        """row @ W, for a row (filters,)."""
        if self.directions is not None:
            row = row - self.directions @ (self.shrink * (row @ self.directions))
        return self.root * row
