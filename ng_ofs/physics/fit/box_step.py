"""The Newton step of a small fit with bounds, compiled."""

import numpy as np

from ng_ofs.compiling import helper, stack_matrix, stack_vector


@helper
def box_step(
    hessian: np.ndarray,
    gradient: np.ndarray,
    start: np.ndarray,
    bounds: np.ndarray,
    end: np.ndarray,
    size: tuple[int, ...],
) -> bool:
    """Minimize ½ dᵀHd − gᵀd, where `end` = `start` + d lies within `bounds` (2, n), by a primal active-set method.

    `size` has n entries, which makes n a constant that the compiler unrolls. Returns False if H is not positive
    definite on the variables that come free.
    """
    n = len(size)
    factor = stack_matrix(size)
    pull, move, free = stack_vector(size), stack_vector(size), stack_vector(size)
    for j in range(n):
        end[j], pull[j] = start[j], gradient[j]  # pull = g − Hd
        free[j] = not ((end[j] == bounds[0, j]) & (pull[j] <= 0) | (end[j] == bounds[1, j]) & (pull[j] >= 0))
    for _ in range(4 * n + 4):
        # LDLᵀ on the free variables: L below the diagonal, L·D above it, 1/D on it (0 where held).
        for j in range(n):
            pivot, rest = hessian[j, j], pull[j]
            for k in range(j):
                entry = hessian[j, k]
                for m in range(k):
                    entry -= factor[m, j] * factor[k, m]
                factor[k, j] = entry
                factor[j, k] = below = entry * factor[k, k]
                pivot -= entry * below
                rest -= below * move[k]
            if free[j] and not pivot > 0:
                return False
            factor[j, j], move[j] = 1 / pivot if free[j] else 0.0, rest
        # The move to the minimum over the free variables, and the first bound in its way.
        length, blocking, wall = 1.0, -1, 0.0
        for back in range(n):
            j = n - 1 - back
            rest = move[j] * factor[j, j]
            for k in range(j + 1, n):
                rest -= factor[k, j] * move[k]
            move[j], ahead = rest, bounds[0, j] if rest < 0 else bounds[1, j]
            if length * abs(rest) > abs(ahead - end[j]):
                length, blocking, wall = (ahead - end[j]) / rest, j, ahead
        for j in range(n):
            end[j] = wall if j == blocking else end[j] + length * move[j]
            free[j] *= j != blocking
            for k in range(n):
                pull[j] -= length * hessian[j, k] * move[k]
        if blocking >= 0:
            continue

        # Release the variable that pulls most strongly away from its bound.
        strongest, release = 0.0, -1
        for j in range(n):
            inward = (pull[j] > 0) & (end[j] < bounds[1, j]) | (pull[j] < 0) & (end[j] > bounds[0, j])
            if inward & (free[j] == 0) & (pull[j] ** 2 > strongest * abs(hessian[j, j])):
                strongest, release = pull[j] ** 2 / abs(hessian[j, j]), j
        if release < 0:
            break
        for j in range(n):
            free[j] += j == release
    return True
