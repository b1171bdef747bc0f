"""The Newton step of a small fit with bounds, compiled."""

import numpy as np
from numba import njit


# Without reference counting (_nrt): it would cost more than the arithmetic on these few numbers.
@njit(cache=True, error_model="numpy", _nrt=False)
def box_step(hessian: np.ndarray, vectors: np.ndarray, factor: np.ndarray, size: tuple[int, ...]) -> bool:
    """Minimize ½ dᵀHd − gᵀd within low ≤ d ≤ high by a primal active-set method.

    The rows of `vectors` (6, n) are g, low, high, the answer d, and two of scratch; low ≤ 0 ≤ high.
    `factor` (n, n) is scratch. `size` has n entries, which makes n a constant that the compiler unrolls.
    Returns False if H is not positive definite on the variables that come free.
    """
    n = len(size)
    g, low, high, d, move, free = 0, 1, 2, 3, 4, 5
    v = vectors
    for j in range(n):
        v[d, j] = 0.0
        held = (v[low, j] == 0 and v[g, j] <= 0) or (v[high, j] == 0 and v[g, j] >= 0)
        v[free, j] = 0.0 if held else 1.0
    for _ in range(4 * n + 4):
        # LDLᵀ on the free variables: L below the diagonal, L·D above it, 1/D on it (0 where held).
        for j in range(n):
            pivot, rest = hessian[j, j], v[g, j]
            for k in range(n):
                rest -= hessian[j, k] * v[d, k]
            for k in range(j):
                entry = hessian[j, k]
                for m in range(k):
                    entry -= factor[m, j] * factor[k, m]
                factor[k, j] = entry
                factor[j, k] = entry * factor[k, k]
                pivot -= entry * factor[j, k]
                rest -= factor[j, k] * v[move, k]
            if v[free, j] and not pivot > 0:
                return False
            factor[j, j] = 1 / pivot if v[free, j] else 0.0
            v[move, j] = rest
        for j in range(n - 1, -1, -1):
            rest = v[move, j] * factor[j, j]
            for k in range(j + 1, n):
                rest -= factor[k, j] * v[move, k]
            v[move, j] = rest

        length, blocking, wall = 1.0, -1, 0.0
        for j in range(n):
            reach = v[d, j] + length * v[move, j]
            if v[move, j] != 0 and (reach < v[low, j] or reach > v[high, j]):
                wall = v[low, j] if v[move, j] < 0 else v[high, j]
                length, blocking = (wall - v[d, j]) / v[move, j], j
        for j in range(n):
            v[d, j] += length * v[move, j]
        if blocking >= 0:
            v[d, blocking], v[free, blocking] = wall, 0.0
            continue

        strongest, release = 0.0, -1
        for j in range(n):
            if not v[free, j] and v[low, j] < v[high, j]:
                pull = v[g, j]
                for k in range(n):
                    pull -= hessian[j, k] * v[d, k]
                pull *= 1 if v[d, j] == v[low, j] else -1
                if pull > 0 and pull * pull > strongest * abs(hessian[j, j]):
                    strongest, release = pull * pull / abs(hessian[j, j]), j
        if release < 0:
            break
        v[free, release] = 1.0
    return True
