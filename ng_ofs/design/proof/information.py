"""The relaxed problem's linear algebra: the information I of each scene, y = I⁻¹e, and what items are worth. Compiled.

`rows` (scenes, options, n) and `gain` (scenes, items) are those of `Items`, and `shares` (scenes,) weigh the scenes.
"""

import numpy as np

from ng_ofs.compiling import helper, summing_helper

_RIDGE = 1e-11  # keeps y finite where the fractions determine too little


@helper
def add_item(information: np.ndarray, rows: np.ndarray, gain: np.ndarray, item: np.record, fraction: float) -> None:
    """Add a fraction of an item to the lower triangle of the information."""
    for scene in range(len(information)):
        for j in range(rows.shape[2]):
            weight = fraction * gain[scene, item.number] * rows[scene, item.option, j]
            for k in range(j + 1):
                information[scene, j, k] += weight * rows[scene, item.option, k]


@helper
def set_values(
    free: np.ndarray, rows: np.ndarray, gain: np.ndarray, shares: np.ndarray, price: float, y: np.ndarray
) -> None:
    """An item's value is what it adds to yᵀIy, less the price of its cost."""
    for item in free:
        value = -price * item.cost
        for scene in range(len(y)):
            response = dot(rows[scene, item.option], y[scene], y.shape[1])
            value += shares[scene] * gain[scene, item.number] * response * response
        item.value = value


@helper
def curvature_between(
    rows: np.ndarray,
    gain: np.ndarray,
    shares: np.ndarray,
    factor: np.ndarray,
    y: np.ndarray,
    to: np.record,
    away: np.record,
    pull: np.ndarray,
) -> float:
    """The second derivative of the relaxed error as a fraction moves from one item to another."""
    curvature = 0.0
    for scene in range(len(y)):
        gaining, losing = rows[scene, to.option], rows[scene, away.option]
        up = gain[scene, to.number] * dot(gaining, y[scene], pull.size)
        down = gain[scene, away.number] * dot(losing, y[scene], pull.size)
        for j in range(pull.size):  # pull = L⁻¹ (up · gaining − down · losing)
            pull[j] = (up * gaining[j] - down * losing[j] - dot(pull, factor[scene, j], j)) * factor[scene, j, j]
            curvature += 2 * shares[scene] * pull[j] ** 2
    return curvature


@helper
def solve(matrix: np.ndarray, right: np.ndarray, factor: np.ndarray, solution: np.ndarray) -> None:
    """Solve by Cholesky's L Lᵀ = matrix + ridge · I. `factor` gets L, but with the inverses of its diagonal."""
    for j in range(right.size):
        for k in range(j + 1):
            entry = matrix[j, k] - dot(factor[j], factor[k], k)
            factor[j, k] = entry * factor[k, k] if k < j else 1 / np.sqrt(max(entry + _RIDGE, _RIDGE / 2))
        solution[j] = (right[j] - dot(solution, factor[j], j)) * factor[j, j]
    for j in range(right.size - 1, -1, -1):
        solution[j] *= factor[j, j]
        for k in range(j):
            solution[k] -= factor[j, k] * solution[j]


@summing_helper
def dot(left: np.ndarray, right: np.ndarray, length: int) -> float:
    product = 0.0
    for j in range(length):
        product += left[j] * right[j]
    return product
