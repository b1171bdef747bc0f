"""Small vectors and matrices, compiled. NumPy's versions take longer to call, and much longer to compile."""

import numpy as np

from ng_ofs.design.compiling import plain_helper


@plain_helper
def dot(left: np.ndarray, right: np.ndarray) -> float:
    product = 0.0
    for j in range(left.size):
        product += left[j] * right[j]
    return product


@plain_helper
def total(counts: np.ndarray) -> int:
    so_far = 0
    for count in counts:
        so_far += count
    return so_far


@plain_helper
def largest(counts: np.ndarray) -> int:
    so_far = counts[0]
    for count in counts:
        so_far = max(so_far, count)
    return so_far


@plain_helper
def add_outer(matrix: np.ndarray, weight: float, left: np.ndarray, right: np.ndarray) -> None:
    for j in range(left.size):
        factor = weight * left[j]
        for k in range(right.size):
            matrix[j, k] += factor * right[k]


@plain_helper
def cholesky(factor: np.ndarray, matrix: np.ndarray, ridge: float) -> None:
    """The lower triangle L of L Lᵀ = matrix + ridge · I."""
    for j in range(matrix.shape[0]):
        for k in range(j + 1):
            entry = matrix[j, k]
            for m in range(k):
                entry -= factor[j, m] * factor[k, m]
            factor[j, k] = entry / factor[k, k] if k < j else np.sqrt(max(entry + ridge, ridge / 2))


@plain_helper
def solve_lower(factor: np.ndarray, vector: np.ndarray) -> None:
    """vector ← L⁻¹ vector"""
    for j in range(vector.size):
        entry = vector[j]
        for k in range(j):
            entry -= factor[j, k] * vector[k]
        vector[j] = entry / factor[j, j]


@plain_helper
def solve_upper(factor: np.ndarray, vector: np.ndarray) -> None:
    """vector ← L⁻ᵀ vector"""
    for j in range(vector.size - 1, -1, -1):
        vector[j] /= factor[j, j]
        for k in range(j):
            vector[k] -= factor[j, k] * vector[j]
